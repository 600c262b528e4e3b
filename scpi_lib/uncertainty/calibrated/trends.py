"""The bias from a steady drift, where the horizon is too long for rehearsals to show it.

A drift leaves a trend before adoption. That trend uses all those periods at once, so
it shows a drift that the short rehearsals of a short past miss.
"""

from dataclasses import astuple, dataclass

import numpy as np

from scpi_lib.core.arrays import Floats
from scpi_lib.design.build import MIN_PERIODS
from scpi_lib.uncertainty.calibrated.rehearsals import Widening
from scpi_lib.uncertainty.calibrated.scaled_errors import Calibration

THRESHOLD_OF_GROUP, THRESHOLD_OF_UNIT = 1.0, 2.0
"""The trend's size in standard errors from which it counts, at a horizon as long as the past."""
LEAST_AHEAD = 6
"""A short past has too few rehearsals for any horizon, so a shorter one counts as this long."""


@dataclass(frozen=True)
class Trends:
    """What the trends before adoption say of some weighted sums of effects, one in each column."""

    bias: Floats
    """What they add to the sum if they go on."""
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

    @classmethod
    def of(
        cls, first: Calibration, slopes: Floats, scales: Floats, shares: Floats, past: int
    ) -> "Trends":
        """Measure them for each of some units, which have the placebos and periods of the `first`.

        `shares` are units by sums by periods. Rehearsals have looked `past` periods back. The
        overreach of a sum that ends L periods ahead is clip(2 max(L, 6) / past - 1, 0, 1).
        """
        placebos, design = first.placebos, first.fit.design
        response = np.nan_to_num(first.fit.effect_of(design.calendar))
        drifts = np.outer(placebos.slopes / placebos.scales, response)
        errors = np.nan_to_num(placebos.scores)

        def variance(scores: Floats) -> Floats:
            covariance = scores.T @ scores / max(len(scores), 1)
            return np.asarray(scales[:, None] ** 2 * np.sum(shares @ covariance * shares, axis=-1))

        ahead = np.max((shares != 0) * np.arange(1, design.n_post + 1), axis=-1)
        weight, anticipation = np.abs(shares).sum(axis=-1), design.n_post - design.length
        return cls(
            bias=slopes[:, None] * (shares @ response),
            bias_variance=variance(drifts),
            variance=variance(errors),
            detrended_variance=variance(errors - drifts),
            overreach=weight * np.clip(2 * np.maximum(ahead, LEAST_AHEAD) / past - 1, 0, 1),
            untried=weight * min(anticipation / max(past - MIN_PERIODS, 1), 1),
            weight=weight,
        )

    @classmethod
    def none(cls, width: int) -> "Trends":
        """The trends of no unit, for so many sums."""
        return cls(*np.zeros((7, width)))

    def summed(self) -> "Trends":
        """Those of the units' total."""
        return Trends(*(values.sum(axis=0) for values in astuple(self)))

    def of_unit(self, at: int) -> "Trends":
        """Those of one of the units."""
        return Trends(*(values[at] for values in astuple(self)))

    def __add__(self, other: "Trends") -> "Trends":
        return Trends(*np.add(astuple(self), astuple(other)))

    def widening(self, threshold: float, variance: Floats | None = None) -> Widening:
        """Lengthen a half-width toward |bias| + z * sd(error - bias), with z one-sided.

        With t the bias in standard errors, it goes this share of the way, clipped to [0, 1]:
        |t| + untried - threshold * (1 - untried) / overreach. A group's `variance` scales the
        standard deviations, since its members may err alike.
        """
        own = np.where(self.variance > 0, self.variance, np.inf)
        inflation = 1.0 if variance is None else np.nan_to_num(variance) / own
        std_error = np.sqrt(inflation * self.bias_variance.clip(min=0))
        score = np.abs(self.bias) / np.where(std_error > 0, std_error, np.inf)
        overreach = self.overreach / np.maximum(self.weight, 1e-300)
        untried = self.untried / np.maximum(self.weight, 1e-300)
        needed = threshold * (1 - untried) / np.maximum(overreach, 1e-300)
        share = np.clip(score + untried - needed, 0, 1)
        detrended, plain = (
            np.sqrt(inflation * values.clip(min=0))
            for values in (self.detrended_variance, self.variance)
        )
        return Widening(share, np.ones(share.shape), None, np.abs(self.bias), detrended - plain)
