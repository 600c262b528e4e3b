"""The predictor weights V under which given donor weights are optimal. They form a polytope."""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy.optimize import linprog

from scpi_lib.core.arrays import Floats
from scpi_lib.notices import notice
from scpi_lib.weights.fit import NONZERO, WeightedFit
from scpi_lib.weights.matching import Matching

FRAGILE_V = 0.25
_SLACK = 1e-7


def _conditions(gaps: Floats, w: Floats) -> Floats:
    """Rows c with c'v <= 0: no donor's slope is below the mix's, and none in use is above."""
    misfit = gaps @ w
    slopes = (misfit[:, None] * (gaps - misfit[:, None])).T
    return np.vstack([-slopes, slopes[w >= NONZERO]])


def _solve(cost: Floats, conditions: Floats, floors: Floats, rising: Floats) -> Any:
    """Over v that sums to one and a level t, with v >= floors + rising * t."""
    count = len(floors)
    rows = np.block(
        [[conditions, np.zeros((len(conditions), 1))], [-np.eye(count), rising[:, None]]]
    )
    limits = np.append(np.full(len(conditions), _SLACK), -floors)
    return linprog(cost, rows, limits, [np.append(np.ones(count), 0.0)], [1.0], bounds=(0, 1))


def supporting_v(gaps: Floats, w: Floats) -> Floats | None:
    """`min.loss.w`: of the V that support w, that with the least predictor loss. None if none do.

    `gaps` holds each donor's predictors minus the treated unit's.
    """
    # A predictor that does not vary would support any weights.
    zeros, used = np.zeros(len(gaps)), gaps.any(axis=1)
    conditions = np.vstack([_conditions(gaps, w), (~used * used.any()).astype(float)])
    found = _solve(np.append((gaps @ w) ** 2, 0.0), conditions, zeros, zeros)
    return found.x[:-1] if found.success else None


def most_even_v(gaps: Floats, w: Floats) -> Floats | None:
    """`max.order`: the supporting V with the largest smallest weight, then the next, and so on."""
    conditions, floors, rising = _conditions(gaps, w), np.zeros(len(gaps)), np.ones(len(gaps))
    v = None
    while rising.any():
        found = _solve(np.append(np.zeros(len(gaps)), -1.0), conditions, floors, rising)
        if not found.success:
            break
        v, prices = found.x[:-1], -found.ineqlin.marginals[len(conditions) :] * rising
        held = (rising > 0) & (prices >= min(1e-9, prices.max()))
        floors[held], rising[held] = max(found.x[-1] - 1e-10, 0.0), 0.0
    return v


def with_canonical_v(fit: WeightedFit, rule: str) -> WeightedFit:
    """The fit with both canonical V, of which `rule` names the one to report."""
    gaps = Matching(fit.design, fit.root_v).predictor_gaps
    least, even = supporting_v(gaps, fit.w), most_even_v(gaps, fit.w)
    if least is None or even is None:
        return fit
    v = {"v": least if rule == "min.loss.w" else even, "v_min_loss": least, "v_max_order": even}
    details = {"v_agreement": float(np.abs(least - even).max())}
    if details["v_agreement"] > FRAGILE_V:
        fit = replace(fit, notices=(*fit.notices, notice("fragile_v", fit.design.unit, **details)))
    return replace(fit, v=v, details=fit.details | details)
