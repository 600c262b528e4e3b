"""From a scenario's finished tasks to its estimates. Each point estimate is computed here alone."""

import pkgutil
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from scpi_lib.core.arrays import Floats
from scpi_lib.design.layout import Layout
from scpi_lib.errors import DataError, Notice
from scpi_lib.options import Scenario
from scpi_lib.uncertainty.adjustments import Adjustments
from scpi_lib.uncertainty.averages import OF_UNITS, RequestedPredictands
from scpi_lib.uncertainty.groups import Member, Span, form_groups
from scpi_lib.uncertainty.intervals import Intervals, TaskResults
from scpi_lib.uncertainty.methods import METHODS
from scpi_lib.uncertainty.predictands import Estimates, Predictand
from scpi_lib.weights.fit import UnitFits

OnUnit = Callable[[str, UnitFits, list[tuple[dict[str, Any], list[Notice]]]], None]
"""Is told each unit's fits, while they are loaded, with the method's columns and notices."""


@dataclass(frozen=True)
class Estimated:
    """Every predictand of a scenario."""

    requested: RequestedPredictands
    estimates: list[Estimates]
    notices: list[Notice]
    """About the intervals."""
    left_out: list[Notice]
    """About the groups' members and spans."""


def estimate(
    scenario: Scenario, layout: Layout, results: TaskResults, on_unit: OnUnit = lambda *_: None
) -> Estimated:
    """Take one unit after another. Raises DataError if none has a fit."""
    requested, left_out = _survey(scenario, layout, results)
    method = pkgutil.resolve_name(METHODS[scenario.inference.method].intervals)
    intervals: Intervals = method(scenario, layout, requested, results)
    adjustments = Adjustments(layout, METHODS[scenario.inference.method].calibrated)
    points: dict[Predictand, Floats] = {}
    for unit in layout.lengths:
        fitted, reported = results.fits(unit), []
        for fit in fitted.fits:
            predictands = requested.of_unit(unit) if fit is fitted.specific else []
            if fit.design.in_averages:
                predictands += [p for p in requested.of_groups if unit in p.units]
            outcomes = np.array(fit.design.as_observed(fit.synthetic))[:, fit.design.post]
            for predictand in predictands:
                points[predictand] = points.get(predictand, 0.0) + predictand.part(unit, outcomes)
            adjustments.add(fit, predictands)
            reported.append(intervals.add(fit, predictands))
        on_unit(unit, fitted, reported)
    of_units = [p for kind in OF_UNITS for p in points if p.unit and p.kind == kind]
    estimates, unadjusted = list[Estimates](), list[Estimates]()
    for predictand in (*of_units, *requested.of_groups):
        margins = intervals.margins(predictand)
        adjusted = adjustments.applied(predictand, margins)
        rows = list(predictand.estimates(points[predictand], adjusted))
        estimates += rows
        # The method explains only the intervals that it has withheld itself.
        unadjusted += (
            predictand.estimates(points[predictand], margins) if layout.confounders else rows
        )
    notices = [*adjustments.notices, *intervals.notices(unadjusted)]
    return Estimated(requested, estimates, notices, left_out)


def _survey(
    scenario: Scenario, layout: Layout, results: TaskResults
) -> tuple[RequestedPredictands, list[Notice]]:
    """A first pass over the fits, for the cells that have an effect."""
    specific, averaged = dict[str, Member](), {}
    for unit in layout.lengths:
        fitted = results.fits(unit)
        for fit in fitted.fits:
            member = Member.of(fit.design, fit.has_effect, layout.sizes[unit])
            specific.setdefault(unit, member)
            if fit.design.in_averages:
                averaged[unit] = member
    if not specific:
        raise DataError(f"No treated unit can be fitted. {unit}: {fitted.notices[-1].message}")
    candidates = {
        name: {unit: averaged[unit] for unit in units if unit in averaged}
        for name, units in layout.groups.items()
    }
    groups, notices = form_groups(candidates, Span.of(scenario))
    return RequestedPredictands(specific, groups, scenario.averages), notices
