"""Predictions by parallel trends: a unit moves as the donors that are observed in each period."""

from typing import Literal

import numpy as np

from scpi_lib.core.arrays import Floats, Ints, Mask
from scpi_lib.core.gaps import observed_mean, period_effects
from scpi_lib.data.panel import IMPUTED
from scpi_lib.design.matrices import Design
from scpi_lib.weights.fit import Counterfactual

Base = Literal["last", "mean", "untreated"]
"""What a donor is measured from: the unit's last period before adoption, all of those, or all of
the donor's untreated periods."""
_MOST_REGRESSIONS = 30
"""Of up to 100 periods. Longer windows allow fewer."""


def _mean_over(donors: Mask, values: Floats) -> Floats:
    """For each row of `donors`, average those columns' observed values by period."""
    counts = donors @ np.isfinite(values.T).astype(float)
    return donors @ np.nan_to_num(values.T) / np.where(counts > 0, counts, np.nan)


def _last_periods(design: Design, targets: Ints) -> Ints:
    """Each target's last fitted period with a value."""
    seen = ~np.isnan(design.values[design.outcome][design.past][:, targets])
    return np.asarray(design.past[len(seen) - 1 - seen[::-1].argmax(axis=0)])


def _common_paths(design: Design, base: Base, donors: Mask) -> Floats:
    """For each row of `donors`, average their outcomes net of their unit effects.

    With gaps, the unit effects need a regression for each distinct row. If those are many, one
    regression on all of them serves, since leaving out a few then hardly moves the others' effects.
    """
    values = design.values[design.outcome]
    based = values[np.append(design.past, design.post) if base == "untreated" else design.past]
    if not np.isnan(based[:, donors.any(axis=0)]).any():
        return _mean_over(donors, values - observed_mean(based, 0))
    _, pools = np.unique(np.packbits(donors, axis=1), axis=0, return_inverse=True)
    if (pools.max() + 1) * max(len(based), 100) ** 3 > _MOST_REGRESSIONS * 100**3:
        pools[:] = 0
    paths = np.empty((len(donors), len(values)))
    for pool in np.unique(pools):
        rows = pools.ravel() == pool
        effects = period_effects(based[:, donors[rows].any(axis=0)])
        paths[rows] = _mean_over(donors[rows], values - observed_mean(based - effects[:, None], 0))
    return paths


def parallel_paths(design: Design, base: Base, targets: Ints, donors: Mask) -> Floats:
    """Predict each target in every period, from the columns that its row of `donors` marks."""
    values, past = design.values[design.outcome], design.past
    if base != "last":
        common = _common_paths(design, base, donors)
        return common + observed_mean(values[past][:, targets].T - common[:, past], 1)[:, None]
    paths, last = np.empty((len(targets), len(values))), _last_periods(design, targets)
    for period in np.unique(last):
        own = last == period
        paths[own] = values[period, targets[own], None] + _mean_over(
            donors[own], values - values[period]
        )
    return paths


def parallel_fit(design: Design, base: Base) -> Counterfactual:
    """Fit the treated unit. In each period, the donors that can be compared count alike."""
    values, past, treated = design.values[design.outcome], design.past, np.zeros(1, np.int64)
    if base == "untreated" and (effects := design.period_effects) is not None:
        path = effects + observed_mean((design.y - effects)[past], 0)
        path = design.values[IMPUTED][:, 0] if IMPUTED in design.values else path
    else:
        path = parallel_paths(design, base, treated, (np.arange(values.shape[1]) > 0)[None])[0]
    compared, baseline = ~np.isnan(values[design.post, 1:]), None
    if base == "last":
        last = _last_periods(design, treated)[0]
        compared, baseline = compared & ~np.isnan(values[last, 1:]), 1.0 * (past == last)[None]
    w, by_period = np.full(len(design.donors), 1 / len(design.donors)), None
    if design.keeps_gaps and compared.any() and not compared.all():
        by_period = compared / np.maximum(compared.sum(axis=1, keepdims=True), 1)
        w = by_period[compared.any(axis=1)].mean(axis=0)
    return Counterfactual(design, w, path, baseline=baseline, weights_by_period=by_period)
