"""A forecast from each unit's own past, corrected by the donors whose past surprises were alike.

docs/weights.md has the five steps. All is in closed form, and its cost is linear in the donors.
"""

from functools import cached_property, lru_cache

import numpy as np

from scpi_lib.core.arrays import Floats, Ints, rms, whole
from scpi_lib.design.matrices import Design
from scpi_lib.weights.fit import Counterfactual, ErrorModel

MOST_PERIODS = 120
"""The model sees this many of the last fitted periods."""
LEVEL_PERSISTENCE, GROWTH_PERSISTENCE = (0.0, 0.5, 0.85), (0.0, 0.5, 0.85, 1.0)
SEASONS, SEASON_DECAY = (4, 7, 12), 0.98
SHRINKAGE = 0.3
"""The share of the donors' median in each unit's variance."""
VARIANCE_DECAY = 0.9
DECAYS, SHOCK_PRIORS, LEVEL_PRIORS = (1.0, 0.8), (0.03, 0.1, 0.3, 1.0, 3.0, 10.0), (0.003, 0.05)
_STEPS = 15
_NUMBERS_AT_ONCE = 2_000_000


@lru_cache(maxsize=64)
def _kernels(periods: tuple[int, ...]) -> Floats:
    """For each way that a unit may move, the covariance of its changes between these periods."""
    span, at = np.arange(periods[-1] + 1), np.array(periods)
    lags = np.abs(span[:, None] - span)
    levels = [persistence**lags for persistence in LEVEL_PERSISTENCE]
    levels += [(persistence**lags).cumsum(0).cumsum(1) for persistence in GROWTH_PERSISTENCE]
    levels += [SEASON_DECAY ** (lags / s) * (lags % s == 0) for s in SEASONS if 3 * s <= len(span)]
    changes = np.diff(np.diff(np.array(levels)[:, at[:, None], at], axis=1), axis=2)
    return changes / changes[:, :1, :1]


def _covariance(changes: Floats, kernels: Floats) -> Floats:
    """The mix of the kernels that is most likely for these columns."""
    sample = changes @ changes.T / changes.shape[1] + 1e-6 * np.eye(len(changes))
    flat = kernels.reshape(len(kernels), -1)
    mix = np.full(len(kernels), np.trace(sample) / len(sample) / len(kernels))
    for _ in range(_STEPS):
        inverse = np.linalg.inv((mix @ flat).reshape(sample.shape))
        mix *= (flat @ (inverse @ sample @ inverse).ravel() / (flat @ inverse.ravel())) ** 0.9
    return (mix @ flat).reshape(sample.shape)


def _typical(variances: Floats, floor: float) -> float:
    """Their median; or their mean, if most units never move."""
    median = float(np.median(variances))
    return median if median > floor else max(float(variances.mean()), floor)


