"""The forecast's ridge regression across donors, of what their own forecasts miss."""

from functools import cached_property

import numpy as np

from scpi_lib.core.arrays import Floats, Ints

_NUMBERS_AT_ONCE = 2_000_000


class DonorRegression:
    """The regression for some periods, on the donors that are observed in them.

    A donor counts by its precision, 1 / variance. Each row of `priors` holds the prior variances
    of the coefficients in one ridge regression, and a prediction mixes those.
    """

    def __init__(
        self,
        donors: Ints,
        periods: Ints,
        regressors: Floats,
        variances: Floats,
        errors: Floats,
        priors: Floats,
        remember: bool = True,
    ) -> None:
        self.donors, self.periods, self.variances = donors, periods, variances[donors]
        precisions = 1 / self.variances
        self.shares, self.of_mean = precisions / precisions.sum(), 1 / precisions.sum()
        self.centre = self.shares @ regressors[donors]
        self.regressors = regressors[donors] - self.centre
        self.weighted = self.regressors.T * precisions
        targets = errors[np.ix_(donors, periods)]
        self.mean = self.shares @ targets
        self.targets = targets - self.mean
        self._priors, self._remember = priors, remember
        self._posteriors: Floats | None = None

    @cached_property
    def _products(self) -> Floats:
        return np.asarray(self.weighted @ self.targets)

    def posteriors(self) -> Floats:
        """By prior V, compute the coefficients' posterior covariance inv(inv(V) + X' W X)."""
        if self._posteriors is not None:
            return self._posteriors
        scales = np.sqrt(self._priors[:, :, None] * self._priors[:, None])
        gram = np.eye(scales.shape[1]) + scales * (self.weighted @ self.regressors)
        posteriors: Floats = scales * np.linalg.inv(gram)
        self._posteriors = posteriors if self._remember else None
        return posteriors

    def _left_out(self, rows: Ints | slice, posteriors: Floats) -> tuple[Floats, Floats]:
        """By prior and donor: its regressors times the posterior, and 1 less its leverage.

        A donor's error when the others predict it is its residual over the second.
        """
        regressors = self.regressors[rows]
        projected = regressors @ posteriors
        leverage = self.shares[rows] + np.sum(projected * regressors, axis=2) / self.variances[rows]
        return projected, 1 - leverage

    def left_out_loss(self, first: int) -> Floats:
        """By prior, sum the donors' absolute errors from period `first` on, each left out."""
        later, loss = self.periods >= first, np.zeros(len(self._priors))
        if len(self.donors) < 2 or not later.any():
            return loss
        posteriors, size = self.posteriors(), max(_NUMBERS_AT_ONCE // self._priors.size, 1)
        for start in range(0, len(self.donors), size):
            projected, free = self._left_out(rows := slice(start, start + size), posteriors)
            residuals = self.targets[rows][:, later] - projected @ self._products[:, later]
            loss += np.sum(np.abs(residuals).sum(axis=2) / free, axis=1)
        return loss

    def outside_loss(self, regressors: Floats, errors: Floats, first: int) -> Floats:
        """By prior, sum other units' absolute errors from period `first` on."""
        later = self.periods >= first
        coefficients = self.posteriors() @ self._products[:, later]
        targets = errors[:, self.periods[later]] - self.mean[later]
        return np.nansum(np.abs(targets - (regressors - self.centre) @ coefficients), axis=(1, 2))

    def left_out_errors(self, rows: Ints, model_weights: Floats) -> tuple[Floats, Floats]:
        """Predict some of its donors from the others. Returns their errors and those variances."""
        projected, free = self._left_out(rows, self.posteriors())
        weights = model_weights[:, None] / free
        inflation, mixed = weights.sum(axis=0), np.einsum("pd,pdk->dk", weights, projected)
        errors = inflation[:, None] * self.targets[rows] - mixed @ self._products
        return errors, inflation * self.variances[rows]

    def projected(self, regressors: Floats, model_weights: Floats) -> Floats:
        """Multiply other units' centred regressors by the posterior, for the methods below."""
        return (regressors - self.centre) @ np.tensordot(model_weights, self.posteriors(), 1)

    def predict(self, projected: Floats) -> Floats:
        """By unit and period, predict what its own forecast misses."""
        return np.asarray(self.mean + projected @ self._products)

    def weights(self, projected: Floats) -> Floats:
        """By unit, give the donors' weights in that prediction, which sum to 1."""
        return np.asarray(self.shares + projected @ self.weighted)

    def unknown(self, projected: Floats, regressors: Floats) -> Floats:
        """By unit, give the variance that the regression's own error adds to a prediction."""
        return np.asarray(np.sum(projected * (regressors - self.centre), axis=1) + self.of_mean)
