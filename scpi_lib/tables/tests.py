"""The rows of the `tests` table, and of the tables that the tests' figures draw."""

from collections.abc import Collection, Iterable
from itertools import chain
from typing import Any

import numpy as np

from scpi_lib.design.layout import Layout
from scpi_lib.design.matrices import Design
from scpi_lib.diagnostics.reassignment import reassignment_test
from scpi_lib.diagnostics.results import TestResult
from scpi_lib.errors import Notice
from scpi_lib.options import Scenario
from scpi_lib.tables.blocks import Section
from scpi_lib.tables.rows import Rows
from scpi_lib.uncertainty.intervals import TaskResults


def unit_tests(name: str, alpha: float, units: Collection[str], results: TaskResults) -> Section:
    """One test of some units."""
    by_unit = {unit: Rows() for unit in units}
    for unit in chain.from_iterable(results.batches(units)):
        rows, design = by_unit[unit], results.fits(unit).specific.design
        if name == "placebo" and design.size > 1:
            rows.notices += _add_reassigned(rows, "unit", unit, alpha, results)
        else:
            result = results.diagnosis(name, unit)[design.pool]
            _add_unit(rows, name, alpha, design, result)
            rows.notices += result.notices
    return Rows.joined(by_unit.values()).section()


def group_tests(name: str, alpha: float, groups: Iterable[str], results: TaskResults) -> Section:
    """One test of the groups, if it is one that they have."""
    rows = Rows()
    for group in groups if name == "placebo" else ():
        rows.notices += _add_reassigned(rows, "group", group, alpha, results)
    return rows.section()


def twfe_test(scenario: Scenario, layout: Layout) -> Section:
    """The row of the two-way regression, if it was asked for. It is of no unit or group."""
    rows, alpha = Rows(), round(scenario.inference.u_alpha + scenario.inference.e_alpha, 12)
    if found := layout.twfe:
        columns = {
            "estimate": found.estimate,
            "std_error": found.std_error,
            "n": found.observations,
        }
        if found.testable and found.std_error > 0:
            from scipy import special  # Slow to import, and the paper's method does without.

            df, statistic = found.clusters - 1, found.estimate / found.std_error
            half_width = -special.stdtrit(df, alpha / 2) * found.std_error
            columns |= {"lower": found.estimate - half_width, "upper": found.estimate + half_width}
            columns |= {"statistic": statistic, "p_value": 2 * special.stdtr(df, -abs(statistic))}
        rows.add("tests", test="twfe", alpha=alpha, **columns)
    return rows.section()


def _add_unit(rows: Rows, test: str, alpha: float, design: Design, result: TestResult) -> None:
    key: dict[str, Any] = {"unit": design.unit, "test": test, "alpha": alpha}
    if result.overall:
        rows.add("tests", **key, **result.overall)
    if result.by_period:
        times = {"event_time": design.event_time[design.post], "time": design.start + design.post}
        columns = {
            name: values[design.reported] for name, values in (times | result.by_period).items()
        }
        rows.add("tests", **key, **columns)
    if test == "lto" and result.curves:
        rows.add("lto_curves", unit=design.unit, **result.curves)
    if result.by_gamma:
        rows.add("lto_gamma", unit=design.unit, **result.by_gamma)
    for donor, gaps in zip((None, *design.donors), result.curves.get("gaps", ()), strict=False):
        rows.add(
            "placebo_gaps", unit=design.unit, placebo=donor, event_time=design.event_time, gap=gaps
        )


def _add_reassigned(
    rows: Rows, column: str, name: str, alpha: float, results: TaskResults
) -> tuple[Notice, ...]:
    """The placebo test of a cohort (`column` is unit) or of a group."""
    parts = results.reassigned(column, name)
    if not parts:  # The plan says why.
        return ()
    label, unit = (name, name) if column == "unit" else (f"group {name}", None)
    result, key = reassignment_test(parts, label, unit, alpha), {column: name}
    if result.overall:
        rows.add("tests", **key, test="placebo", alpha=alpha, **result.overall)
        times = result.curves["event_time"].astype(np.int64)
        for draw, gaps in enumerate(result.curves["gaps"]):
            placebo = f"draw {draw}" if draw else None
            rows.add("placebo_gaps", **key, placebo=placebo, event_time=times, gap=gaps)
    return result.notices
