"""Which units a scenario studies, with which designs, and which groups average them."""

from dataclasses import dataclass

import numpy as np

from scpi_lib import limits
from scpi_lib.data.panel import NEVER, Panel
from scpi_lib.data.timeline import Timeline
from scpi_lib.design.build import build_design, needed_columns
from scpi_lib.design.matrices import Design
from scpi_lib.design.predictors import with_predictors
from scpi_lib.design.scope import in_scope
from scpi_lib.design.supplied import Files, GivenRegressors, Supplier
from scpi_lib.errors import ConfigError, DataError, Notice, UnitError
from scpi_lib.names import counted, hint, listing
from scpi_lib.options import ALL, Pool, Scenario, Selection, UnitOptions


@dataclass(frozen=True)
class Roster:
    """Every unit of the panel. Periods count from the panel's origin; None is never."""

    unit: list[str]
    role: list[str]
    adoption: list[int | None]
    first: list[int | None]
    last: list[int | None]
    n_periods: list[int]


@dataclass(frozen=True)
class Layout:
    """A scenario's units and groups, before any fit."""

    timeline: Timeline
    origin: int
    roster: Roster
    lengths: dict[str, tuple[tuple[int, ...], ...]]
    """By studied unit and design, the numbers of event times that a time average may span."""
    groups: dict[str, tuple[str, ...]]
    overrides: dict[str, str]
    """For each unit with options of its own, its key under `units`."""
    regressors: dict[str, tuple[GivenRegressors, ...]]
    """By studied unit and design."""
    pooled: tuple[str, ...]
    """The units whose never-treated fits are one problem."""
    notices: tuple[Notice, ...]
    cohorts: dict[str, tuple[str, ...]]
    """Under `design.collapse`, the units that each studied one is the mean of."""

    def options(self, scenario: Scenario, unit: str) -> UnitOptions:
        """The options that hold for one unit."""
        return _unit_options(scenario, self.overrides, unit)


Designs = dict[str, tuple[Design, ...]]
"""By unit. The first design gives TSUS and TAUS; the never-treated one gives the averages."""


def scenario_columns(scenario: Scenario) -> list[str]:
    """The data columns, besides the outcome, that a scenario reads."""
    options = (scenario, *scenario.units.values())
    predictors = [own.column for unit in options for own in unit.weights.predictors or ()]
    return [name for unit in options for name in needed_columns(unit.design)] + predictors


def _unit_options(scenario: Scenario, overrides: dict[str, str], unit: str) -> UnitOptions:
    if unit in overrides:
        return scenario.units[overrides[unit]]
    return UnitOptions(scenario.design, scenario.weights, scenario.inference)


def lay_out(
    panel: Panel, scenario: Scenario, files: Files, shift: int = 0
) -> tuple[Layout, Designs]:
    """Build every studied unit's designs. A unit that cannot be fitted is skipped with a notice.

    `shift` moves every adoption earlier, for a placebo. Selections still go by the true periods.
    """
    panel = in_scope(panel, scenario)
    rows, notices = _treated_rows(panel, scenario), list(panel.notices)
    treated = [panel.units[row] for row in rows]
    if scenario.design.collapse:
        panel = panel.with_cohorts(rows)
        treated = list(panel.cohorts)
        notices += [
            Notice(name, "cohort", f"The mean of {listing(members, 30)}.")
            for name, members in panel.cohorts.items()
        ]
    overrides, supplier = _overrides(panel, scenario), Supplier(panel, files)
    designs, regressors, cells = {}, {}, 0
    for name in treated:
        options = _unit_options(scenario, overrides, name)
        own, found = _designs(panel, panel.index[name], options, shift)
        notices += found
        cells += sum(grid.size for design in own for grid in design.values.values())
        if cells > limits.DESIGN_CELLS:
            raise ConfigError(
                f"The designs hold over the limit of {limits.DESIGN_CELLS:,} values. Use fewer "
                "donors or periods, or design.collapse: cohort, or split design.treated."
            )
        if own:
            designs[name] = tuple(supplier.completed(design, options) for design in own)
            regressors[name] = tuple(supplier.regressors(d, options.inference) for d in own)
    if not designs:
        raise DataError(_nothing_to_fit(panel, treated, notices))
    for name in sorted(set(overrides) - set(treated)):
        message = "It has options under `units`, but it is not among the treated units studied."
        notices.append(Notice(name, "override_unused", message))
    groups = _groups(panel, scenario, list(designs), notices, strict=not shift)
    layout = Layout(
        timeline=panel.timeline,
        origin=panel.origin,
        roster=_roster(panel, treated, designs),
        lengths={
            name: tuple(_lengths(design, scenario, len(treated)) for design in own)
            for name, own in designs.items()
        },
        groups=groups,
        overrides=overrides,
        regressors=regressors,
        pooled=_pooled(scenario, groups, designs, notices),
        notices=tuple(dict.fromkeys(notices)),
        cohorts=panel.cohorts,
    )
    return layout, designs


