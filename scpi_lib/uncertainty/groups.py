"""Which units and event times a group averages."""

from collections.abc import Iterator
from dataclasses import dataclass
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

    @classmethod
    def of(cls, design: Design, has_effect: Mask, size: float) -> "Member":
        """Its summary. `size` is how much it counts."""
        return cls(design.length, has_effect, design.reported, design.size, size, design.pool)

    @property
    def event_time(self) -> Ints:
        """Of its predicted periods."""
        return np.arange(self.length - len(self.has_effect), self.length)

    @property
    def periods(self) -> Floats:
        """A row for each reported period, which marks it among the predicted ones."""
        return np.eye(len(self.reported))[self.reported]

    @cached_property
    def pattern(self) -> tuple[int, int, bytes, bytes]:
        """Equal for fits of as many units, that have effects at the same event times."""
        return self.length, self.units, self.has_effect.tobytes(), self.reported.tobytes()


@dataclass(frozen=True)
class Group:
    """Units that are averaged, over `length` event times from 0."""

    name: str
    members: dict[str, Member]
    length: int

    @cached_property
    def event_time(self) -> Ints:
        """Those that any member reports, from the earliest anticipation on."""
        times = np.unique(np.concatenate([m.event_time[m.reported] for m in self.members.values()]))
        return times[times < self.length]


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
        lengths = [member.length for member in candidates.values()]
        length = min(self.horizon or max(lengths), max(lengths))
        if not self.balance or not all(member.reported.all() for member in candidates.values()):
            return Group(name, candidates, length)
        length = length if self.horizon else min(lengths)
        return Group(
            name, {u: member for u, member in candidates.items() if member.length >= length}, length
        )


def form_groups(
    groups: dict[str, dict[str, Member]], span: Span
) -> tuple[dict[str, Group], list[Notice]]:
    """Each group that has a candidate, and what its span costs."""
    formed, notices = {}, list[Notice]()
    for name, candidates in groups.items():
        if candidates:
            formed[name] = span.group(name, candidates)
            notices += _remarks(formed[name], candidates, span)
        else:
            notices.append(notice("group_empty", None, "donors", group=name))
    return formed, notices


def _remarks(group: Group, candidates: dict[str, Member], span: Span) -> Iterator[Notice]:
    facts, members = {"group": group.name, "length": group.length}, group.members.values()
    longest = max(member.length for member in candidates.values())
    if short := [unit for unit in candidates if unit not in group.members]:
        yield notice("group_unbalanced", units=short, **facts)
    elif longest > group.length and not span.horizon:
        late = [unit for unit, member in candidates.items() if member.length == group.length]
        yield notice("group_span_cut", units=late, longest=longest, **facts)
    times = set(group.event_time[group.event_time >= 0].tolist())
    if any(times - set(member.event_time[member.reported].tolist()) for member in members):
        units = sum(m.units * np.isin(list(times), m.event_time[m.has_effect]) for m in members)
        yield notice(
            "composition_changes", group=group.name, fewest=np.min(units), most=np.max(units)
        )
