"""Every kind of average, as the shares that it gives to unit-periods.

A new kind is a function here, and its entry in `OF_UNITS` or `OF_GROUPS`.
"""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from scpi_lib.core.arrays import Floats, Ints
from scpi_lib.options import AverageOptions
from scpi_lib.uncertainty.groups import Group, Member
from scpi_lib.uncertainty.predictands import Predictand


def _of_unit(kind: str, unit: str, member: Member, times: Floats, cells: Floats) -> Predictand:
    """The sums of the `cells` that each row marks with 1. A cohort counts by its size."""
    names, n_cells = [kind] * len(times), member.units * (cells @ member.has_effect)
    n_units = np.full(len(times), float(member.units))
    return Predictand(
        kind, names, times, (unit,), lambda _: cells, n_cells, n_units, cells.sum(axis=1) > 0, unit
    )


def unit_path(unit: str, member: Member) -> Predictand:
    """TSUS: each reported period. One without an effect still shows what is known of it."""
    times = member.event_time[member.reported].astype(float)
    path = _of_unit("TSUS", unit, member, times, member.periods)
    return replace(path, across_units="across_units")


def unit_average(unit: str, member: Member) -> Predictand:
    """TAUS: the mean of the effects from adoption on."""
    cells = (member.has_effect & (member.event_time >= 0))[None].astype(float)
    shares = cells / max(cells.sum(), 1)
    total = _of_unit("TAUS", unit, member, np.full(1, np.nan), cells)
    return replace(total, shares=lambda _: shares, across_units="simultaneous")


def unit_sums(unit: str, member: Member) -> Predictand:
    """TSUS summed from adoption on. No sum goes on past an unknown effect."""
    times = member.event_time[member.reported]
    cells = member.periods[times >= 0] * member.has_effect
    cells = cells.cumsum(axis=0) * np.logical_and.accumulate(cells.any(axis=1))[:, None]
    sums = _of_unit("TSUS", unit, member, times[times >= 0].astype(float), cells)
    return replace(sums, kind="sums", table="cumulative")


def _of_group(
    kind: str, group: Group, names: list[str], times: Floats, averaged: Floats, summed: Floats
) -> Predictand:
    """Each row of `averaged` marks the event times of one mean, and `summed` adds up such means."""

    def cells(member: Member) -> Floats:
        return averaged @ ((group.event_time[:, None] == member.event_time) & member.has_effect)

    members = list(group.members.values())
    counts = np.array([cells(member).sum(axis=1) for member in members])
    sizes, units = np.array([(member.size, member.units) for member in members], dtype=float).T
    totals = sizes @ counts
    summed = summed * (summed @ (totals == 0) == 0)[:, None]  # No sum holds an unknown mean.
    counts, scaled = counts @ summed.T, summed / np.where(totals > 0, totals, 1.0)
    return Predictand(
        kind,
        names,
        times,
        group.members,
        lambda unit: group.members[unit].size * scaled @ cells(group.members[unit]),
        units @ counts,
        units @ (counts > 0),
        counts.any(axis=0),
        group=group.name,
    )


def group_averages(group: Group) -> Predictand:
    """TSUA, the members' mean at each event time; then TAUA, that of all cells from adoption on."""
    times, count = group.event_time, len(group.event_time)
    averaged, names = np.vstack([np.eye(count), times >= 0]), [*["TSUA"] * count, "TAUA"]
    return _of_group(
        "averages", group, names, np.append(times, np.nan), averaged, np.eye(count + 1)
    )


def group_sums(group: Group) -> Predictand:
    """TSUA summed from adoption on."""
    after = group.event_time >= 0
    times, averaged = group.event_time[after].astype(float), np.eye(len(after))[after]
    sums = _of_group("sums", group, ["TSUA"] * len(times), times, averaged, np.tri(len(times)))
    return replace(sums, table="cumulative")


Asked = Callable[[AverageOptions], object]
OF_UNITS: dict[str, tuple[Callable[[str, Member], Predictand], Asked]] = {
    "TSUS": (unit_path, lambda _: True),
    "TAUS": (unit_average, lambda _: True),
    "sums": (unit_sums, lambda options: options.cumulative),
}
OF_GROUPS: dict[str, tuple[Callable[[Group], Predictand], Asked]] = {
    "averages": (group_averages, lambda _: True),
    "sums": (group_sums, lambda options: options.cumulative),
}
"""By kind, what builds it, and whether a scenario asks for it."""


@dataclass(frozen=True)
class RequestedPredictands:
    """All that a scenario reports."""

    units: dict[str, Member]
    """The fit that gives each unit's own effects."""
    groups: dict[str, Group]
    options: AverageOptions

    def of_unit(self, unit: str) -> list[Predictand]:
        """Made on demand, since a long horizon's shares are large."""
        kinds = OF_UNITS.values()
        return [build(unit, self.units[unit]) for build, asked in kinds if asked(self.options)]

    @cached_property
    def of_groups(self) -> list[Predictand]:
        """One kind after another."""
        kinds = (build for build, asked in OF_GROUPS.values() if asked(self.options))
        return [build(group) for build in kinds for group in self.groups.values()]

    @cached_property
    def _families(self) -> dict[tuple[str, str], tuple[int, int]]:
        """By kind and event time, a number and how many units have an effect there."""
        patterns = {member.pattern: unit for unit, member in self.units.items()}
        repeats = Counter(member.pattern for member in self.units.values())
        sizes = Counter[tuple[str, str]]()
        for pattern, unit in patterns.items():
            for predictand in self.of_unit(unit):
                for time, cells in zip(predictand.event_time, predictand.n_cells, strict=True):
                    sizes[predictand.kind, str(time)] += repeats[pattern] * bool(cells)
        return {key: (number, size) for number, (key, size) in enumerate(sizes.items())}

    @property
    def family_count(self) -> int:
        """A family is the rows of all units that one band across units covers."""
        return len(self._families)

    def families(self, predictand: Predictand) -> tuple[Ints, Ints]:
        """By row of a unit's predictand, its family's number and size."""
        found = [self._families[predictand.kind, str(time)] for time in predictand.event_time]
        numbers, sizes = np.array(found, dtype=np.int64).reshape(-1, 2).T
        return numbers, sizes
