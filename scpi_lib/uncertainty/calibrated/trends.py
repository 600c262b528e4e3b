"""The bias from a steady drift or a season of the treated units' own, which rehearsals can miss.

A trend uses all periods before adoption at once, so it shows a drift that the short rehearsals of
a short past do not. And the only earlier year of a season has no year before it to rehearse with.
"""

from dataclasses import astuple, dataclass

import numpy as np

from scpi_lib.core.arrays import Floats
from scpi_lib.design.build import MIN_PERIODS
from scpi_lib.uncertainty.calibrated.patterns import RISE, TREND, matched_periods
from scpi_lib.uncertainty.calibrated.rehearsals import Widening
from scpi_lib.uncertainty.calibrated.scaled_errors import Calibration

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

    @classmethod
    def of(
        cls,
        kind: str,
        first: Calibration,
        excess: Floats,
        scales: Floats,
        shares: Floats,
        past: int,
    ) -> "Trends":
        """Measure them for each of some units, which have the placebos and periods of the `first`.

        `shares` are units by sums by periods. Rehearsals have looked `past` periods back. The
        overreach of a sum that ends L periods ahead is clip(2 max(L, 6) / past - 1, 0, 1).
        That of a rise in earlier years is always 1.
        """
        placebos, design = first.placebos, first.fit.design
        if kind == TREND:
            response = np.nan_to_num(first.fit.effect_of(design.calendar))
            ahead = np.max((shares != 0) * np.arange(1, design.n_post + 1), axis=-1)
            overreach = np.clip(2 * np.maximum(ahead, LEAST_AHEAD) / past - 1, 0, 1)
            untried = min((design.n_post - design.length) / max(past - MIN_PERIODS, 1), 1)
        else:
            response, overreach, untried = matched_periods(design), np.ones(1), 0.0
        drifts = np.outer(placebos.excess[kind] / placebos.scales, response)
        errors = np.nan_to_num(placebos.scores)

        def variance(scores: Floats) -> Floats:
            covariance = scores.T @ scores / max(len(scores), 1)
            return np.asarray(scales[:, None] ** 2 * np.sum(shares @ covariance * shares, axis=-1))

        weight = np.abs(shares).sum(axis=-1)
        return cls(
            bias=excess[:, None] * (shares @ response),
            bias_variance=variance(drifts),
            variance=variance(errors),
            detrended_variance=variance(errors - drifts),
            overreach=weight * overreach,
            untried=weight * untried,
            weight=weight,
        )

    def summed(self) -> "Trends":
        """Those of the units' total."""
        return Trends(*(values.sum(axis=0) for values in astuple(self)))

    def of_unit(self, at: int) -> "Trends":
        """Those of one of the units."""
        return Trends(*(values[at] for values in astuple(self)))

    def _inflation(self, variance: Floats | None) -> Floats:
        """A group's `variance` over that of independent members, since they may err alike."""
        own = np.where(self.variance > 0, self.variance, np.inf)
        return np.ones(own.shape) if variance is None else np.nan_to_num(variance) / own

    def score(self, variance: Floats | None = None) -> Floats:
        """The size of the bias in standard errors."""
        std_error = np.sqrt(self._inflation(variance) * self.bias_variance.clip(min=0))
        return np.asarray(np.abs(self.bias) / np.where(std_error > 0, std_error, np.inf))

    def widening(self, threshold: float, variance: Floats | None = None) -> Widening:
        """Lengthen a half-width toward |bias| + z * sd(error - bias), with z one-sided.

        It goes this share of the way, clipped to [0, 1]:
        score + untried - threshold * (1 - untried) / overreach.
        """
        inflation, score = self._inflation(variance), self.score(variance)
        overreach = self.overreach / np.maximum(self.weight, 1e-300)
        untried = self.untried / np.maximum(self.weight, 1e-300)
        needed = threshold * (1 - untried) / np.maximum(overreach, 1e-300)
        share = np.clip(score + untried - needed, 0, 1)
        detrended, plain = (
            np.sqrt(inflation * values.clip(min=0))
            for values in (self.detrended_variance, self.variance)
        )
        return Widening(share, np.ones(share.shape), None, np.abs(self.bias), detrended - plain)


def add_trends(total: dict[str, Trends], more: dict[str, Trends]) -> None:
    """Add some members' trends to their group's, kind by kind."""
    for kind, trends in more.items():
        total[kind] = (
            Trends(*np.add(astuple(total[kind]), astuple(trends))) if kind in total else trends
        )
