"""Fit several units at once, on a mix of their own and their average residuals."""

from collections import defaultdict
from dataclasses import replace
from typing import Literal

import numpy as np

from scpi_lib.core.arrays import Floats, Projection, block_diagonal
from scpi_lib.errors import ScpiError
from scpi_lib.solvers.conic import least_norm
from scpi_lib.solvers.problem import Block
from scpi_lib.weights.fit import NONZERO, UnitFits, WeightedFit, as_weighted
from scpi_lib.weights.weighting import pooling_root, row_cells


def pool_units(fits: dict[str, UnitFits], nu: Literal["auto"] | float) -> dict[str, UnitFits]:
    """The units' fits, with those that groups average made jointly."""
    members = {unit: as_weighted(fit) for unit in fits if (fit := fits[unit].averaged)}
    if not members:
        return fits
    fits, separate, first = dict(fits), list(members.values()), next(iter(members))
    if nu == "auto":
        nu = auto_nu(separate)
        fits[first] = replace(fits[first], frontier=frontier(separate, nu))
    for unit, pooled in zip(members, pool_fits(separate, nu), strict=True):
        others = (fit for fit in fits[unit].fits if not fit.design.in_averages)
        fits[unit] = replace(fits[unit], fits=(*others, pooled))
    return fits


def pool_fits(separate: list[WeightedFit], nu: float) -> list[WeightedFit]:
    """The fits that minimise u'((1 - nu) I + nu M)u, within the separate fits' regions."""
    if all(fit.perfect for fit in separate):
        return [replace(fit, details=fit.details | {"nu": nu}) for fit in separate]
    designs = [fit.design for fit in separate]
    root = pooling_root(designs, [np.arange(len(design.A)) for design in designs], nu)
    # With a fixed sum, the donors' common level cancels from a step.
    centred = [
        fit.design.B - bool(fit.region.total) * fit.design.B.mean(axis=1, keepdims=True)
        for fit in separate
    ]
    donors = root @ block_diagonal(centred)
    covariates = Projection.on(root @ block_diagonal([design.C for design in designs]))
    residuals = root @ np.concatenate([fit.residuals for fit in separate])
    step = least_norm(
        covariates.residuals(donors),
        covariates.residuals(residuals),
        tuple(Block(fit.w, fit.region) for fit in separate),
    )
    if np.isnan(step).any():
        raise ScpiError("The pooled fit did not converge. Lower weights.nu, or pool fewer units.")

    weights = np.split(step, np.cumsum([len(fit.w) for fit in separate])[:-1])
    for unit_weights, fit in zip(weights, separate, strict=True):
        unit_weights += fit.w
        # An interior-point method never reaches zero.
        unit_weights[np.abs(unit_weights) < NONZERO / 10] = 0.0
        unit_weights *= fit.region.total / unit_weights.sum() if fit.region.total else 1.0
    unexplained = np.concatenate([d.A - d.B @ w for d, w in zip(designs, weights, strict=True)])
    coefficients = covariates.coefficients(root @ unexplained)
    parts = np.split(coefficients, np.cumsum([len(fit.r) for fit in separate])[:-1])
    pooled = [replace(fit, w=w, r=r) for fit, w, r in zip(separate, weights, parts, strict=True)]
    return [replace(fit, details=fit.details | {"nu": nu}) for fit in pooled]


def imbalances(fits: list[WeightedFit]) -> tuple[float, float]:
    """The norm of the average imbalance, and the average of the imbalances' norms.

    A unit's imbalance is zero at the event times that it lacks. A cohort counts by its size.
    """
    units, average = sum(fit.design.size for fit in fits), defaultdict[object, float](float)
    for fit in fits:
        for cell, residual in zip(row_cells(fit.design), fit.residuals, strict=True):
            average[cell] += residual * fit.design.size / units
    norms = sum(fit.design.size * float(np.linalg.norm(fit.residuals)) for fit in fits)
    return float(np.linalg.norm(list(average.values()))), norms / units


def auto_nu(separate: list[WeightedFit]) -> float:
    """The heuristic of Ben-Michael, Feller and Rothstein (2022), which lies in [0, 1]."""
    pooled, separately = imbalances(separate)
    return min(pooled / separately, 1.0) if separately else 0.0


def frontier(separate: list[WeightedFit], nu: float) -> dict[str, Floats]:
    """The columns of the `pooling` table: both imbalances from 0 to 1, and at the chosen `nu`."""
    grid = np.union1d(np.arange(11) / 10, [nu])
    pooled, separately = np.transpose(
        [imbalances(pool_fits(separate, at) if at else separate) for at in grid]
    )
    return {
        "nu": grid,
        "average_imbalance": pooled,
        "unit_imbalance": separately,
        "chosen": grid == nu,
    }
