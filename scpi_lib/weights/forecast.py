"""A forecast from each unit's own past, corrected by the donors whose past surprises were alike.

docs/weights.md has the five steps. All is in closed form, and its cost is linear in the donors.
"""

from dataclasses import replace
from functools import cached_property, lru_cache

import numpy as np

from scpi_lib.core.arrays import Floats, Ints, Projection, rms, whole
from scpi_lib.core.covariance import likeliest_mix
from scpi_lib.design.matrices import Design
from scpi_lib.weights.earlier_years import EarlierYears, Window, earlier_years
from scpi_lib.weights.fit import Counterfactual, ErrorModel

MOST_PERIODS = 120
"""The model sees this many of the last fitted periods."""
LEVEL_PERSISTENCE, GROWTH_PERSISTENCE = (0.0, 0.5, 0.85), (0.0, 0.5, 0.85, 1.0)
SEASONS, SEASON_DECAY = (4, 7, 12), 0.98
SHRINKAGE = 0.3
"""The share of the donors' median in each unit's variance."""
VARIANCE_DECAY = 0.9
DECAYS, SHOCK_PRIORS = (1.0, 0.8), (0.03, 0.1, 0.3, 1.0, 3.0, 10.0)
LEVEL_PERIODS = 3
"""A unit's level is its mean over this many of the last fitted periods."""
LEVEL_PRIORS, UNPENALISED, ENOUGH_DONORS = (0.003, 0.05), 30.0, 12
TILTS = (0.15, 0.4)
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


def _typical(variances: Floats, floor: float) -> float:
    """Their median; or their mean, if most units never move."""
    median = float(np.median(variances))
    return median if median > floor else max(float(variances.mean()), floor)


def _standardised(values: Floats, floor: float) -> float:
    """The factor that gives some values a standard deviation of 1, or 0 if they are all equal."""
    return 1 / values.std() if values.var() > floor else 0.0


def _level_priors(levels: Floats, shares: Floats) -> list[tuple[float, float]]:
    """The prior variances to try for the coefficients of the mean level and of the recent one.

    Where the steadiest donors are also the smallest, their weighted mean level is not that of a
    typical unit, and any penalty on the recent level would bias even a random assignment. So the
    least prior rises to `UNPENALISED` as that mean moves away from the plain one. A handful of
    donors cannot pin a coefficient down, and there it stays penalised.
    """
    spread = levels.std()
    tilt = abs(levels.mean() - shares @ levels) / spread if spread else 0.0
    most = UNPENALISED * min(len(levels) / ENOUGH_DONORS, 1.0) ** 4
    least = most * 1e-5 ** np.interp(tilt, TILTS, (1.0, 0.0))
    return [*((prior, least) for prior in LEVEL_PRIORS), (LEVEL_PRIORS[0], most)]


