"""Assemble a scenario's tables from its fits and draws."""

from dataclasses import asdict, dataclass, replace
from typing import Any, Protocol

import numpy as np

from scpi_lib.data.timeline import Kind, Timeline
from scpi_lib.design.layout import Layout
from scpi_lib.errors import DataError
from scpi_lib.options import Scenario
from scpi_lib.predictands import Predictands
from scpi_lib.solvers.problem import Extremes
from scpi_lib.tables.robustness import LeaveOneOut, add_sensitivity
from scpi_lib.tables.rows import Columns, Rows
from scpi_lib.tables.tests import add_tests
from scpi_lib.uncertainty import conventions
from scpi_lib.uncertainty.context import Context, context_of
from scpi_lib.uncertainty.draws import Simulation
from scpi_lib.uncertainty.prediction import Prediction
from scpi_lib.weights.fit import UnitFits


class Finished(Protocol):
    """The finished work of a layout. It is asked for one unit after another."""

    def fits(self, unit: str) -> UnitFits: ...
    def draws(self, unit: str, index: int) -> Extremes: ...
    def joint_draws(self, group: str) -> Extremes | None: ...
    def diagnosis(self, name: str, unit: str) -> tuple[Any, ...]: ...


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

    def with_placebo(self, placebo: "ScenarioTables") -> "ScenarioTables":
        """With another layout's results as the `placebo_shift` tables, and its new notices."""
        rows, theirs = Rows(), placebo.tables
        rows.tables = self.tables | {
            "placebo_shift": theirs["effects"],
            "placebo_shift_series": theirs["series"],
            "placebo_shift_fits": theirs["fits"],
        }
        known = set(zip(*self.tables["notices"].values(), strict=True))
        for unit, code, message in zip(*theirs["notices"].values(), strict=True):
            if (unit, code, message) not in known:
                rows.add(
                    "notices", unit=unit, code=f"placebo_{code}", message=f"Placebo: {message}"
                )
        return replace(self, tables=rows.tables)


def assemble(scenario: Scenario, layout: Layout, finished: Finished) -> ScenarioTables:
    """Every table of a scenario."""
    lengths = {u: fit.design.length for u in layout.lengths if (fit := finished.fits(u).averaged)}
    groups = {
        name: {unit: lengths[unit] for unit in members if unit in lengths}
        for name, members in layout.groups.items()
    }
    predictands = Predictands(groups, scenario.design.horizon, scenario.inference)
    rows, adoption = Rows(), {}
    shared = _shared_contexts(scenario, layout, finished)
    notices = [*[conventions.WARNING] * bool(shared), *layout.notices]
    for unit in layout.lengths:
        fitted, options = finished.fits(unit), layout.options(scenario, unit).inference
        notices += fitted.notices
        for index, fit in enumerate(fitted.fits):
            context = context_of(shared, fit.design.pool, layout.regressors[unit][index])
            simulation = Simulation(fit, options, layout.lengths[unit][index], context)
            nothing = np.empty((0, len(simulation.directions)))
            draws = finished.draws(unit, index) if options.sims else Extremes(nothing, nothing)
            prediction = Prediction(simulation, draws)
            notices += rows.add_fit(prediction)
            if index == 0:
                adoption[unit] = fit.design.start + fit.design.adoption
                predictands.add_unit(prediction)
            if fit is fitted.averaged:
                predictands.add_member(prediction)
    if not adoption:
        raise DataError(f"No treated unit can be fitted. {notices[-1].unit}: {notices[-1].message}")

    for estimates in predictands.estimates(finished.joint_draws):
        rows.add_estimates(estimates, adoption.get(estimates.unit or ""))
        if multiples := scenario.robustness.sensitivity:
            add_sensitivity(rows, estimates, adoption.get(estimates.unit or ""), multiples)
    if scenario.robustness.leave_one_out:
        _add_leave_one_out(LeaveOneOut(rows, predictands.groups), list(adoption), finished)
    notices += add_tests(
        rows, scenario, list(adoption), predictands.groups, finished.fits, finished.diagnosis
    )
    for name, group in predictands.groups.items():
        rows.add("groups", group=name, unit=sorted(group.members))
    roles = [
        "skipped" if role == "treated" and unit not in adoption else role
        for unit, role in zip(layout.roster.unit, layout.roster.role, strict=True)
    ]
    rows.add("units", **asdict(layout.roster) | {"role": roles})
    rows.add_notices(notices + predictands.notices)
    return ScenarioTables(rows.tables, layout.timeline, layout.origin)


def _shared_contexts(scenario: Scenario, layout: Layout, finished: Finished) -> dict[str, Context]:
    if scenario.inference.conventions == "paper":
        return {}
    options = {unit: layout.options(scenario, unit).inference for unit in layout.lengths}
    return conventions.shared_contexts(
        [(fit, own) for unit, own in options.items() for fit in finished.fits(unit).fits]
    )


def _add_leave_one_out(table: LeaveOneOut, units: list[str], finished: Finished) -> None:
    for unit in units:
        fitted, paths = finished.fits(unit), finished.diagnosis("leave_one_out", unit)
        table.add_unit(fitted.fits[0], paths[0])
        if fitted.averaged:
            table.add_member(fitted.averaged, paths[-1])
    table.add_groups()
