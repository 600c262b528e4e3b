"""The leave-two-out placebo test (Lei and Sudijono 2025)."""

import math

import numpy as np

from scpi_lib.core.arrays import Floats
from scpi_lib.diagnostics.results import TestResult
from scpi_lib.diagnostics.swaps import at_least, rmspe, rmspe_ratio, split, swapped_gaps
from scpi_lib.errors import UnitError
from scpi_lib.estimators.base import Estimator
from scpi_lib.notices import notice
from scpi_lib.options import LeaveTwoOutOptions
from scpi_lib.weights.fit import Fit

LEAST_P = 2 / 3
"""Over the number of units. Under the null, smaller p-values come up too often."""
_CURVE_POINTS = 81
_PAIRS_AT_ONCE = 2000


def type_i_bound(units: int, alpha: float) -> float:
    """The most that the chance of a p-value of at most alpha can be under the null."""
    a = 1 - 1 / units
    root = 9 * a**2 - 12 * (1 / units - 4 / (3 * units**2) + alpha * a * (1 - 2 / units))
    share = (3 * a - math.sqrt(root)) / 2 if root >= 0 else 1.0
    return min(math.floor(units * share + 1e-12) / units, 1.0)


def powered_offset(units: int, alpha: float) -> float:
    """How far alpha can grow before that bound does."""
    a, share = 1 - 1 / units, type_i_bound(units, alpha) + 1 / units
    level = (share * (a - share / 3) - 1 / units + 4 / (3 * units**2)) / (a * (1 - 2 / units))
    return max(level - alpha, 0.0)


def leave_two_out(fit: Fit, estimator: Estimator, options: LeaveTwoOutOptions) -> TestResult:
    """The share of matches against two donors that the treated unit does not win."""
    design, units = fit.design, len(fit.design.donors) + 1
    if design.size > 1:
        raise UnitError("A cohort's mean is not like one donor. Use the placebo test.")
    if units < 5:
        raise UnitError("It needs at least 4 donors.")
    by_seed = np.argsort(design.unit_seeds[1:]) + 1
    pairs = by_seed[np.column_stack(np.triu_indices(units - 1, 1))]
    # A sample may miss the matches that are lost, so it starts with one counted as lost.
    sampled = int(bool(options.max_pairs) and len(pairs) > (options.max_pairs or 0))
    if sampled:
        pairs = np.random.default_rng(options.seed).permutation(pairs)[: options.max_pairs]
    treated_gaps, rival = [], []
    for first in range(0, len(pairs), _PAIRS_AT_ONCE):
        triples = np.pad(pairs[first : first + _PAIRS_AT_ONCE], ((0, 0), (1, 0)))
        barred = np.zeros((len(triples), units), dtype=bool)
        np.put_along_axis(barred, triples, True, axis=1)
        gaps = swapped_gaps(design, estimator, triples.ravel(), barred.repeat(3, axis=0))
        treated_gaps.append(gaps[::3])
        rival.append(rmspe_ratio(*split(design, gaps)).reshape(-1, 3)[:, 1:].max(axis=1))
    (before, after), rivals = split(design, np.vstack(treated_gaps)), np.concatenate(rival)
    if np.isnan(rivals).all() or np.isnan(before).all():
        raise UnitError("No match can be fitted. Do the donors have its covariates?")
    before, after = (
        np.pad(gaps_then, ((0, sampled), (0, 0)), "edge") for gaps_then in (before, after)
    )
    rivals = np.append(rivals, [np.nan] * sampled)
    least = LEAST_P / units
    p_value = max(float(at_least(rivals, rmspe_ratio(before, after)).mean()), least)
    estimate = float(split(design, fit.gaps)[1].mean())
    lower, upper, curves = _invert(before, after, rivals, options.alpha, estimate)
    notices = []
    curves["p_value"] = np.maximum(curves["p_value"], least)
    if least > options.alpha:
        lower, upper = -math.inf, math.inf
        facts = {"units": units, "least": least, "alpha": options.alpha}
        notices.append(notice("lto_too_coarse", design.unit, **facts))
    overall = {
        "estimate": estimate,
        "lower": lower,
        "upper": upper,
        "p_value": p_value,
        "p_powered": max(p_value - powered_offset(units, options.alpha) + 1e-10, 0.0),
        "type_i_bound": type_i_bound(units, options.alpha),
        "n": len(pairs),
    }
    notices += [notice("lto_interval_empty", design.unit)] * math.isnan(lower)
    return TestResult(overall, curves=curves, notices=tuple(notices))


def _invert(
    before: Floats, after: Floats, rivals: Floats, alpha: float, estimate: float
) -> tuple[float, float, dict[str, Floats]]:
    """The hull of the constant effects that are not rejected, and the p-value around it.

    The treated unit is in no pool, so only its own ratio moves with the effect, and it loses a
    match on an interval about its mean gap.
    """
    with np.errstate(invalid="ignore"):
        room = (rivals * rmspe(before)) ** 2 - after.var(axis=1)
    lost = ~(room < 0)
    centres, reach = (
        np.nan_to_num(after.mean(axis=1)[lost]),
        np.sqrt(np.nan_to_num(room[lost], nan=np.inf, posinf=np.inf)),
    )
    starts, ends = np.sort(centres - reach), np.sort(centres + reach)

    def p_values(effects: Floats) -> Floats:
        return (np.searchsorted(starts, effects, "right") - np.searchsorted(ends, effects)) / len(
            rivals
        )

    edges = np.concatenate([starts, ends])
    kept = edges[p_values(edges) > alpha]
    lower, upper = (float(kept.min()), float(kept.max())) if len(kept) else (math.nan, math.nan)
    shown = [value for value in (lower, upper, estimate, 0.0) if math.isfinite(value)]
    margin = (max(shown) - min(shown)) / 2 or 1.0
    effects = np.linspace(min(shown) - margin, max(shown) + margin, _CURVE_POINTS)
    return lower, upper, {"effect": effects, "p_value": p_values(effects)}
