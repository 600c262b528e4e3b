"""The interval of an average under `forecast`, from matrices in the space of donors."""

import numpy as np
import pandas as pd
import pytest
from helpers import as_frame, codes, described, design_of, rows, study
from scipy import stats

from scpi_lib.uncertainty.calibrated.variance import mean_and_deviations, placebo_bias
from scpi_lib.weights import forecast

FORECAST = {"weights": {"backend": "forecast"}, "inference": {"rehearsals": 0}}
TREATED, DONORS, BEFORE, AFTER = 4, 15, 14, 3
FLAT = 1e7
"""The prior variance that stands for a free intercept."""


def gaussian_process(model, values):
    """By prior: the weights, the variance left unknown, the donors' errors and their variances."""
    traits, variances, forecasts = described(model, values)
    misses, ours, theirs = (values - forecasts)[BEFORE:].T, slice(TREATED), slice(TREATED, None)
    recencies = [decay ** np.arange(BEFORE - 1)[::-1] for decay in forecast.DECAYS]
    for recency in recencies:
        for size in forecast.SHOCK_PRIORS:
            for level in forecast._level_priors(model.regressors[:, 1], model.shares):
                prior = np.append(level, size * recency / recency.sum())
                kernel = traits * prior @ traits.T + FLAT
                inverse = np.linalg.inv(kernel[theirs, theirs] + np.diag(variances[theirs]))
                weights = kernel[ours, theirs] @ inverse
                errors = inverse @ misses[theirs] / np.diag(inverse)[:, None]
                yield prior, weights, errors, 1 / np.diag(inverse)


def with_average(errors):
    return np.column_stack([errors, errors.mean(axis=1)])


@pytest.mark.parametrize("common", [0, 2], ids=["independent", "moving together"])
def test_the_variance_of_an_average(common):
    rng = np.random.default_rng(1)
    y = rng.normal(size=(TREATED + DONORS, BEFORE + AFTER)).cumsum(axis=1)
    y[:TREATED] += common * rng.normal(size=BEFORE + AFTER)
    frame = as_frame(y, [BEFORE] * TREATED)
    results, model = study(frame, **FORECAST), forecast.model_of(design_of(frame), 1)
    order = [f"t{i}" for i in range(TREATED)] + list(design_of(frame).donors)
    values = frame.pivot(index="year", columns="unit", values="y")[order].to_numpy()

    by_prior = [np.array(part) for part in zip(*gaussian_process(model, values), strict=True)]
    chances = np.abs(by_prior[2]).mean(axis=(1, 2)) ** (-DONORS / 2)
    prior, w, e, variances = (np.average(part, 0, chances) for part in by_prior)
    e = with_average(e)
    scores = e / np.sqrt(variances)[:, None]
    size = np.mean(scores**2, axis=0)

    traits, own_variances, _ = described(model, values)
    noise = own_variances[:TREATED].sum() / TREATED**2 * size
    shared = np.sum((w.mean(axis=0)[:, None] * e) ** 2, axis=0)
    left = np.mean(traits[:TREATED] - w @ traits[TREATED:], axis=0)
    unmatched = np.delete(prior * left**2, 1).sum() * size  # The recent level counts as matched.

    scales = results.fits.error_scale.to_numpy() * np.sqrt(model.own.typical)
    gaps = results.series.query("event_time < 0").assign(gap=lambda s: s.observed - s.synthetic)
    changes = np.diff(gaps.pivot(index="unit", columns="time", values="gap"))
    rho = (np.corrcoef(changes).sum() - TREATED) / (TREATED * (TREATED - 1))
    rho = max(rho - 0.1, 0) / 0.9
    moving = ((1 - rho) * np.sum(scales**2) + rho * scales.sum() ** 2) / TREATED**2 * size
    assert (moving > noise + shared + unmatched).all() == bool(common)

    score = np.abs(e.mean(axis=0)) / stats.sem(e)
    bias = e.mean(axis=0) * np.clip(score - 1, 0, 1)
    variance = np.maximum(noise + shared + unmatched, moving) + bias**2
    found = pd.concat([rows(results, "TSUA"), rows(results, "TAUA")])
    expected = stats.t.isf(0.05, DONORS - 1) * np.sqrt(variance)
    np.testing.assert_allclose(found.upper - found.effect, expected, rtol=1e-4)


@pytest.mark.parametrize(("mean", "share"), [(0.9, 0.0), (1.5, 0.5), (-2.5, 1.0)])
def test_the_placebos_mean_error_counts_as_far_as_it_is_beyond_chance(mean, share):
    errors = np.random.default_rng(0).normal(size=(20, 1))
    errors = (errors - errors.mean()) / stats.sem(errors) + mean
    assert placebo_bias(*mean_and_deviations(errors, np.ones(20)))[0] == pytest.approx(share * mean)


def test_a_mean_error_lengthens_an_average_and_is_named():
    """Large donors fall, and an average by size counts them more than the estimator does."""
    rng = np.random.default_rng(0)
    log_sizes = rng.normal(size=(90, 1))
    y = 0.3 * rng.normal(size=(90, 16)) - log_sizes * (np.arange(16) >= 12)
    frame = as_frame(y, [12] * 30, size=np.exp(log_sizes) * np.ones(16))
    weighted = study(frame, weights={"backend": "did"}, averages={"weight": "size"})
    assert "placebos_biased" in codes(weighted)
    assert rows(weighted, "TAUA").upper.item() > 0
    assert "placebos_biased" not in codes(study(frame, weights={"backend": "did"}))