def _pooled(
    scenario: Scenario, groups: dict[str, tuple[str, ...]], designs: Designs, notices: list[Notice]
) -> tuple[str, ...]:
    """The pooled units. Also refuses any problem that couples too many weights."""
    weights, coupled = scenario.weights, {}
    if weights.pooled:
        if weights.group not in (ALL, *groups):
            raise ConfigError(
                f'weights.group: no group "{weights.group}". {hint(weights.group, groups)}'
            )
        coupled["weights.V: pooled"] = groups.get(weights.group, ())
    if scenario.inference.unit_average_bound == "joint":
        coupled["inference.unit_average_bound: joint"] = groups.get(ALL, ())
    for key, units in coupled.items():
        count = sum(len(designs[unit][-1].donors) for unit in units)
        if count > limits.COUPLED_WEIGHTS:
            raise ConfigError(
                f"{key} puts {count:,} weights into one problem, over the limit of "
                f"{limits.COUPLED_WEIGHTS:,}. Set design.collapse: cohort, or use fewer donors."
            )
    pooled = tuple(
        u for u in coupled.get("weights.V: pooled", ()) if designs[u][-1].pool == "never_treated"
    )
    if len(pooled) > 1 and weights.nu > 0.99 and scenario.inference.sims:
        message = (
            "Full pooling determines the group's average, but hardly its units, whose own "
            "intervals may be enormous. Lower weights.nu to make those useful."
        )
        notices.append(Notice(None, "fully_pooled", message))
    if any(len(designs[unit]) > 1 for unit in pooled):
        message = (
            "Only the fits on never-treated donors are pooled. TSUS and TAUS come from separate "
            "fits, since their donors include other pooled units."
        )
        notices.append(Notice(None, "pooling_partial", message))
    return pooled if len(pooled) > 1 else ()


def _roster(panel: Panel, treated: list[str], designs: Designs) -> Roster:
    donors = {donor for own in designs.values() for design in own for donor in design.donors}
    roles = dict.fromkeys(donors, "donor") | dict.fromkeys(treated, "skipped")
    roles |= {unit: "in_cohort" for members in panel.cohorts.values() for unit in members}
    roles |= dict.fromkeys(designs, "treated")
    seen = [np.flatnonzero(~np.isnan(row)) - panel.origin for row in panel.values[panel.outcome]]
    return Roster(
        unit=list(panel.units),
        role=[roles.get(name, "unused") for name in panel.units],
        adoption=[None if at == NEVER else int(at) - panel.origin for at in panel.adoption],
        first=[int(periods[0]) if len(periods) else None for periods in seen],
        last=[int(periods[-1]) if len(periods) else None for periods in seen],
        n_periods=[len(periods) for periods in seen],
    )


def _overrides(panel: Panel, scenario: Scenario) -> dict[str, str]:
    overrides: dict[str, str] = {}
    for key in scenario.units:
        name = panel.units[panel.row(key, "units")]
        if overrides.setdefault(name, key) != key:
            raise ConfigError(f'units: "{overrides[name]}" and "{key}" are the same unit.')
    return overrides


