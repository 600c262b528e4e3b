"""The effects that a study would detect, also before anyone is treated."""

from dataclasses import replace

import numpy as np

from scpi_lib.core.names import resolve
from scpi_lib.data.assignment import NEVER, Assignment
from scpi_lib.data.build import place_rows
from scpi_lib.data.layouts import as_long
from scpi_lib.data.numbers import Numbers
from scpi_lib.data.table import Table
from scpi_lib.data.treatment import read_adoption
from scpi_lib.design.layout import unit_filters
from scpi_lib.design.needs import MIN_PERIODS
from scpi_lib.diagnostics.assignments import exactly
from scpi_lib.errors import ConfigError
from scpi_lib.options import PowerOptions, RobustnessOptions, Scenario, Tests, UnitFilter
from scpi_lib.study.study import Study


def for_power(study: Study, table: Table) -> tuple[Study, dict[str, int]]:
    """The study with nothing to compute but power, and by scenario how far its adoptions moved."""
    scenarios, shifts = {}, {}
    for name, scenario in study.scenarios.items():
        valid = scenario.inference.sims and scenario.inference.conventions == "paper"
        power = (scenario.robustness.power or PowerOptions()) if valid else None
        alone = replace(scenario, robustness=RobustnessOptions(power=power), tests=Tests())
        scenarios[name], shifts[name] = _within_data(alone, table)
    if not any(scenario.robustness.power for scenario in scenarios.values()):
        raise ConfigError("Power needs intervals. Set inference.sims: 200, or more.")
    return replace(study, scenarios=scenarios), shifts


def _within_data(scenario: Scenario, table: Table) -> tuple[Scenario, int]:
    """If all adopt after the data, the same rollout so much earlier that it ends with them."""
    table, options, _ = as_long(table, scenario.data, [], Numbers(table, scenario.data))
    grid = place_rows(table, options)
    real, count = read_adoption(grid, options).assignment, len(grid.timeline)
    later = (real.known_until >= count) & (real.known_until < NEVER)
    studied, rule = np.ones(len(later), dtype=bool), scenario.design.treated
    if names := rule.exclude if isinstance(rule, UnitFilter) else rule:
        named = np.isin(
            grid.units, [resolve(n, grid.units, "unit", "design.treated") for n in names]
        )
        studied = named != isinstance(rule, UnitFilter)
    planned, within = np.flatnonzero(later & studied), (real.adoption > 0) & studied
    if not len(planned) or (real.adoption[within] < NEVER).any():
        return scenario, 0
    if (horizon := scenario.design.horizon) is None:
        raise ConfigError(
            "All adopt after the data's end, so say for how many periods you will follow them. "
            "For example, set design.horizon: 4."
        )
    shift = int(real.known_until[planned].max()) + horizon - count
    if real.known_until[planned].min() - shift < MIN_PERIODS:
        raise ConfigError(
            f"The planned rollout and its horizon would have to move {shift} periods earlier to "
            f"lie within the data, which has {count}. Add earlier data, or shorten either."
        )
    _refuse_dates(scenario)
    # A unit that is treated already, or may be, counts as treated throughout.
    already = np.where((real.adoption < NEVER) | (real.known_until == 0), 0, NEVER)
    starts = Assignment.of(np.where(later, real.known_until, already)).shifted(shift).adoption
    adoption = {
        grid.units[row]: exactly(grid.timeline.value(int(starts[row])))
        for row in np.flatnonzero(starts < count)
    }
    data = replace(scenario.data, adoption=dict(adoption), treatment=None, never_treated=())
    return replace(scenario, data=data), shift


def _refuse_dates(scenario: Scenario) -> None:
    designs = [options.design for options in (scenario, *scenario.units.values())]
    by_adoption = any(rule.adoption for rule in unit_filters(scenario))
    if by_adoption or any(own.report_periods for own in designs):
        raise ConfigError(
            "A planned rollout is tried on earlier dates, which design.report_periods and "
            "selections by adoption would miss. Leave out the one, and list units by name."
        )