class Model:
    """All that the donors teach about one start period. Units are in columns."""

    def __init__(self, donors: Floats, fitted: Ints, n_post: int) -> None:
        self.fitted, self.first_post = fitted, len(donors) - n_post
        self.before = fitted[-MOST_PERIODS:]
        self.after = self.first_post + np.flatnonzero(whole(donors[self.first_post :], axis=1))
        periods, past = np.append(self.before, self.after), len(self.before) - 1
        changes, floor = np.diff(donors[periods], axis=0), (1e-9 * rms(donors[fitted])) ** 2 or 1.0

        drift = np.median(changes[:past], axis=1, keepdims=True)
        volatility = np.mean((changes[:past] - drift) ** 2, axis=0)
        volatility += SHRINKAGE * (_typical(volatility, floor) - volatility)
        self.common = np.average(changes, axis=1, weights=1 / volatility)[:, None]
        kernels = _kernels(tuple((periods - periods[0]).tolist()))
        root = np.linalg.cholesky(
            _covariance((changes - self.common) / np.sqrt(volatility), kernels)
        )
        self.to_shocks, self.to_later = np.linalg.inv(root[:past, :past]), root[past:, :past]

        recency = VARIANCE_DECAY ** np.arange(past)[::-1]
        self.recency = recency / recency.sum()
        self.typical = _typical(self._mean_square(self._shocks(donors)), floor)
        spread = donors[self.before].mean(axis=0).std()
        self.level_scale = np.sqrt(self.typical) / spread if spread**2 > floor else 0.0
        traits, self.variances, forecast = self.describe(donors)
        precisions = 1 / self.variances
        self.shares, self.of_mean = precisions / precisions.sum(), 1 / precisions.sum()
        self.centre = self.shares @ traits
        self.traits, self.weighted = traits - self.centre, (traits - self.centre).T * precisions
        self.misses = (donors - forecast).T
        self._choose_priors(past)

    def _shocks(self, units: Floats) -> Floats:
        changes = units[self.before[1:]] - units[self.before[:-1]]
        return self.to_shocks @ (changes - self.common[: len(changes)])

    def _mean_square(self, shocks: Floats) -> Floats:
        return self.recency @ shocks**2

    def describe(self, units: Floats) -> tuple[Floats, Floats, Floats]:
        """By unit its level and shocks, and their variance; then the forecasts by period.

        Before adoption the forecast is the unit's mean.
        """
        shocks, forecast = self._shocks(units), np.full(units.shape, np.nan)
        variances = (1 - SHRINKAGE) * self._mean_square(shocks) + SHRINKAGE * self.typical
        steps = self.common[len(shocks) :] + self.to_later @ shocks
        forecast[: self.first_post] = units[self.fitted].sum(axis=0) / len(self.fitted)
        forecast[self.after] = units[self.before[-1]] + steps.cumsum(axis=0)
        level = self.level_scale / len(self.before) * units[self.before].sum(axis=0, keepdims=True)
        return np.concatenate([level, shocks]).T, variances, forecast

    def _choose_priors(self, past: int) -> None:
        """A ridge regression for each prior, weighted by how well it predicts left-out donors."""
        recencies = (decay ** np.arange(past)[::-1] for decay in DECAYS)
        priors = np.array(
            [
                np.append(level, size * recency / recency.sum())
                for recency in recencies
                for size in SHOCK_PRIORS
                for level in LEVEL_PRIORS
            ]
        )
        scales = np.sqrt(priors[:, :, None] * priors[:, None])
        self.posteriors = scales * np.linalg.inv(
            np.eye(past + 1) + scales * (self.weighted @ self.traits)
        )
        count, errors = len(self.traits), np.zeros(len(priors))
        for first in range(0, count, size := max(_NUMBERS_AT_ONCE // priors.size, 1)):
            errors += np.abs(self._left_out(slice(first, first + size), self._later)[0]).sum((1, 2))
        scores = -count / 2 * np.log(np.maximum(errors, 1e-300))
        self.chances = np.exp(scores - scores.max()) / np.exp(scores - scores.max()).sum()
        self.posterior, self.prior = (
            np.tensordot(self.chances, self.posteriors, 1),
            self.chances @ priors,
        )

    def _regression(self, misses: Floats) -> tuple[Floats, Floats]:
        """The misses less their mean over donors, and their products with the traits."""
        centred = misses - self.shares @ misses
        return centred, self.weighted @ centred

    @cached_property
    def _later(self) -> tuple[Floats, Floats]:
        return self._regression(self.misses[:, self.after])

    @cached_property
    def _throughout(self) -> tuple[Floats, Floats]:
        return self._regression(self.misses)

    def _left_out(
        self, donors: Ints | slice, regression: tuple[Floats, Floats]
    ) -> tuple[Floats, Floats]:
        """By prior and donor, its errors and their variance when the others predict it."""
        (centred, products), traits = regression, self.traits[donors]
        projected, variances = traits @ self.posteriors, self.variances[donors]
        free = 1 - self.shares[donors] - np.sum(projected * traits, axis=2) / variances
        return (centred[donors] - projected @ products) / free[:, :, None], variances / free

    def placebos(self, donors: Ints) -> tuple[Floats, Floats]:
        """Those donors' gaps in every period, and their scales."""
        gaps, variances = self._left_out(donors, self._throughout)
        return np.tensordot(self.chances, gaps, 1), np.sqrt(self.chances @ variances / self.typical)

    def predict(self, units: Floats) -> tuple[Floats, Floats, Floats, Floats]:
        """By treated unit: its path, its error's scale, its shocks' part of that, its traits."""
        traits, variances, forecast = self.describe(units)
        traits = traits - self.centre
        projected = traits @ self.posterior
        paths = forecast.T + self._mean_miss + projected @ self._throughout[1]
        unknown = np.sum(projected * traits, axis=1) + self.of_mean
        scales, noise = np.sqrt(np.array([variances + unknown, variances]) / self.typical)
        return paths, scales, noise, traits

    @cached_property
    def _mean_miss(self) -> Floats:
        return self.shares @ self.misses


def _model(content: bytes, fitted: tuple[int, ...], periods: int, n_post: int) -> Model:
    return Model(np.frombuffer(content).reshape(periods, -1), np.array(fitted), n_post)


_SMALL, _LARGE = lru_cache(maxsize=64)(_model), lru_cache(maxsize=1)(_model)


def model_of(design: Design, count: int) -> Model:
    """Of the columns after the first `count`. Remembered, since a cohort's units share it."""
    donors, fitted = design.values[design.outcome][:, count:], design.complete(design.outcome)
    remembered = _SMALL if donors.size < 20_000 and len(donors) < 100 else _LARGE
    key = donors.astype(float, copy=False).tobytes(), tuple(fitted.tolist())
    return remembered(*key, len(donors), design.n_post)


def forecast_fit(design: Design) -> Counterfactual:
    """The path, with the donor weights that it implies."""
    model = model_of(design, 1)
    paths, scales, noise, traits = model.predict(design.y[:, None])
    w = model.shares + traits[0] @ model.posterior @ model.weighted
    imbalance = np.zeros(1 + len(design.y))
    unmatched = (traits[0] - w @ model.traits) * np.sqrt(model.prior / model.typical)
    imbalance[0], imbalance[1 + model.before[1:]] = unmatched[0], unmatched[1:]
    errors = ErrorModel(float(scales[0]), float(noise[0]), imbalance)
    return Counterfactual(design, w, paths[0], error_model=errors)
