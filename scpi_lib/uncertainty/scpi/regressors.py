"""The regressors that model residuals: active donors, their polynomial and their lags."""

from dataclasses import dataclass
from itertools import combinations_with_replacement
from math import comb

import numpy as np

from scpi_lib.core import limits
from scpi_lib.core.arrays import Floats
from scpi_lib.errors import ConfigError

SPARE_ROWS = 10


def overfits(rows: int, columns: int) -> bool:
    """The overfitting guard: when it holds, a constant alone is used."""
    return rows - SPARE_ROWS <= columns


@dataclass(frozen=True)
class Terms:
    """Which functions of the active donors enter a model."""

    order: int
    lags: int
    differenced: bool

    @property
    def lost(self) -> int:
        """The leading rows that differences and lags use up."""
        return self.lags + self.differenced if self.order or self.lags else 0

    def count(self, donors: int) -> int:
        """The number of columns, without building them."""
        return comb(donors + self.order, self.order) - 1 + self.lags * donors

    def columns(self, *features: Floats) -> Floats:
        """The columns for each feature's consecutive rows of the active donors, stacked.

        Differences and lags stay within a feature, whose first `lost` rows hold NaN.
        """
        count = self.count(features[0].shape[1])
        if count > limits.POLYNOMIAL_COLUMNS:
            raise ConfigError(
                f"A residual model would have {count:,} columns, over the limit of "
                f"{limits.POLYNOMIAL_COLUMNS:,}. Lower u_order, u_lags, e_order or e_lags."
            )
        return np.vstack([self._columns(donors) for donors in features])

    def _columns(self, donors: Floats) -> Floats:
        base = donors
        if self.differenced:
            base = donors - _lagged(donors, 1)
            base[np.abs(base) <= 1e-12 * np.abs(donors)] = 0.0
        products = [
            base[:, factors].prod(axis=1, keepdims=True)
            for degree in range(1, self.order + 1)
            for factors in combinations_with_replacement(range(base.shape[1]), degree)
        ]
        lags = [_lagged(base, lag) for lag in range(1, self.lags + 1)]
        return np.hstack([base[:, :0], *products, *lags])


def _lagged(values: Floats, lag: int) -> Floats:
    shifted = np.full_like(values, np.nan)
    shifted[lag:] = values[: max(len(values) - lag, 0)]
    return shifted
