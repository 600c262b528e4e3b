"""The few lines that show a study's results on the terminal."""

from collections import Counter
from typing import TYPE_CHECKING, Any

from scpi_lib.names import counted

if TYPE_CHECKING:
    import pandas as pd

Records = list[dict[str, Any]]
_MOST_ROWS = 8
_WARNINGS = {
    "scpi_pkg_conventions": "these intervals imitate scpi_pkg, and those of groups are too short.",
    "perfect_fit": "the intervals of perfectly fitted units mean nothing.",
}


def records(frame: "pd.DataFrame") -> Records:
    """A frame's rows, with None for whatever is missing."""
    return list(frame.astype(object).where(frame.notna(), None).to_dict("records"))


def number(value: float | None) -> str:
    """A result with about four significant digits; `n/a` if it is missing."""
    if value is None or value != value:
        return "n/a"
    return f"{value:,.0f}" if 1000 <= abs(value) < 1e12 else f"{value:.4g}"


def interval(row: dict[str, Any], lower: str = "lower", upper: str = "upper") -> str:
    """A row's interval in brackets."""
    return f"[{number(row[lower])}, {number(row[upper])}]"


def summary_text(effects: Records, notices: Records) -> str:
    """Each scenario's time-averaged effects, by group or else by unit, and its notices."""
    lines = []
    for scenario in dict.fromkeys(row["scenario"] for row in effects + notices):
        own = [row for row in effects if row["scenario"] == scenario]
        units = [row for row in own if row["predictand"] == "TAUS"]
        shown = [row for row in own if row["predictand"] == "TAUA"] or units
        lines.append(f"Scenario {scenario}: {counted(len(units), 'treated unit')}")
        names = [str(row["group" if row["predictand"] == "TAUA" else "unit"]) for row in shown]
        for name, row in list(zip(names, shown, strict=True))[:_MOST_ROWS]:
            line = (
                f"  {row['predictand']} {name:<{max(map(len, names))}} {number(row['effect']):>10}"
            )
            if row["level"] is not None and row["level"] > 0:
                line += f"   {100 * row['level']:g}% interval {interval(row)}"
            lines.append(line)
        if len(shown) > _MOST_ROWS:
            lines.append(f"  and {len(shown) - _MOST_ROWS} more")
        codes = Counter(row["code"] for row in notices if row["scenario"] == scenario)
        if codes:
            lines.append("  Notices: " + ", ".join(f"{code} ({n})" for code, n in codes.items()))
        lines += [f"  Warning: {text}" for code, text in _WARNINGS.items() if code in codes]
    return "\n".join(lines)
