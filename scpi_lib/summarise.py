"""Assemble a scenario's tables from its fits and draws."""

from collections.abc import Callable
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np

from scpi_lib.data.timeline import Kind, Timeline
from scpi_lib.layout import Layout
from scpi_lib.options import Scenario
from scpi_lib.predictands import Predictands, Prediction
from scpi_lib.rows import Columns, Rows
from scpi_lib.solvers.problem import Extremes
from scpi_lib.weights.fit import UnitFits


@dataclass(frozen=True)
class ScenarioTables:
    """One scenario's tables. Their periods are positions, counted from `origin` on `timeline`."""

    tables: dict[str, Columns]
    timeline: Timeline
    origin: int

    def periods(self, kind: Kind) -> dict[int, Any]:
        """Each position's period, as a value of that kind."""
        timeline = replace(self.timeline, kind=kind)
        return {index - self.origin: timeline.value(index) for index in range(len(timeline))}


def summarise(
    scenario: Scenario,
    layout: Layout,
    fits_of: Callable[[str], UnitFits],
    draws_of: Callable[[str, int], Extremes],
) -> ScenarioTables:
    """Every table of a scenario. The callables are asked for one unit after another."""
    averaged = {
        unit: fit.design.length
        for unit in layout.lengths
        for fit in fits_of(unit).fits
        if fit.design.pool == "never_treated"
    }
    groups = {
        name: {unit: averaged[unit] for unit in members if unit in averaged}
        for name, members in layout.groups.items()
    }
    predictands = Predictands(groups, scenario.design.horizon, scenario.inference)
    rows, notices, adoption = Rows(), list(layout.notices), {}
    for unit, lengths in layout.lengths.items():
        fitted, options = fits_of(unit), layout.options(scenario, unit).inference
        notices += fitted.notices
        for index, fit in enumerate(fitted.fits):
            nothing = np.empty((0, fit.design.n_post + len(lengths[index])))
            draws = draws_of(unit, index) if options.sims else Extremes(nothing, nothing)
            prediction = Prediction(fit, options, lengths[index], draws)
            notices += rows.add_fit(prediction)
            if index == 0:
                adoption[unit] = fit.design.start + fit.design.adoption
                predictands.add_unit(prediction)
            if fit.design.pool == "never_treated":
                predictands.add_member(prediction)

    for estimates in predictands.estimates():
        rows.add_estimates(estimates, adoption.get(estimates.unit or ""))
    for name, group in predictands.groups.items():
        rows.add("groups", group=name, unit=sorted(group.members))
    roles = [
        "skipped" if role == "treated" and unit not in adoption else role
        for unit, role in zip(layout.roster.unit, layout.roster.role, strict=True)
    ]
    rows.add("units", **asdict(layout.roster) | {"role": roles})
    rows.add_notices(notices + predictands.notices)
    return ScenarioTables(rows.tables, layout.timeline, layout.origin)
