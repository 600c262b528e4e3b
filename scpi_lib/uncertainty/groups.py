"""Which units and event times a group averages."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from scpi_lib.core.arrays import Floats, Ints, Mask
from scpi_lib.design.matrices import Design
from scpi_lib.errors import Notice
from scpi_lib.notices import notice
from scpi_lib.options import Scenario


@dataclass(frozen=True)
class Member:
    """What an average needs to know of a fit to work out its shares."""

    length: int
    has_effect: Mask
    reported: Mask
    units: int
    size: float
    pool: str
    adoption: int
    """Its period at event time 0, counted from the panel's origin."""
    count: int = 1
    """In a census, the fits that it stands for. `size` is then theirs together."""
    dose: Floats | None = None
    """By predicted period, its change of dose; 0 if unknown. In a census, the mean by `size`."""

    @classmethod
    def of(cls, design: Design, has_effect: Mask, size: float = 1.0) -> "Member":
        """Its summary. `size` is how much it counts."""
        cells, adoption = (
            (design.length, has_effect, design.reported),
            design.start + design.adoption,
        )
        dose = None if design.dose is None else np.nan_to_num(design.dose)
        return cls(*cells, design.size, size, design.pool, adoption, dose=dose)

    @property
    def event_time(self) -> Ints:
        """Of its predicted periods."""
        return np.arange(self.length - len(self.has_effect), self.length)

    @property
    def periods(self) -> Floats:
        """A row for each reported period, which marks it among the predicted ones."""
        return np.eye(len(self.reported))[self.reported]

    @cached_property
    def pattern(self) -> tuple[int, int, bytes, bytes, bytes]:
        """Equal for fits of as many units, whose effects and doses' signs agree in time."""
        signs = b"" if self.dose is None else np.sign(self.dose).astype(np.int8).tobytes()
        return self.length, self.units, self.has_effect.tobytes(), self.reported.tobytes(), signs


UnitMembers = tuple[Member, Member | None]
"""Of the fit that gives a unit's own effects, and of any that groups average."""
Census = tuple[Member, ...]
"""Any number of fits, as one member for each pattern and adoption period."""


def census(members: Iterable[Member]) -> Census:
    """Of these fits."""
    alike: dict[object, list[Member]] = {}
    for member in members:
        alike.setdefault((member.pattern, member.adoption), []).append(member)
    return tuple(map(_together, alike.values()))


def _together(same: list[Member]) -> Member:
    sizes, doses = [m.size for m in same], [m.dose for m in same if m.dose is not None]
    dose = np.average(doses, 0, sizes) if doses else None
    return replace(same[0], count=len(same), size=math.fsum(sizes), dose=dose)


@dataclass(frozen=True)
class Survey:
    """All that some units' estimates need to know of the other units."""

    units: Census
    """Of the fits that give the units' own effects."""
    groups: dict[str, Census]
    """Of each group's candidates."""
    averaged: Census
    """Of all fits that can be averaged."""


@dataclass(frozen=True)
class Candidates:
    """The fits of some units: those that give their own effects, and by group the averaged ones."""

    units: dict[str, Member]
    groups: dict[str, dict[str, Member]]
    averaged: dict[str, Member]

    @classmethod
    def of(
        cls,
        fitted: dict[str, UnitMembers],
        sizes: dict[str, float],
        groups: dict[str, tuple[str, ...]],
    ) -> "Candidates":
        """Of the units that have `sizes`, in that order."""
        units, averaged = {}, {}
        for unit, size in sizes.items():
            if unit in fitted:
                units[unit], member = fitted[unit]
                if member:
                    averaged[unit] = member if size == member.size else replace(member, size=size)
        by_group = {
            name: {unit: averaged[unit] for unit in members if unit in averaged}
            for name, members in groups.items()
        }
        return cls(units, by_group, averaged)

    def survey(self) -> Survey:
        """If these are all of a scenario's."""
        groups = {name: census(members.values()) for name, members in self.groups.items()}
        return Survey(census(self.units.values()), groups, census(self.averaged.values()))


@dataclass(frozen=True)
class Group:
    """Units that are averaged, over `length` event times from 0."""

    name: str
    members: dict[str, Member]
    """Those at hand: in a partition, only its own."""
    length: int
    census: Census
    """Of all members."""

    @cached_property
    def event_time(self) -> Ints:
        """Those that any member reports, from the earliest anticipation on."""
        times = np.unique(np.concatenate([m.event_time[m.reported] for m in self.census]))
        return times[times < self.length]

    @property
    def starts(self) -> tuple[int, ...]:
        """The periods in which its members' predictions start."""
        return tuple(sorted({m.adoption + int(m.event_time[0]) for m in self.census}))


@dataclass(frozen=True)
class Span:
    """The rule for a group's event times and members."""

    horizon: int | None
    balance: bool

    @classmethod
    def of(cls, scenario: Scenario) -> "Span":
        """The scenario's."""
        return cls(scenario.design.horizon, scenario.averages.balance)

    def group(self, name: str, candidates: dict[str, Member], every: Census = ()) -> Group:
        """Balanced, it holds those that are observed long enough, over the times that they share.

        Reporting periods are calendar periods, which no choice of members would balance. If the
        `candidates` are only some, `every` is the census of all.
        """
        every = every or census(candidates.values())
        lengths = [member.length for member in every]
        length = min(self.horizon or max(lengths), max(lengths))
        if not self.balance or not all(member.reported.all() for member in every):
            return Group(name, candidates, length, every)
        length = length if self.horizon else min(lengths)
        members = {unit: member for unit, member in candidates.items() if member.length >= length}
        return Group(name, members, length, tuple(m for m in every if m.length >= length))


def group_notices(candidates: Candidates, groups: dict[str, Group], span: Span) -> Iterator[Notice]:
    """Which groups have no candidate, and what the others' spans cost."""
    for name, members in candidates.groups.items():
        if members:
            yield from _remarks(groups[name], members, span)
        else:
            yield notice("group_empty", None, "donors", group=name)


def _remarks(group: Group, candidates: dict[str, Member], span: Span) -> Iterator[Notice]:
    facts, members = {"group": group.name, "length": group.length}, group.census
    longest = max(member.length for member in candidates.values())
    if short := [unit for unit in candidates if unit not in group.members]:
        yield notice("group_unbalanced", units=short, **facts)
    elif longest > group.length and not span.horizon:
        late = [unit for unit, member in candidates.items() if member.length == group.length]
        yield notice("group_span_cut", units=late, longest=longest, **facts)
    times = set(group.event_time[group.event_time >= 0].tolist())
    if any(times - set(member.event_time[member.reported].tolist()) for member in members):
        units = sum(
            m.count * m.units * np.isin(list(times), m.event_time[m.has_effect]) for m in members
        )
        yield notice(
            "composition_changes", group=group.name, fewest=np.min(units), most=np.max(units)
        )
