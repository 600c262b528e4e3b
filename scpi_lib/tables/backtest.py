"""The rows of the `backtest` table, and the notices that compare scenarios by it."""

import math
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np

from scpi_lib.core.names import counted
from scpi_lib.errors import Notice
from scpi_lib.options import Scenario
from scpi_lib.tables.rows import Columns, Rows, as_records

PREDICTANDS = ("TSUS", "TAUS", "TSUA", "TAUA")
OVERLONG = 2.5
"""The `length_ratio` above which a shorter alternative is pointed out."""
_WHERE = {"donors": "made-up laws on the donors", "dates": "adoption moved earlier"}
Record = dict[str, Any]


class Scores:
    """The estimates of laws whose true effects are zero, by kind and predictand."""

    def __init__(self) -> None:
        self.values: dict[tuple[str, str], list[list[float]]] = defaultdict(list)
        self.units: dict[tuple[str, str], set[str]] = defaultdict(set)

    def add(self, kind: str, tables: dict[str, Columns], cohorts: dict[str, Any]) -> None:
        """Include one law's tables."""
        averaged = [row["unit"] for row in as_records(tables["groups"]) if row["group"] == "all"]
        for row in as_records(tables["effects"]):
            if row["n_cells"] and (row["event_time"] or 0) >= 0 and row["group"] in (None, "all"):
                key = kind, row["predictand"]
                self.values[key].append([row[n] for n in ("effect", "lower", "upper", "level")])
                for name in averaged if row["group"] else [row["unit"]]:
                    self.units[key].update(cohorts.get(name, [name]))

    def write(self, rows: Rows) -> list[Notice]:
        """Append to `backtest`; return a notice for each kind whose intervals are withheld."""
        notices = []
        for key in sorted(self.values, key=lambda k: (k[0] != "donors", PREDICTANDS.index(k[1]))):
            effect, lower, upper, level = np.array(self.values[key], dtype=float).T
            scored = ~np.isnan(lower) & ~np.isnan(upper)
            columns = {"rmse": math.sqrt(np.mean(effect**2)), "n": int(scored.sum())}
            if scored.any():
                nominal = round(float(level[scored].mean()), 12)
                length = float((upper - lower)[scored].mean())
                shortest = 2 * float(np.quantile(np.abs(effect[scored]), nominal))
                columns |= {
                    "level": nominal,
                    "coverage": float(((lower <= 0) & (upper >= 0))[scored].mean()),
                    "length": length,
                    "length_ratio": length / shortest if shortest else math.inf,
                }
            elif not np.isnan(level).all():
                message = (
                    f"The backtest on {key[0]} has no interval to score: its laws leave too few "
                    "donors with an error, or too many solves fail."
                )
                notices.append(Notice(None, "backtest_unscored", message))
            rows.add(
                "backtest", kind=key[0], predictand=key[1], n_units=len(self.units[key]), **columns
            )
        return notices


def undercovers(row: Record) -> bool:
    """Whether coverage is below the level by more than chance explains, unit by unit."""
    if row["coverage"] is None:
        return False
    level = row["level"]
    return bool(row["coverage"] < level - 2 * math.sqrt(level * (1 - level) / row["n_units"]))


def verdicts(
    scenarios: dict[str, Scenario], tables: dict[str, Columns]
) -> Iterator[tuple[str, Notice]]:
    """Each scenario's `undercoverage` and `overlong` notices, from all `backtest` tables."""
    scored = {
        name: {(r["kind"], r["predictand"]): r for r in as_records(own) if r["n"]}
        for name, own in tables.items()
    }
    for name, rows in scored.items():
        peers = {
            other: own
            for other, own in scored.items()
            if other != name and scenarios[other].data == scenarios[name].data and own
        }
        method = scenarios[name].inference.method
        tried = any(scenarios[other].inference.method != method for other in peers)
        for key, row in rows.items():
            sound = {
                other: own[key]
                for other, own in peers.items()
                if key in own
                and own[key]["level"] >= row["level"]
                and not any(undercovers(r) for k, r in own.items() if k[1] == key[1])
            }
            if notice := _verdict(row, sound, None if tried else method):
                yield name, notice


def _verdict(row: Record, sound: dict[str, Record], lone_method: str | None) -> Notice | None:
    """`sound` are the other scenarios that keep their level; `lone_method` the only one tried."""
    by_unit = row["predictand"] in ("TSUS", "TAUS")
    what = f"With {_WHERE[row['kind']]}, the {row['level']:.0%} {row['predictand']} intervals"
    untried = {
        "scpi": "Try a scenario with weights.backend: sdid, or inference.method: calibrated.",
        "calibrated": "Try a scenario with inference.method: scpi and weights.backend: outcome.",
    }.get(lone_method or "")
    if by_unit and undercovers(row):
        better = {name: own for name, own in sound.items() if own["coverage"] > row["coverage"]}
        advice = (
            _instead(better)
            or untried
            or (
                "No scenario does better: read the intervals as too short, and try other donors, a "
                "shorter design.horizon or a higher level."
            )
        )
        covered = f"covered {row['coverage']:.0%} over {counted(row['n_units'], 'unit')}"
        return Notice(None, "undercoverage", f"{what} {covered}. {advice}")
    if row["length_ratio"] > OVERLONG:
        shorter = {name: own for name, own in sound.items() if own["length"] < row["length"]}
        # The paper's averages are longer still, so they are no remedy for calibrated ones.
        if advice := _instead(shorter) or (((by_unit or lone_method == "scpi") and untried) or ""):
            times = f"were {row['length_ratio']:.1f} times as long as their errors called for"
            return Notice(None, "overlong", f"{what} {times}. {advice}")
    return None


def _instead(rows: dict[str, Record]) -> str:
    if not rows:
        return ""
    name = min(rows, key=lambda own: rows[own]["length"])
    row = rows[name]
    return (
        f"Use scenario {name}: it covered {row['coverage']:.0%} at a length of {row['length']:.3g}."
    )
