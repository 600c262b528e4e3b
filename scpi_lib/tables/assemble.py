"""Assemble a scenario's tables from its fits and draws."""

from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np

from scpi_lib.core.names import find
from scpi_lib.data.timeline import Kind, Timeline
from scpi_lib.design.layout import Layout
from scpi_lib.errors import Notice
from scpi_lib.estimators.registry import estimator_of
from scpi_lib.notices import PLACEBO_PREFIX
from scpi_lib.options import Scenario
from scpi_lib.tables.comparison import Backtested, verdicts
from scpi_lib.tables.estimates import estimate
from scpi_lib.tables.robustness import add_leave_one_out, add_sensitivity
from scpi_lib.tables.rows import Columns, Rows, as_records
from scpi_lib.tables.tests import add_tests
from scpi_lib.uncertainty.intervals import TaskResults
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

    def with_placebo(self, placebo: "ScenarioTables") -> "ScenarioTables":
        """With another layout's results as the `placebo_shift` tables, and its new notices."""
        rows, theirs = Rows(), placebo.tables
        rows.tables = self.tables | {
            "placebo_shift": theirs["effects"],
            "placebo_shift_series": theirs["series"],
            "placebo_shift_fits": theirs["fits"],
        }
        known = set(_notices(self.tables["notices"]))
        rows.add_notices(
            replace(new, code=PLACEBO_PREFIX + new.code, message=f"Placebo: {new.message}")
            for new in _notices(theirs["notices"])
            if new not in known
        )
        return replace(self, tables=rows.tables)


def _notices(table: Columns) -> list[Notice]:
    return list(map(Notice, table["unit"], table["code"], table["message"], table["facts"]))


def assemble(scenario: Scenario, layout: Layout, results: TaskResults) -> ScenarioTables:
    """Every table of a scenario."""
    rows, adoption, notices = Rows(), dict[str | None, int](), list(layout.notices)

    def add_unit(unit: str, fitted: UnitFits, reported: list[Any]) -> None:
        weights = layout.options(scenario, unit).weights
        notices.extend(fitted.notices)
        if fitted.frontier:
            rows.add("pooling", **fitted.frontier)
        for fit, (details, found) in zip(fitted.fits, reported, strict=True):
            rows.add_fit(fit, details | estimator_of(weights).columns(), weights.time_weights)
            notices.extend([*fit.remarks(), *found])
            adoption[unit] = fit.design.start + fit.design.adoption

    estimated = estimate(scenario, layout, results, add_unit)
    requested, logged = (
        estimated.requested,
        find(scenario.data.outcome, scenario.data.log) is not None,
    )
    unequal = layout.cohorts or len(set(layout.sizes.values())) > 1
    weight = scenario.averages.weight if unequal else None
    rows.add_estimates(estimated.estimates, adoption, scenario.inference.method, logged, weight)
    for estimates in estimated.estimates:
        start = adoption.get(estimates.of.unit)
        if (multiples := scenario.robustness.sensitivity) and estimates.of.table == "effects":
            add_sensitivity(rows, estimates, start, multiples)
    if scenario.robustness.leave_one_out:
        notices += add_leave_one_out(rows, requested, results)
    notices += add_tests(rows, scenario, list(requested.units), requested.groups, results)
    for group in requested.groups.values():
        rows.add_group(group)
    if controls := layout.controls:
        errors = np.sqrt(np.diag(controls.covariance))
        rows.add(
            "controls", control=controls.names, coefficient=controls.coefficients, std_error=errors
        )
    roles = [
        "skipped" if role == "treated" and unit not in adoption else role
        for unit, role in zip(layout.roles.unit, layout.roles.role, strict=True)
    ]
    rows.add("units", **asdict(layout.roles) | {"role": roles})
    rows.add_notices([*estimated.notices, *notices, *estimated.left_out])
    return ScenarioTables(rows.tables, layout.timeline, layout.origin)


def add_verdicts(scenarios: dict[str, Scenario], tables: dict[str, ScenarioTables]) -> None:
    """Append the notices that compare the scenarios' backtests."""
    backtested = {
        name: Backtested.of(scenarios[name], as_records(result.tables["effects"]), scores)
        for name, result in tables.items()
        if (scores := as_records(result.tables["backtest"]))
    }
    for name, verdict in verdicts(backtested):
        Rows(tables[name].tables).add_notices([verdict])
