"""Which units and periods an average is over, read from the `effects` table."""

from typing import Any

from scpi_lib.names import counted

Record = dict[str, Any]


def treated_units(effects: list[Record]) -> int:
    """How many units one scenario has fitted. A cohort counts by its size."""
    return sum(row["n_units"] or 0 for row in effects if row["predictand"] == "TAUS")


def event_times(average: Record, effects: list[Record]) -> list[int]:
    """The event times that a TAUS or TAUA row averages."""
    key, path = ("group", "TSUA") if average["predictand"] == "TAUA" else ("unit", "TSUS")
    return [
        row["event_time"]
        for row in effects
        if row["predictand"] == path
        and row[key] == average[key]
        and row["event_time"] >= 0
        and row["n_cells"]
    ]


def span(times: list[int]) -> str:
    """`5 periods (event times 0 to 4)`."""
    if not times:
        return "no period"
    which = f"times {times[0]} to {times[-1]}" if len(times) > 1 else f"time {times[0]}"
    return f"{counted(len(times), 'period')} (event {which})"


def share_of_units(average: Record, effects: list[Record]) -> str:
    """`17 of 25 treated units`, or `25 treated units` if that is all of them."""
    own, total = average["n_units"], counted(treated_units(effects), "treated unit")
    return total if own == treated_units(effects) else f"{own:,} of {total}"
