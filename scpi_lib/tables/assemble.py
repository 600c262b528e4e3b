"""Assemble a scenario's tables from its fits and draws."""

from dataclasses import asdict, dataclass, replace
from typing import Any

from scpi_lib.core.names import find
from scpi_lib.data.timeline import Kind, Timeline
from scpi_lib.design.layout import Layout
from scpi_lib.errors import DataError, Notice
from scpi_lib.options import Scenario, WeightOptions
from scpi_lib.tables.backtest import verdicts
from scpi_lib.tables.intervals import METHODS, TaskResults
from scpi_lib.tables.robustness import LeaveOneOut, add_sensitivity
from scpi_lib.tables.rows import Columns, Rows
from scpi_lib.tables.tests import add_tests
from scpi_lib.uncertainty.groups import Group, Member, Span, form_groups, with_sums
from scpi_lib.uncertainty.predictands import Wanted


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


def assemble(scenario: Scenario, layout: Layout, finished: TaskResults) -> ScenarioTables:
    """Every table of a scenario."""
    groups, wanted, left_out = _survey(scenario, layout, finished)
    directions = with_sums(groups, wanted.cumulative)
    method = METHODS[scenario.inference.method](scenario, layout, directions, wanted, finished)
    rows, adoption, notices = Rows(), {}, list(layout.notices)
    for unit in layout.lengths:
        fitted, options = finished.fits(unit), layout.options(scenario, unit)
        notices += fitted.notices
        if fitted.frontier:
            rows.add("pooling", **fitted.frontier)
        for fit in fitted.fits:
            details, found = method.add(fit, fit is fitted.own)
            rows.add_fit(fit, details | _estimator(options.weights))
            if fit.time_weights is not None:
                rows.add_time_weights(fit, options.weights.time_weights)
            notices += [*fit.remarks(), *found]
            adoption[unit] = fit.design.start + fit.design.adoption

    every, found = method.estimates()
    logged = find(scenario.data.outcome, scenario.data.log) is not None
    for estimates in every:
        start = adoption.get(estimates.unit or "")
        rows.add_estimates(estimates, start, scenario.inference.method, logged)
        if (multiples := scenario.robustness.sensitivity) and estimates.table == "effects":
            add_sensitivity(rows, estimates, start, multiples)
    if scenario.robustness.leave_one_out:
        notices += _add_leave_one_out(LeaveOneOut(rows, groups), list(adoption), finished)
    notices += add_tests(rows, scenario, list(adoption), groups, finished)
    for group in groups.values():
        rows.add_group(group)
    roles = [
        "skipped" if role == "treated" and unit not in adoption else role
        for unit, role in zip(layout.roles.unit, layout.roles.role, strict=True)
    ]
    rows.add("units", **asdict(layout.roles) | {"role": roles})
    rows.add_notices([*found, *notices, *left_out])
    return ScenarioTables(rows.tables, layout.timeline, layout.origin)


def _survey(
    scenario: Scenario, layout: Layout, finished: TaskResults
) -> tuple[dict[str, Group], Wanted, list[Notice]]:
    """A first pass over the fits: the groups, and the units that have each event time."""
    candidates, times, counted = {}, [], []
    for unit in layout.lengths:
        fitted = finished.fits(unit)
        if fit := fitted.averaged:
            candidates[unit] = Member.of(fit.design, fit.has_effect, layout.sizes[unit])
        for fit in fitted.fits[:1]:
            times.append(fit.design.event_time[fit.design.post])
            counted.append(fit.has_effect)
    if not times:
        raise DataError(f"No treated unit can be fitted. {unit}: {fitted.notices[-1].message}")
    members = {
        name: {unit: candidates[unit] for unit in units if unit in candidates}
        for name, units in layout.groups.items()
    }
    groups, notices = form_groups(members, Span.of(scenario))
    return groups, Wanted.of(times, counted, scenario.averages.cumulative), notices


def _estimator(weights: WeightOptions) -> dict[str, Any]:
    named = weights.constraint if isinstance(weights.constraint, str) else weights.shape.p
    return {"backend": "given" if weights.given else weights.backend, "constraint": named}


def add_verdicts(scenarios: dict[str, Scenario], tables: dict[str, ScenarioTables]) -> None:
    """Append the notices that compare the scenarios' backtests."""
    scores = {name: own.tables["backtest"] for name, own in tables.items()}
    for name, notice in verdicts(scenarios, scores):
        Rows(tables[name].tables).add_notices([notice])


def _add_leave_one_out(table: LeaveOneOut, units: list[str], finished: TaskResults) -> list[Notice]:
    for unit in units:
        fitted, paths = finished.fits(unit), finished.diagnosis("leave_one_out", unit)
        table.add_unit(fitted.own, paths[fitted.own.design.pool])
        if fitted.averaged:
            table.add_member(fitted.averaged, paths[fitted.averaged.design.pool])
    table.add_groups()
    return table.notices
