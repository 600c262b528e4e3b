"""The rows of a partition's units, and what they add to the rows of groups."""

from dataclasses import dataclass

from scpi_lib.design.layout import Layout
from scpi_lib.estimators.registry import estimator_of
from scpi_lib.options import Scenario
from scpi_lib.tables.blocks import Section
from scpi_lib.tables.estimates import PartlyEstimated, Tested, estimate_units
from scpi_lib.tables.robustness import WithoutEach, units_without_each
from scpi_lib.tables.rows import Rows
from scpi_lib.tables.tests import unit_tests
from scpi_lib.uncertainty.intervals import FitReport, TaskResults
from scpi_lib.uncertainty.predictands import Key
from scpi_lib.uncertainty.requested import RequestedPredictands
from scpi_lib.weights.fit import UnitFits


@dataclass(frozen=True)
class PartitionTables:
    """All that a scenario's tables need of some units."""

    estimated: PartlyEstimated
    fits: Section
    leave_one_out: Section
    without_each: dict[Key, WithoutEach]
    tests: dict[str, Section]


def tabulate(
    scenario: Scenario,
    layout: Layout,
    requested: RequestedPredictands,
    results: TaskResults,
    tested: Tested,
) -> PartitionTables:
    """Of the units in the `layout`."""
    by_unit = {unit: Rows() for unit in layout.lengths}

    def add_unit(unit: str, fitted: UnitFits, reported: list[FitReport]) -> None:
        rows, weights = by_unit[unit], layout.options(scenario, unit).weights
        rows.notices += fitted.notices
        if fitted.frontier:
            rows.add("pooling", **fitted.frontier)
        for fit, report in zip(fitted.fits, reported, strict=True):
            details = report.details | estimator_of(weights).columns()
            rows.add_fit(fit, details, weights.time_weights)
            for table, columns in report.tables:
                rows.add(table, unit=unit, pool=fit.design.pool, **columns)
            rows.notices += [*fit.remarks(), *report.notices]

    estimated = estimate_units(scenario, layout, requested, results, tested, add_unit)
    left_out, terms = Section(), dict[Key, WithoutEach]()
    if scenario.robustness.leave_one_out:
        left_out, terms = units_without_each(requested, results)
    tests = {
        name: unit_tests(name, options.alpha, requested.units, results)
        for name, options in scenario.tests.chosen(scenario.inference.seed).items()
    }
    fits = Rows.joined(by_unit.values()).section()
    return PartitionTables(estimated, fits, left_out, terms, tests)
