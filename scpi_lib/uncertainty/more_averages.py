"""The `averages` table's predictands: by period, cohort and window, per dose, and contrasts."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from scpi_lib.core.arrays import Floats, Ints
from scpi_lib.errors import Notice
from scpi_lib.notices import notice
from scpi_lib.options import ALL, Scenario
from scpi_lib.uncertainty.averages import group_averages, of_group
from scpi_lib.uncertainty.groups import Candidates, Group, Member, Span, Survey
from scpi_lib.uncertainty.predictands import Predictand


def by_calendar(group: Group) -> Predictand:
    """In each period, the mean effect of the units that are treated then."""

    def periods(member: Member) -> Ints:
        counted = member.has_effect & (member.event_time >= 0) & (member.event_time < group.length)
        return np.where(counted, member.adoption + member.event_time, -1)

    times = np.unique(np.concatenate([periods(member) for member in group.census]))
    times = times[times >= 0]
    counts = np.array([np.isin(times, periods(member)) for member in group.census])
    totals, units = np.array([(m.size, m.count * m.units) for m in group.census]).T @ counts

    def shares(unit: str) -> Floats:
        member = group.members[unit]
        return member.size * (times[:, None] == periods(member)) / totals[:, None]

    rows = np.full(len(times), np.nan)
    return Predictand(
        *("calendar", ["TSUA"] * len(times), rows, group.members, shares, units, units, units > 0),
        group=group.name,
        starts=group.starts,
        time=times.astype(float),
    )


def by_cohort(group: Group, adoption: int) -> Predictand:
    """TSUA and TAUA of the units that adopt together."""
    averages = group_averages(group)
    return replace(averages, kind="cohort", time=adoption + averages.event_time)


def over_window(group: Group, first: int, last: int) -> Predictand:
    """The mean of the cells in a span of event time; none if the group lacks a part of it."""
    inside = (group.event_time >= first) & (group.event_time <= last)
    known = np.concatenate([member.event_time[member.has_effect] for member in group.census])
    inside &= np.isin(group.event_time[inside], known).sum() == last - first + 1
    averaged = inside[None].astype(float)
    return of_group("window", group, ["TAUA"], np.full(1, np.nan), averaged, np.eye(1))


def per_dose(group: Group) -> Predictand:
    """The effect per unit of dose, by event time and overall: sum(sign(d) * effect) / sum(|d|).

    Here d is a cell's dose less the unit's first.
    """
    times = group.event_time[group.event_time >= 0]
    rows = np.vstack([np.eye(len(times)), np.ones(len(times))])

    def signs(member: Member) -> Floats:
        cells = rows @ ((times[:, None] == member.event_time) & member.has_effect)
        return np.asarray(cells * np.sign(np.asarray(member.dose)))

    totals = np.sum([m.size * signs(m) @ np.asarray(m.dose) for m in group.census], axis=0)
    counts = np.array([np.abs(signs(member)).sum(axis=1) for member in group.census])
    units = np.array([member.count * member.units for member in group.census], dtype=float)
    scale = 1 / np.where(totals > 0, totals, np.inf)[:, None]
    return Predictand(
        kind="per_dose",
        names=[*["TSUA"] * len(times), "TAUA"],
        event_time=np.append(times, np.nan),
        units=group.members,
        shares=lambda unit: group.members[unit].size * signs(group.members[unit]) * scale,
        n_cells=units @ counts,
        n_units=units @ (counts > 0),
        has_shares=totals > 0,
        group=group.name,
        starts=group.starts,
    )


def contrast(name: str, groups: tuple[Group, Group]) -> Predictand:
    """The first group's TSUA and TAUA less the second's. A member of both has its net share."""
    times = np.intersect1d(groups[0].event_time, groups[1].event_time)
    sides = [
        (group_averages(group), np.append(np.isin(group.event_time, times), True))
        for group in groups
    ]
    known = np.logical_and(*(side.has_shares[rows] for side, rows in sides))

    def shares(unit: str) -> Floats:
        signed = zip((1, -1), sides, strict=True)
        parts = [sign * of.shares(unit)[rows] for sign, (of, rows) in signed if unit in of.units]
        return np.asarray(known[:, None] * np.sum(parts, axis=0))

    return Predictand(
        "contrast",
        [*["TSUA"] * len(times), "TAUA"],
        np.append(times, np.nan),
        groups[0].members | groups[1].members,
        shares,
        known * np.add(*(side.n_cells[rows] for side, rows in sides)),
        known * np.add(*(side.n_units[rows] for side, rows in sides)),
        known,
        group=name,
        starts=tuple(sorted({*groups[0].starts, *groups[1].starts})),
    )


def _asked(scenario: Scenario, at_hand: Candidates, survey: Survey) -> Iterator[Predictand]:
    options, span, every = scenario.averages, Span.of(scenario), survey.averaged
    if scenario.data.dose and any(np.any(member.dose) for member in every):
        yield per_dose(span.group(ALL, at_hand.averaged, every))
    if "calendar" in options.by:  # No choice of members would balance calendar periods.
        yield by_calendar(replace(span, balance=False).group(ALL, at_hand.averaged, every))
    for adoption in sorted({member.adoption for member in every}) * ("cohort" in options.by):
        members = {unit: m for unit, m in at_hand.averaged.items() if m.adoption == adoption}
        cohort = tuple(member for member in every if member.adoption == adoption)
        yield by_cohort(span.group(str(adoption), members, cohort), adoption)
    for name, ends in options.windows.items():
        yield over_window(span.group(name, at_hand.averaged, every), *ends)
    for name, sides in options.contrasts.items():
        if all(survey.groups.get(side) for side in sides):
            first, second = (
                span.group(s, at_hand.groups.get(s, {}), survey.groups[s]) for s in sides
            )
            yield contrast(name, (first, second))


def more_averages(scenario: Scenario, at_hand: Candidates, survey: Survey) -> list[Predictand]:
    """Those that the scenario asks for. A cohort's `group` is its adoption's position."""
    asked = _asked(scenario, at_hand, survey) if survey.averaged else ()
    return [replace(predictand, table="averages") for predictand in asked if predictand.names]


def notices_of_averages(scenario: Scenario, formed: list[Predictand]) -> Iterator[Notice]:
    """For each that is asked for and has no effect, and each contrast of unlike spans."""
    options, known = scenario.averages, {own.key for own in formed if own.has_shares.any()}
    if options.by and not any(kind in options.by for kind, _ in known):
        yield notice("average_missing", None, "by")
    for kind, names in (("window", options.windows), ("contrast", options.contrasts)):
        for name in (name for name in names if (kind, name) not in known):
            yield notice("average_missing", None, kind, name=name)
    spans = {
        own.group: int(np.sum(own.has_shares & (own.event_time >= 0)))
        for own in formed
        if own.table == "effects"
    }
    for name, sides in options.contrasts.items():
        first, second = (spans.get(side) for side in sides)
        if first and second and first != second:
            yield notice("contrast_spans_differ", name=name, first=first, second=second)
