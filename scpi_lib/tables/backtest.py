"""The rows of the `backtest` table."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterable

import numpy as np

from scpi_lib.core.arrays import Floats
from scpi_lib.design.layout import Layout
from scpi_lib.notices import notice
from scpi_lib.options import ALL
from scpi_lib.tables.blocks import Section
from scpi_lib.tables.estimates import Estimated
from scpi_lib.tables.rows import Rows

PREDICTANDS = ("TSUS", "TAUS", "TSUA", "TAUA")


class Scores:
    """Estimates under placebo assignments, where every effect is zero, by kind and predictand."""

    def __init__(self) -> None:
        self.values: dict[tuple[str, str], list[Floats]] = defaultdict(list)
        self.units: dict[tuple[str, str], set[str]] = defaultdict(set)
        self.clusters: dict[tuple[str, str], set[str | None]] = defaultdict(set)
        self.failures: dict[str, list[str]] = defaultdict(list)
        self.trials = Counter[str]()

    def add(self, kind: str, estimated: Estimated, layout: Layout) -> None:
        """Include one placebo assignment's estimates from adoption on."""
        clusters = dict(zip(layout.roles.unit, layout.roles.cluster, strict=True))
        for rows in (part.load() for _, part in estimated.estimates()):
            if rows.grouped and rows.owners != (ALL,):
                continue
            known = (rows.columns["n_cells"] > 0) & ~(rows.event_time < 0)
            columns = np.array([rows.columns[n] for n in ("effect", "lower", "upper", "level")])
            for name in dict.fromkeys(rows.names):
                if (scored := known & (np.array(rows.names) == name)).any():
                    self.values[kind, name].append(columns[:, scored])
                    units: Iterable[str] = (rows.owners[at] for at in set(rows.owner[scored]))
                    for unit in estimated.requested.groups[ALL].members if rows.grouped else units:
                        self.units[kind, name].update(layout.collapsed.get(unit, [unit]))
                        self.clusters[kind, name].add(clusters[unit])

    def merge(self, other: "Scores") -> None:
        """Include other assignments."""
        for key, values in other.values.items():
            self.values[key] += values
            self.units[key] |= other.units[key]
            self.clusters[key] |= other.clusters[key]
        for kind, causes in other.failures.items():
            self.failures[kind] += causes
        self.trials += other.trials

    def section(self) -> Section:
        """The rows, with a notice for each kind whose intervals are withheld or that has failed."""
        rows = Rows()
        for key in sorted(self.values, key=lambda k: (k[0] != "donors", PREDICTANDS.index(k[1]))):
            effect, lower, upper, level = np.hstack(self.values[key])
            scored = ~np.isnan(lower) & ~np.isnan(upper)
            columns = {"rmse": math.sqrt(np.mean(effect**2)), "n": int(scored.sum())}
            if None not in self.clusters[key]:
                columns["n_clusters"] = len(self.clusters[key])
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
                rows.notices.append(notice("backtest_unscored", kind=key[0]))
            rows.add(
                "backtest", kind=key[0], predictand=key[1], n_units=len(self.units[key]), **columns
            )
        for kind, causes in self.failures.items():
            facts = {"failed": len(causes), "trials": self.trials[kind], "reason": causes[0]}
            rows.notices.append(notice("backtest_skipped", None, "failed", kind=kind, **facts))
        return rows.section()