class Model:
    """All that the donors teach about one start period. Units are in columns."""

    def __init__(
        self, donors: Floats, fitted: Ints, n_post: int, earlier: EarlierYears | None = None
    ) -> None:
        self.fitted, self.first_post, self.earlier = fitted, len(donors) - n_post, earlier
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
            likeliest_mix((changes - self.common) / np.sqrt(volatility), kernels)
        )
        self.to_shocks, self.to_later = np.linalg.inv(root[:past, :past]), root[past:, :past]

        recency = VARIANCE_DECAY ** np.arange(past)[::-1]
        self.recency = recency / recency.sum()
        self.typical = _typical(self._mean_square(self._shocks(donors)), floor)
        self.balance_scales = np.sqrt(self.typical) * np.array(
            [_standardised(values, floor) for values in self._balanced(donors)]
        )
        self.repeats = np.zeros(len(earlier.weights) if earlier else 0)
        traits, self.variances, forecast = self.describe(donors)
        precisions = 1 / self.variances
        self.shares, self.of_mean = precisions / precisions.sum(), 1 / precisions.sum()
        self.centre = self.shares @ traits
        self.traits, self.weighted = traits - self.centre, (traits - self.centre).T * precisions
        if earlier:
            self.repeats = self._repeats(earlier.paths(donors)[1], donors - forecast)
            forecast = self.describe(donors)[2]
        self.misses = (donors - forecast).T
        self._choose_priors(past)

    def _shocks(self, units: Floats) -> Floats:
        changes = units[self.before[1:]] - units[self.before[:-1]]
        return self.to_shocks @ (changes - self.common[: len(changes)])

    def _mean_square(self, shocks: Floats) -> Floats:
        return self.recency @ shocks**2

    def next_period_errors(self, units: Floats) -> Floats:
        """By unit, the root mean square error in forecasting each period from those before it."""
        errors = self._shocks(units) / np.diag(self.to_shocks)[:, None]
        return np.asarray(np.sqrt(np.mean(errors**2, axis=0)))

    def _balanced(self, units: Floats) -> Floats:
        """What the weights match exactly: the recent level, and any rise in earlier years."""
        levels = [units[rows].mean(axis=0) for rows in (self.before, self.before[-LEVEL_PERIODS:])]
        return np.array([*levels, self.earlier.paths(units)[0]] if self.earlier else levels)

    def _repeats(self, deviations: Floats, misses: Floats) -> Floats:
        """For each way of matching dates, the share of earlier years' deviations that recurs.

        It is one regression over all donors and predicted periods, net of what is balanced.
        """
        root = np.sqrt(self.shares)
        balanced = np.column_stack([np.ones(len(root)), self.traits[:, : len(self.balance_scales)]])
        net = Projection.on(root[:, None] * balanced).residuals
        columns = [
            net((rows[self.after - self.first_post] * root).T).ravel() for rows in deviations
        ]
        regressors, target = np.column_stack(columns), (misses[self.after] * root).T.ravel()
        penalty = self.of_mean * np.eye(len(columns))
        found = np.linalg.solve(regressors.T @ regressors + penalty, regressors.T @ target)
        return found.clip(0.0, 1.0)

    def describe(self, units: Floats, size: float = 1.0) -> tuple[Floats, Floats, Floats]:
        """By unit its regressors and its shocks' variance; then the forecasts by period.

        Before adoption the forecast is the unit's mean. Each unit is the mean of `size` others.
        """
        shocks, forecast = self._shocks(units), np.full(units.shape, np.nan)
        variances = (1 - SHRINKAGE) * self._mean_square(shocks) + SHRINKAGE * self.typical / size
        steps = self.common[len(shocks) :] + self.to_later @ shocks
        forecast[: self.first_post] = units[self.fitted].sum(axis=0) / len(self.fitted)
        forecast[self.after] = units[self.before[-1]] + steps.cumsum(axis=0)
        if self.earlier:
            forecast[self.first_post :] += np.tensordot(
                self.repeats, self.earlier.paths(units)[1], 1
            )
        balanced = self.balance_scales[:, None] * self._balanced(units)
        return np.concatenate([balanced, shocks]).T, variances, forecast

    def _choose_priors(self, past: int) -> None:
        """A ridge regression for each prior, weighted by how well it predicts left-out donors."""
        recencies = (decay ** np.arange(past)[::-1] for decay in DECAYS)
        levels = _level_priors(self.traits[:, 1], self.shares)
        season = [levels[-1][1]] if self.earlier else []
        priors = np.array(
            [
                np.concatenate([level, season, size * recency / recency.sum()])
                for recency in recencies
                for size in SHOCK_PRIORS
                for level in levels
            ]
        )
        scales = np.sqrt(priors[:, :, None] * priors[:, None])
        self.posteriors = scales * np.linalg.inv(
            np.eye(priors.shape[1]) + scales * (self.weighted @ self.traits)
        )
        count, errors = len(self.traits), np.zeros(len(priors))
        for first in range(0, count, size := max(_NUMBERS_AT_ONCE // priors.size, 1)):
            donors = slice(first, first + size)
            (projected, free), (centred, products) = self._left_out(donors), self._later
            errors += np.sum(np.abs(centred[donors] - projected @ products).sum(axis=2) / free, 1)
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

    def _left_out(self, donors: Ints | slice) -> tuple[Floats, Floats]:
        """By prior and donor: its traits times the posterior, and 1 less its leverage.

        A donor's error when the others predict it is its residual over the second.
        """
        traits = self.traits[donors]
        projected = traits @ self.posteriors
        leverage = self.shares[donors] + np.sum(projected * traits, axis=2) / self.variances[donors]
        return projected, 1 - leverage

    def placebos(self, donors: Ints) -> tuple[Floats, Floats]:
        """Those donors' gaps in every period, and their scales."""
        (projected, free), (centred, products) = self._left_out(donors), self._throughout
        weights = self.chances[:, None] / free
        inflation, mixed = weights.sum(axis=0), np.einsum("pd,pdk->dk", weights, projected)
        gaps = inflation[:, None] * centred[donors] - mixed @ products
        return gaps, np.sqrt(inflation * self.variances[donors] / self.typical)

    def predict(self, units: Floats, size: float = 1.0) -> tuple[Floats, Floats, Floats, Floats]:
        """By treated unit: its path, its error's scale, its shocks' part of that, its traits."""
        traits, variances, forecast = self.describe(units, size)
        traits = traits - self.centre
        projected = traits @ self.posterior
        paths = forecast.T + self._mean_miss + projected @ self._throughout[1]
        unknown = np.sum(projected * traits, axis=1) + self.of_mean
        scales, noise = np.sqrt(np.array([variances + unknown, variances]) / self.typical)
        return paths, scales, noise, traits

    @cached_property
    def baseline(self) -> Floats:
        """By predicted period, how much a unit's own forecast moves with each fitted value."""
        later = self.after - self.first_post
        weights = np.zeros((self.misses.shape[1] - self.first_post, len(self.fitted)))
        of_changes = (self.to_later @ self.to_shocks).cumsum(axis=0)
        of_values = -np.diff(of_changes, axis=1, prepend=0.0, append=0.0)
        of_values[:, -1] += 1
        weights[later, -len(self.before) :] = of_values
        if self.earlier:
            read = np.searchsorted(self.fitted, self.earlier.rows)
            weights[:, read] += np.tensordot(self.repeats, self.earlier.deviations, 1)
        return weights

    @cached_property
    def _mean_miss(self) -> Floats:
        return self.shares @ self.misses


def _model(content: bytes, periods: int, window: Window) -> Model:
    donors, fitted = np.frombuffer(content).reshape(periods, -1), np.array(window.fitted)
    return Model(donors, fitted, window.n_post, earlier_years(window))


_SMALL, _MEDIUM, _LARGE = (lru_cache(maxsize=size)(_model) for size in (64, 20, 1))


def model_of(design: Design, count: int) -> Model:
    """Fit the model to the columns after the first `count`.

    A window's placebos and its treated units are separate tasks with the same donors. So that one
    process fits them once, it remembers some models, and the fewer the larger they are.
    """
    donors = design.values[design.outcome][:, count:]
    remembered = _MEDIUM if donors.size < 60_000 else _LARGE
    if donors.size < 20_000 and len(donors) < 100:
        remembered = _SMALL
    return remembered(donors.astype(float, copy=False).tobytes(), len(donors), Window.of(design))


def forecast_fit(design: Design, model: Model | None = None) -> Counterfactual:
    """Predict the treated unit's path, and find the donor weights that it implies."""
    model = model or model_of(design, 1)
    paths, scales, noise, traits = model.predict(design.y[:, None], design.effective_size)
    w = model.shares + traits[0] @ model.posterior @ model.weighted
    imbalance, balanced = np.zeros(1 + len(design.y)), len(model.balance_scales)
    unmatched = (traits[0] - w @ model.traits) * np.sqrt(model.prior / model.typical)
    imbalance[0], imbalance[1 + model.before[1:]] = unmatched[0], unmatched[balanced:]
    errors = ErrorModel(float(scales[0]), float(noise[0]), imbalance)
    return Counterfactual(design, w, paths[0], error_model=errors, baseline=model.baseline)


def cohort_fits(designs: list[Design]) -> list[Counterfactual]:
    """Fit a cohort with one model, and add which periods it read and how well it predicts."""
    model = model_of(designs[0], 1)
    of_donors, earlier = np.sort(model.next_period_errors(designs[0].donor_outcomes)), model.earlier
    details = {
        "n_recent": len(model.before),
        "earlier_years": earlier.years if earlier else 0,
        "rmspe_forecast_donors": of_donors[3 * len(of_donors) // 4],
    }
    errors = model.next_period_errors(np.column_stack([design.y for design in designs]))
    used = np.union1d(model.before, earlier.rows) if earlier else model.before
    return [
        replace(
            forecast_fit(design, model),
            details=details | {"rmspe_forecast": error},
            periods_used=used,
        )
        for design, error in zip(designs, errors, strict=True)
    ]
