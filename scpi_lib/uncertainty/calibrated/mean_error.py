"""The placebos' mean error, which is a bias that no average over units cancels."""

from dataclasses import dataclass

import numpy as np

from scpi_lib.core.arrays import Floats, Ints
from scpi_lib.uncertainty.calibrated.by_donor import ByDonor

BEYOND_CHANCE = (1.0, 2.0)
"""The mean's size in standard errors from which it starts to count, and counts in full."""


@dataclass
class MeanError:
    """The weighted mean of the placebos' errors in each row of an average, with its noise."""

    mean: Floats
    deviations: ByDonor
    """Each placebo's share times its error less the mean."""

    @classmethod
    def empty(cls, width: int) -> "MeanError":
        """Start the sums for so many rows."""
        return cls(np.zeros(width), ByDonor.empty(width))

    def add(self, seeds: Ints, errors: Floats, sizes: Floats) -> None:
        """Include some members' placebos, whose errors are already times the members' shares."""
        shares = sizes[:, None] * ~np.isnan(errors)
        shares = shares / np.maximum(shares.sum(axis=0), 1e-300)
        known = np.nan_to_num(errors)
        mean = np.sum(shares * known, axis=0)
        self.mean += mean
        # A placebo pulls the mean toward itself, so its deviation understates its noise.
        self.deviations.add(seeds, shares * (known - mean) / np.sqrt(1 - shares.clip(max=0.99)))

    def merge(self, other: "MeanError") -> None:
        """Include other members."""
        self.mean += other.mean
        self.deviations.add(other.deviations.seeds, other.deviations.sums)

    def bias(self) -> Floats:
        """The mean m as far as it is beyond chance: m * clip(|m| / se - 1, 0, 1).

        Its standard error se is the root of the sum of the squared `deviations`.
        """
        std_error = np.linalg.norm(self.deviations.sums, axis=0)
        score = np.abs(self.mean) / np.maximum(std_error, 1e-9 * np.abs(self.mean) + 1e-300)
        return self.mean * np.interp(score, BEYOND_CHANCE, (0.0, 1.0))
