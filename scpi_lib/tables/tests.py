"""The rows of the `tests` table, and of the tables that the tests' figures draw."""

from collections.abc import Callable
from typing import Any

import numpy as np

from scpi_lib.design import Design
from scpi_lib.diagnostics.placebo import GroupPlacebo
from scpi_lib.diagnostics.results import TestResult
from scpi_lib.errors import Notice
from scpi_lib.options import Scenario
from scpi_lib.tables.rows import Rows
from scpi_lib.uncertainty.predictands import Group
from scpi_lib.weights.fit import UnitFits

SHOWN_GROUP_PLACEBOS = 50


def add_tests(
    rows: Rows,
    scenario: Scenario,
    units: list[str],
    groups: dict[str, Group],
    fits_of: Callable[[str], UnitFits],
    results_of: Callable[[str, str], tuple[Any, ...]],
) -> list[Notice]:
    """Append every chosen test; return their notices."""
    notices: list[Notice] = []
    for name, options in scenario.tests.chosen(scenario.inference.seed).items():
        drawn = {
            g: GroupPlacebo(own.length, options.draws, options.seed)
            for g, own in groups.items()
            if name == "placebo"
        }
        donors, anticipation = {}, {}
        for unit in units:
            fitted, results = fits_of(unit), results_of(name, unit)
            notices += results[0].notices
            _add_unit(rows, name, options.alpha, fitted.fits[0].design, results[0])
            if fitted.averaged and "gaps" in results[-1].curves:
                design = fitted.averaged.design
                donors[unit], anticipation[unit] = len(design.donors), design.n_post - design.length
                for group, placebo in drawn.items():
                    if unit in groups[group].members:
                        placebo.add(results[-1].curves["gaps"], design.adoption, design.size)
        for group, placebo in drawn.items():
            members = [unit for unit in groups[group].members if unit in donors]
            result = placebo.result(max((anticipation[unit] for unit in members), default=0))
            _add_group(rows, group, options.alpha, result)
            if members and len(members) > min(donors[unit] for unit in members):
                message = (
                    f"Group {group} has more members than donors. Its placebo averages then "
                    "resemble each other, and the p-value may be too small."
                )
                notices.append(Notice(None, "placebo_few_donors", message))
    return notices


def _add_unit(rows: Rows, test: str, alpha: float, design: Design, result: TestResult) -> None:
    key: dict[str, Any] = {"unit": design.unit, "test": test, "alpha": alpha}
    if result.overall:
        rows.add("tests", **key, **result.overall)
    if result.by_period:
        times = {"event_time": design.event_time[design.post], "time": design.start + design.post}
        rows.add("tests", **key, **times, **result.by_period)
    if test == "lto" and result.curves:
        rows.add("lto_curves", unit=design.unit, **result.curves)
    for donor, gaps in zip((None, *design.donors), result.curves.get("gaps", ()), strict=False):
        rows.add(
            "placebo_gaps", unit=design.unit, placebo=donor, event_time=design.event_time, gap=gaps
        )


def _add_group(rows: Rows, group: str, alpha: float, result: TestResult) -> None:
    if not result.overall:
        return
    rows.add("tests", group=group, test="placebo", alpha=alpha, **result.overall)
    times = result.curves["event_time"].astype(np.int64)
    for draw, gaps in enumerate(result.curves["gaps"][: SHOWN_GROUP_PLACEBOS + 1]):
        name = f"draw {draw}" if draw else None
        rows.add("placebo_gaps", group=group, placebo=name, event_time=times, gap=gaps)
