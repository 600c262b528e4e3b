"""Refit a design with other units in the treated unit's place."""

from dataclasses import replace

import numpy as np

from scpi_lib.core.arrays import Floats, Ints, Mask, rms
from scpi_lib.design.matrices import Design
from scpi_lib.design.needs import MIN_PERIODS
from scpi_lib.errors import UnitError
from scpi_lib.estimators.base import Estimator
from scpi_lib.weights.fit import ROUNDING

ONE_PERIOD = "One period before adoption is always fitted exactly, so gaps have no yardstick."


def swapped_gaps(design: Design, estimator: Estimator, targets: Ints, barred: Mask) -> Floats:
    """The gaps in every period, for each target column fitted on the columns not barred to it.

    Column 0 is the treated unit. A row is NaN where no fit exists.
    """
    values = dict(design.values)
    # All swaps use the same periods, unless each unit keeps its own.
    for name in () if design.keeps_gaps else (design.outcome, *design.features):
        values[name] = np.where(
            np.isnan(values[name]).any(axis=1, keepdims=True), np.nan, values[name]
        )
    gaps = estimator.placebos(replace(design, values=values), targets, barred)
    outcomes = values[design.outcome]
    return np.where(np.abs(gaps) <= ROUNDING * rms(outcomes[~np.isnan(outcomes)]), 0.0, gaps)


def lasting(design: Design) -> Mask:
    """Mark the columns that could take the treated unit's place, since they last as long.

    A donor that adopts or leaves the data sooner has fewer periods in which to go astray.
    """
    if not design.keeps_gaps or not len(design.tested):
        return np.ones(len(design.donors) + 1, dtype=bool)
    seen = ~np.isnan(design.values[design.outcome])
    enough = seen[design.complete(design.outcome)].sum(axis=0) >= min(
        len(design.complete(design.outcome)), MIN_PERIODS
    )
    return np.asarray(seen[design.tested[-1]] & enough)


def split(design: Design, gaps: Floats) -> tuple[Floats, Floats]:
    """The gaps' columns in the fitted periods, and in the treated periods that have an effect."""
    after = design.tested
    if not len(after):
        raise UnitError("No treated period has the outcome of the unit and of all its donors.")
    if len(before := design.complete(design.outcome)) < 2:
        raise UnitError(ONE_PERIOD)
    return gaps[..., before], gaps[..., after]


def rmspe(gaps: Floats) -> Floats:
    """Root mean square of the known values along the last axis; NaN if there are none."""
    known = np.sum(~np.isnan(gaps), axis=-1)
    return np.sqrt(np.nansum(gaps**2, axis=-1) / np.where(known > 0, known, np.nan))


def rmspe_ratio(before: Floats, after: Floats) -> Floats:
    """Post- over pre-treatment RMSPE: infinite for a perfect fit, 0 without a gap, NaN if none."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(rmspe(after) == 0, 0.0, rmspe(after) / rmspe(before))


def at_least(values: Floats, level: Floats | float) -> Mask:
    """Comparison in which ties, to rounding, and failed fits count against rejection."""
    return ~(values < level * (1 - 1e-9))
