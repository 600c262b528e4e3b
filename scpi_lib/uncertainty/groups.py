"""Which cells a group averages, and the share of each."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from scpi_lib.core.arrays import Floats, Ints, Mask
from scpi_lib.core.names import counted, listing
from scpi_lib.design.matrices import Design
from scpi_lib.errors import Notice
from scpi_lib.options import Scenario
from scpi_lib.uncertainty.predictands import Columns, Estimates, in_band


@dataclass(frozen=True)
class Member:
    """What a group needs to know of a fit to work out its shares."""

    length: int
    has_effect: Mask
    reported: Mask
    units: int
    size: float
    pool: str

    @classmethod
    def of(cls, design: Design, has_effect: Mask, size: float) -> "Member":
        """Its summary. `size` is how much it counts."""
        return cls(design.length, has_effect, design.reported, design.size, size, design.pool)

    @property
    def event_time(self) -> Ints:
        """Of its predicted periods."""
        return np.arange(self.length - len(self.has_effect), self.length)


@dataclass(frozen=True)
class Group:
    """Units that are averaged, over `length` event times from 0. Every average's shares are here.

    Its directions are each event time (TSUA), then all from 0 together (TAUA). If it is
    `cumulative`, they are the sums of TSUA from 0 instead.
    """

    name: str
    members: dict[str, Member]
    length: int
    cumulative: bool = False

    @cached_property
    def event_time(self) -> Ints:
        """Those that any member reports, from the earliest anticipation on."""
        times = np.unique(np.concatenate([m.event_time[m.reported] for m in self.members.values()]))
        return times[(times < self.length) & ((times >= 0) | (not self.cumulative))]

    def _cells(self, member: Member) -> Mask:
        at = (self.event_time[:, None] == member.event_time) & member.has_effect
        return at if self.cumulative else np.vstack([at, at[self.event_time >= 0].any(axis=0)])

    @cached_property
    def _cell_counts(self) -> Floats:
        return np.array([self._cells(own).sum(axis=1) for own in self.members.values()], float)

    @cached_property
    def _totals(self) -> Floats:
        return np.array([own.size for own in self.members.values()]) @ self._cell_counts

    def _summed(self, rows: Floats) -> Floats:
        """Rows by event time as rows by direction. No sum goes on past an unknown effect."""
        if not self.cumulative:
            return rows
        return rows.cumsum(axis=0) * np.logical_and.accumulate(self._totals > 0)[:, None]

    @cached_property
    def counts(self) -> Columns:
        """By direction, the unit-periods and the units that it averages, and their fits."""
        cells = self._summed(self._cell_counts.T).T
        units = np.array([float(own.units) for own in self.members.values()])
        return {
            "n_cells": units @ cells,
            "n_units": units @ (cells > 0),
            "fits": (cells > 0).sum(0),
        }

    def shares(self, unit: str) -> Floats:
        """Directions by the member's predicted periods. An average's sum to 1 over all members."""
        member, total = self.members[unit], np.where(self._totals > 0, self._totals, 1.0)
        return self._summed(member.size * self._cells(member) / total[:, None])

    def in_band(self, span: tuple[int, int] | None) -> Mask:
        """The directions that the band over time covers."""
        covered = in_band(self.event_time, span)
        return covered if self.cumulative else np.append(covered, False)

    def estimates(self, columns: Columns) -> list[Estimates]:
        """Its rows, from columns over the directions."""
        columns = columns | {key: self.counts[key] for key in ("n_cells", "n_units")}
        if self.cumulative:
            return [Estimates("TSUA", columns, None, self.name, self.event_time, "cumulative")]
        path = {key: own[:-1] for key, own in columns.items()}
        return [
            Estimates("TSUA", path, None, self.name, self.event_time),
            Estimates("TAUA", {key: own[-1:] for key, own in columns.items()}, None, self.name),
        ]


@dataclass(frozen=True)
class Span:
    """The rule for a group's event times and members."""

    horizon: int | None
    balance: bool

    @classmethod
    def of(cls, scenario: Scenario) -> "Span":
        """The scenario's."""
        return cls(scenario.design.horizon, scenario.averages.balance)

    def group(self, name: str, candidates: dict[str, Member]) -> Group:
        """Balanced, it holds those that are observed long enough, over the times that they share.

        Reporting periods are calendar periods, which no choice of members would balance.
        """
        lengths = [own.length for own in candidates.values()]
        length = min(self.horizon or max(lengths), max(lengths))
        if not self.balance or not all(own.reported.all() for own in candidates.values()):
            return Group(name, candidates, length)
        length = length if self.horizon else min(lengths)
        return Group(
            name, {u: own for u, own in candidates.items() if own.length >= length}, length
        )


def with_sums(groups: dict[str, Group], cumulative: bool) -> list[Group]:
    """The groups, then their cumulative sums if those are wanted."""
    sums = [replace(own, cumulative=True) for own in groups.values()] if cumulative else []
    return [*groups.values(), *sums]


def form_groups(
    groups: dict[str, dict[str, Member]], span: Span
) -> tuple[dict[str, Group], list[Notice]]:
    """Each group that has a candidate, and what its span costs."""
    formed, notices = {}, []
    for name, candidates in groups.items():
        if candidates:
            formed[name] = span.group(name, candidates)
            remarks = _remarks(formed[name], candidates, span)
        else:
            remarks = {
                "group_empty": "has no member with never-treated donors, so no averages. "
                "averages.donor_pool: own averages the fits on not-yet-treated donors."
            }
        notices += [Notice(None, code, f"Group {name} {text}") for code, text in remarks.items()]
    return formed, notices


def _remarks(group: Group, candidates: dict[str, Member], span: Span) -> dict[str, str]:
    remarks, longest = {}, max(own.length for own in candidates.values())
    if len(group.members) < len(candidates):
        short = listing(unit for unit in candidates if unit not in group.members)
        remarks["group_unbalanced"] = (
            f"spans {group.length} event times, which leaves out {short}. "
            "averages.balance: false keeps them."
        )
    elif longest > group.length and not span.horizon:
        late = listing(unit for unit, own in candidates.items() if own.length == group.length)
        remarks["group_span_cut"] = (
            f"spans only {counted(group.length, 'event time')}, all that {late} has; others have "
            f"up to {longest}. Set design.horizon to choose the span, or averages.balance: false."
        )
    times = set(group.event_time[group.event_time >= 0].tolist())
    if any(times - set(own.event_time[own.reported].tolist()) for own in group.members.values()):
        units = group.counts["n_units"][:-1][group.event_time >= 0]
        remarks["composition_changes"] = (
            f"averages different units at different event times ({units.min():,.0f} to "
            f"{units.max():,.0f} of them), so its path also reflects that change."
        )
    return remarks
