"""The rows of the `backtest` table."""

import math
from collections import defaultdict

import numpy as np

from scpi_lib.core.arrays import Floats
from scpi_lib.errors import Notice
from scpi_lib.notices import notice
from scpi_lib.options import ALL
from scpi_lib.tables.estimates import Estimated
from scpi_lib.tables.rows import Rows

PREDICTANDS = ("TSUS", "TAUS", "TSUA", "TAUA")


class Scores:
    """Estimates under placebo assignments, where every effect is zero, by kind and predictand."""

    def __init__(self) -> None:
        self.values: dict[tuple[str, str], list[Floats]] = defaultdict(list)
        self.units: dict[tuple[str, str], set[str]] = defaultdict(set)

    def add(self, kind: str, estimated: Estimated, cohorts: dict[str, tuple[str, ...]]) -> None:
        """Include one placebo assignment's estimates from adoption on."""
        for rows in estimated.estimates:
            scored = (rows.columns["n_cells"] > 0) & (
                rows.event_time is None or rows.event_time >= 0
            )
            if rows.of.group in (None, ALL) and scored.any():
                columns = [rows.columns[name] for name in ("effect", "lower", "upper", "level")]
                self.values[kind, rows.name].append(np.array(columns)[:, scored])
                for unit in rows.of.units:
                    self.units[kind, rows.name].update(cohorts.get(unit, [unit]))

    def write(self, rows: Rows) -> list[Notice]:
        """Append to `backtest`; return a notice for each kind whose intervals are withheld."""
        notices = []
        for key in sorted(self.values, key=lambda k: (k[0] != "donors", PREDICTANDS.index(k[1]))):
            effect, lower, upper, level = np.hstack(self.values[key])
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
                notices.append(notice("backtest_unscored", kind=key[0]))
            rows.add(
                "backtest", kind=key[0], predictand=key[1], n_units=len(self.units[key]), **columns
            )
        return notices
