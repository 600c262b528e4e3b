"""What both methods estimate: TSUS, TAUS, TSUA and TAUA, and the shares that they average."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from scpi_lib.arrays import Floats, Ints, Mask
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
class Member:
    """What a group needs to know of a fit to work out its shares."""

    length: int
    has_effect: Mask
    size: int

    @classmethod
    def of(cls, fit: Fit) -> "Member":
        """Its summary."""
        return cls(fit.design.length, fit.has_effect, fit.design.size)

    @property
    def first(self) -> int:
        """The event time of its first predicted period."""
        return self.length - len(self.has_effect)

    def at(self, event_time: Ints) -> Mask:
        """Event times by predicted periods: where it has an effect."""
        return (event_time[:, None] == np.arange(self.first, self.length)) & self.has_effect


@dataclass(frozen=True)
class Group:
    """Units that are averaged, over `length` event times from 0. Every average's shares are here.

    Its directions are each event time (TSUA), then all from 0 together (TAUA).
    """

    members: dict[str, Member]
    length: int

    @cached_property
    def event_time(self) -> Ints:
        """From the earliest anticipation on."""
        return np.arange(min(own.first for own in self.members.values()), self.length)

    def _cells(self, member: Member) -> Mask:
        at = member.at(self.event_time)
        return np.vstack([at, at[self.event_time >= 0].any(axis=0)])

    @cached_property
    def counts(self) -> dict[str, Floats]:
        """By direction, the unit-periods and the units that it averages, and their fits."""
        cells = np.array([self._cells(own).sum(axis=1) for own in self.members.values()])
        sizes = np.array([float(own.size) for own in self.members.values()])
        return {
            "n_cells": sizes @ cells,
            "n_units": sizes @ (cells > 0),
            "fits": (cells > 0).sum(0),
        }

    def shares(self, unit: str) -> Floats:
        """Directions by the member's predicted periods. Over all members, each row sums to 1."""
        member, total = self.members[unit], self.counts["n_cells"]
        return member.size * self._cells(member) / np.where(total > 0, total, 1.0)[:, None]

    def estimates(self, name: str, columns: dict[str, Floats]) -> list[Estimates]:
        """TSUA and TAUA, from columns over the directions."""
        columns = columns | {key: self.counts[key] for key in ("n_cells", "n_units")}
        path = {key: own[:-1] for key, own in columns.items()}
        overall = {key: own[-1:] for key, own in columns.items() if "simultaneous" not in key}
        return [
            Estimates("TSUA", path, None, name, self.event_time),
            Estimates("TAUA", overall, None, name),
        ]


def time_shares(fit: Fit) -> Floats:
    """One row: the shares of a unit's predicted periods in its time average."""
    averaged = fit.averaged()
    return averaged[None] / max(averaged.sum(), 1)


def unit_estimates(
    fit: Fit, path: dict[str, Floats], average: dict[str, Floats]
) -> tuple[Estimates, Estimates]:
    """TSUS and TAUS, from their columns. A cohort counts by its size."""
    design, size = fit.design, np.array([float(fit.design.size)])
    path = path | {"n_cells": size * fit.has_effect, "n_units": size.repeat(design.n_post)}
    average = average | {"n_cells": size * fit.averaged().sum(), "n_units": size}
    return (
        Estimates("TSUS", path, design.unit, None, design.event_time[design.post]),
        Estimates("TAUS", average, design.unit),
    )


def balance(lengths: dict[str, int], horizon: int | None) -> tuple[list[str], int]:
    """The members that are observed long enough, and the number of event times that they share."""
    length = min(horizon, max(lengths.values())) if horizon else min(lengths.values())
    return [unit for unit, own in lengths.items() if own >= length], length


def balanced_group(candidates: dict[str, Member], horizon: int | None) -> Group:
    """The group of those candidates that are observed long enough."""
    units, length = balance({unit: own.length for unit, own in candidates.items()}, horizon)
    return Group({unit: candidates[unit] for unit in units}, length)


def balanced_groups(
    groups: dict[str, dict[str, Member]], horizon: int | None
) -> tuple[dict[str, Group], list[Notice]]:
    """Each group that has a candidate, and what balancing costs."""
    balanced, notices = {}, []
    for name, candidates in groups.items():
        if not candidates:
            message = f"Group {name} has no member with never-treated donors, so no averages."
            notices.append(Notice(None, "group_empty", message))
            continue
        balanced[name] = group = balanced_group(candidates, horizon)
        longest = max(own.length for own in candidates.values())
        if len(group.members) < len(candidates):
            short = listing(unit for unit in candidates if unit not in group.members)
            message = f"Group {name} spans {group.length} event times, which leaves out {short}."
            notices.append(Notice(None, "group_unbalanced", message))
        elif longest > group.length and not horizon:
            late = listing(unit for unit, own in candidates.items() if own.length == group.length)
            message = (
                f"Group {name} spans only {counted(group.length, 'event time')}, all that {late} "
                f"has; others have up to {longest}. Set design.horizon to choose the span."
            )
            notices.append(Notice(None, "group_span_cut", message))
    return balanced, notices
