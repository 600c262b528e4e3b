"""What both methods estimate: rows of TSUS, TAUS, TSUA and TAUA, and the groups they average."""

from collections import Counter
from dataclasses import dataclass
from typing import Any

import numpy as np

from scpi_lib.arrays import Floats, Ints
from scpi_lib.errors import Notice
from scpi_lib.names import counted, listing
from scpi_lib.weights.fit import Fit


@dataclass(frozen=True)
class Estimates:
    """Rows of the effects table that share a predictand and a unit or group."""

    predictand: str
    columns: dict[str, Floats]
    unit: str | None = None
    group: str | None = None
    event_time: Ints | None = None

    def keys(self, adoption: int | None) -> dict[str, Any]:
        """The identifying columns. A unit's `adoption` turns event times into periods."""
        times = self.event_time
        return {
            "predictand": self.predictand,
            "unit": self.unit,
            "group": self.group,
            "event_time": times,
            "time": None if adoption is None or times is None else adoption + times,
        }


@dataclass(frozen=True)
class Group:
    """The units that an average is over, and its number of event times from 0."""

    members: frozenset[str]
    length: int


def balance(lengths: dict[str, int], horizon: int | None) -> Group:
    """The members that are observed long enough, and the event times that they share."""
    length = min(horizon, max(lengths.values())) if horizon else min(lengths.values())
    return Group(frozenset(unit for unit, own in lengths.items() if own >= length), length)


def balanced_groups(
    groups: dict[str, dict[str, int]], horizon: int | None
) -> tuple[dict[str, Group], list[Notice]]:
    """`groups` gives each member's number of event times."""
    balanced, notices = {}, []
    for name, lengths in groups.items():
        if not lengths:
            message = f"Group {name} has no member with never-treated donors, so no averages."
            notices.append(Notice(None, "group_empty", message))
            continue
        balanced[name] = group = balance(lengths, horizon)
        if len(group.members) < len(lengths):
            short = listing(unit for unit in lengths if unit not in group.members)
            message = f"Group {name} spans {group.length} event times, which leaves out {short}."
            notices.append(Notice(None, "group_unbalanced", message))
        elif (longest := max(lengths.values())) > group.length and not horizon:
            late = listing(unit for unit, own in lengths.items() if own == group.length)
            message = (
                f"Group {name} spans only {counted(group.length, 'event time')}, all that {late} "
                f"has; others have up to {longest}. Set design.horizon to choose the span."
            )
            notices.append(Notice(None, "group_span_cut", message))
    return balanced, notices


class UnitCounts:
    """The column `n_units`: how many treated units a row is about. A cohort counts by its size."""

    def __init__(self, groups: dict[str, Group]) -> None:
        self.groups, self.sizes, self.overall = groups, dict[str, int](), Counter[str]()

    def add(self, fit: Fit, own: bool, averaged: bool) -> None:
        """Include a fit that gives its unit's `own` effects, or is `averaged`, or both."""
        unit, size = fit.design.unit, fit.design.size
        if own:
            self.sizes[unit] = size
        for name, group in self.groups.items() if averaged else ():
            if unit in group.members and fit.averaged(group.length).any():
                self.overall[name] += size

    def of(self, estimates: Estimates) -> dict[str, Floats]:
        """The column for some rows."""
        cells = estimates.columns["n_cells"]
        if estimates.predictand == "TSUA":
            return {"n_units": cells}
        count = (
            self.sizes[estimates.unit] if estimates.unit else self.overall[estimates.group or ""]
        )
        return {"n_units": np.full(len(cells), float(count))}