def _treated_rows(panel: Panel, scenario: Scenario) -> list[int]:
    selection = scenario.design.treated
    picked = panel.select(selection, "design.treated")
    never = [panel.units[row] for row in picked if panel.adoption[row] == NEVER]
    if never and isinstance(selection, tuple):
        raise ConfigError(f"design.treated: never treated in the data: {listing(never)}.")
    if len(never) == len(picked):
        raise ConfigError("design.treated selects no treated unit.")
    return [int(row) for row in picked if panel.adoption[row] != NEVER]


def _designs(
    panel: Panel, row: int, options: UnitOptions, shift: int
) -> tuple[list[Design], list[Notice]]:
    name = panel.units[row]
    if panel.adoption[row] == 0:
        return [], [Notice(name, "always_treated", "Skipped. It is treated from the first period.")]
    pools: tuple[Pool, ...] = (options.design.donor_pool, "never_treated")
    designs: list[Design] = []
    notices: list[Notice] = []
    for pool in dict.fromkeys(pools):
        try:
            design, found = build_design(panel, row, options.design, pool, shift)
            if options.weights.predictors:
                design, more = with_predictors(panel, design, options.weights.predictors)
                found += more
        except UnitError as error:
            notices.append(error.notice(name, whole=not designs))
            break
        designs.append(design)
        notices += found
    return designs, notices


def _lengths(design: Design, scenario: Scenario, units: int) -> tuple[int, ...]:
    """Any length that a group could ask for, so that editing groups never needs new draws."""
    horizon = scenario.design.horizon
    may_be_cut = horizon is None or design.length > horizon
    if design.pool == "never_treated" and may_be_cut and (units > 1 or horizon):
        return tuple(range(1, design.length + 1))
    return (design.length,)


def _nothing_to_fit(panel: Panel, treated: list[str], notices: list[Notice]) -> str:
    reasons = {notice.unit: notice for notice in notices if notice.unit in treated}
    lines = [f"  {unit}: {n.message.removeprefix('Skipped. ')}" for unit, n in reasons.items()]
    if any(notice.code == "too_few_donors" for notice in reasons.values()):
        never = counted(int((panel.clean_until >= len(panel.timeline)).sum()), "never-treated unit")
        advice = (
            f"\nThere are too few donors: the data has {never}. Widen design.donors or data.keep, "
            "or set design.donor_pool: not_yet_treated with a design.horizon."
        )
        advice += "".join([f"\n{n.message}" for n in notices if n.code == "treatment_unknown"][:1])
    else:
        advice = ""
    shown = lines[:5] + [f"  and {len(lines) - 5} more"] * (len(lines) > 5)
    return "No treated unit can be fitted.\n" + "\n".join(shown) + advice


def _whole_cohorts(panel: Panel, picked: list[str], selection: Selection, key: str) -> list[str]:
    """The cohorts that a selection names, or whose members it picks."""
    cohorts = []
    for name, members in panel.cohorts.items():
        share = len(set(members) & set(picked)) / len(members)
        if 0 < share < 1:
            raise ConfigError(f"{key} picks only part of {name}, which design.collapse merges.")
        # A rule can exclude a cohort by its own name or by its members'; a list includes it so.
        if (any if isinstance(selection, tuple) else all)((name in picked, share)):
            cohorts.append(name)
    return cohorts


def _groups(
    panel: Panel, scenario: Scenario, studied: list[str], notices: list[Notice], strict: bool
) -> dict[str, tuple[str, ...]]:
    groups = {ALL: tuple(studied)} if len(studied) > 1 else {}
    known = set(studied)
    for name, selection in scenario.groups.items():
        picked = [panel.units[row] for row in panel.select(selection, f"groups.{name}")]
        if panel.cohorts:
            picked = _whole_cohorts(panel, picked, selection, f"groups.{name}")
        members = tuple(unit for unit in picked if unit in known)
        if not members and not strict:
            notices.append(Notice(None, "group_empty", f"Group {name} has no member left."))
            continue
        if not members:
            raise ConfigError(f"groups.{name} selects none of the treated units studied.")
        if isinstance(selection, tuple) and len(members) < len(picked):
            message = (
                f"Group {name} lists units not studied: {listing(sorted(set(picked) - known))}."
            )
            notices.append(Notice(None, "group_member_absent", message))
        groups[name] = members
    return groups
