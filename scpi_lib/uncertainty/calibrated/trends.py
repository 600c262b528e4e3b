"""The bias from a steady drift or a season of the treated units' own, which rehearsals can miss.

A trend uses all periods before adoption at once, so it shows a drift that the short rehearsals of
a short past do not. And the only earlier year of a season has no year before it to rehearse with.
"""

from dataclasses import astuple, dataclass

import numpy as np

from scpi_lib.core.arrays import Floats
from scpi_lib.design.needs import MIN_PERIODS
from scpi_lib.uncertainty.calibrated.cohort import CalibratedCohort
from scpi_lib.uncertainty.calibrated.patterns import RISE, TREND, matched_periods
from scpi_lib.uncertainty.calibrated.widening import Evidence, pattern_probability

THRESHOLDS_OF_GROUP, THRESHOLDS_OF_UNIT = {TREND: 1.0, RISE: 2.0}, {TREND: 2.0, RISE: 2.0}
"""A bias's size in standard errors from which it counts, at an overreach of 1."""
LEAST_AHEAD = 6
"""A short past has too few rehearsals for any horizon, so a shorter one counts as this long."""


@dataclass(frozen=True)
class Trends:
    """What one kind of pattern says of some weighted sums of effects, one in each column."""

    bias: Floats
    """What it adds to the sum if it goes on."""
    bias_variance: Floats
    """The variance of that among the placebos."""
    variance: Floats
    """The variance of the sum's error among the placebos."""
    detrended_variance: Floats
    """The variance of the error less the bias."""
    overreach: Floats
    """How far the horizon outruns the past, from 0 to 1, times the `weight`."""
    untried: Floats
    """The share of the rehearsals' reach that anticipation takes up, times the `weight`."""
    weight: Floats

    def summed(self) -> "Trends":
        """Sum over the units."""
        return Trends(*(values.sum(axis=0) for values in astuple(self)))

    def of_unit(self, at: int) -> "Trends":
        """Keep one of the units."""
        return Trends(*(values[at] for values in astuple(self)))

    def _inflation(self, variance: Floats | None) -> Floats:
        """A group's `variance` over that of independent members, since they may err alike."""
        own = np.where(self.variance > 0, self.variance, np.inf)
        return np.ones(own.shape) if variance is None else np.nan_to_num(variance) / own

    def score(self, variance: Floats | None = None) -> Floats:
        """The size of the bias in standard errors."""
        std_error = np.sqrt(self._inflation(variance) * self.bias_variance.clip(min=0))
        return np.asarray(np.abs(self.bias) / np.where(std_error > 0, std_error, np.inf))

    def evidence(self, threshold: float, variance: Floats | None = None) -> Evidence:
        """Weigh the bias, for which a half-width grows toward |bias| + z * sd(error - bias)."""
        inflation, weight = self._inflation(variance), np.maximum(self.weight, 1e-300)
        probability = pattern_probability(
            self.score(variance), threshold, self.overreach / weight, self.untried / weight
        )
        detrended, plain = (
            np.sqrt(inflation * values.clip(min=0))
            for values in (self.detrended_variance, self.variance)
        )
        ones = np.ones(probability.shape)
        return Evidence(probability, ones, None, np.abs(self.bias), detrended - plain)


def trends_of(cohort: CalibratedCohort, shares: Floats) -> dict[str, Trends]:
    """Measure each kind of pattern for sums with these `shares`, as units by sums by periods."""
    if not cohort.options.rehearsals or not len(cohort.placebos.donors):
        return {}  # The donors alone are trusted, or there is nothing to compare with.
    return {kind: _trends(kind, cohort, shares) for kind in cohort.placebos.patterns}


def _trends(kind: str, cohort: CalibratedCohort, shares: Floats) -> Trends:
    """The overreach of a sum that ends L periods ahead is clip(2 max(L, 6) / past - 1, 0, 1).

    Here `past` is how far back the rehearsals looked. That of a rise in earlier years is 1.
    """
    placebos, design = cohort.placebos, cohort.design
    if kind == TREND:
        past = MIN_PERIODS + int(cohort.rehearsals.shifts.max(initial=0))
        response = np.nan_to_num(cohort.fits[0].effect_of(design.calendar))
        # Values that are missing just before adoption act as anticipation does.
        gap = int(design.post[0] - design.past[-1] - 1) if design.keeps_gaps else 0
        ahead = gap + np.max((shares != 0) * np.arange(1, design.n_post + 1), axis=-1)
        overreach = np.clip(2 * np.maximum(ahead, LEAST_AHEAD) / past - 1, 0, 1)
        untried = min((gap + design.n_post - design.length) / max(past - MIN_PERIODS, 1), 1)
    else:
        response, overreach, untried = matched_periods(design), np.ones(1), 0.0
    drifts = np.outer(placebos.excess[kind] / placebos.scales, response)
    errors = np.nan_to_num(placebos.scores)

    def variance(scores: Floats) -> Floats:
        covariance = scores.T @ scores / max(len(scores), 1)
        return np.asarray(
            cohort.scales[:, None] ** 2 * np.sum(shares @ covariance * shares, axis=-1)
        )

    weight = np.abs(shares).sum(axis=-1)
    return Trends(
        bias=cohort.excess[kind][:, None] * (shares @ response),
        bias_variance=variance(drifts),
        variance=variance(errors),
        detrended_variance=variance(errors - drifts),
        overreach=weight * overreach,
        untried=weight * untried,
        weight=weight,
    )
