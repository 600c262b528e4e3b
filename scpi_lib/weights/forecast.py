"""A forecast from each unit's own past, corrected by the donors whose past surprises were alike.

docs/weights.md has the five steps. All is in closed form, and its cost is linear in the donors.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np

from scpi_lib.core.arrays import Floats, Ints, Mask, Projection
from scpi_lib.core.gaps import observed_mean
from scpi_lib.data.seeding import cluster_folds
from scpi_lib.design.matrices import Design
from scpi_lib.weights.donor_regression import DonorRegression
from scpi_lib.weights.earlier_years import EarlierYears, Window, earlier_years
from scpi_lib.weights.fit import Counterfactual, ErrorModel
from scpi_lib.weights.own_past import History, OwnPast

DECAYS, SHOCK_PRIORS = (1.0, 0.8), (0.03, 0.1, 0.3, 1.0, 3.0, 10.0)
LEVEL_PERIODS = 3
"""A unit's level is its mean over this many of the last fitted periods."""
LEVEL_PRIORS, UNPENALISED, ENOUGH_DONORS = (0.003, 0.05), 30.0, 12
TILTS = (0.15, 0.4)
_MOST_REMEMBERED = 1_000_000
"""How many numbers of the regressions' posteriors a model keeps."""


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


@dataclass(frozen=True)
class Prediction:
    """Some units' predicted paths. Each array has a row for each unit."""

    paths: Floats
    scales: Floats
    """The size of its error, where a typical donor's shocks have 1."""
    noise: Floats
    """The part of that which is its own shocks."""
    regressors: Floats
    projected: list[Floats]
    """By regression, what its donors' weights follow from."""


class Model:
    """All that the donors teach about one start period. Units are in columns, and gaps are NaN.

    With `folds`, the donors of one fold are left out together, as the clusters in it must be.
    """

    def __init__(
        self,
        donors: Floats,
        fitted: Ints,
        n_post: int,
        earlier: EarlierYears | None = None,
        folds: Ints | None = None,
    ) -> None:
        self.first_post, self.earlier, self.folds = len(donors) - n_post, earlier, folds
        self.own = own = OwnPast(donors, fitted, self.first_post)
        history = own.of_donors
        self.balance_scales = np.sqrt(own.typical) * np.array(
            [_standardised(values, own.floor) for values in self._balanced(history.values)]
        )
        self.regressors, self.variances = self._regressors(history), own.variances(history)
        self.shares = 1 / self.variances / np.sum(1 / self.variances)
        self.repeats = np.zeros(0)
        if earlier:
            errors = history.values - own.forecasts(history)
            self.repeats = self._repeats(earlier.paths(history.values)[1], errors)
        self.forecast_errors = (history.values - self._forecasts(history)).T
        self.observed, self.priors = ~np.isnan(donors.T), self._priors()
        self.regressions = self._regressions(np.ones(len(self.shares), dtype=bool))
        self.model_weights = self._model_weights()

    def _balanced(self, units: Floats) -> Floats:
        """What the weights match exactly: the recent level, and any rise in earlier years."""
        before = self.own.before
        levels = [units[rows].mean(axis=0) for rows in (before, before[-LEVEL_PERIODS:])]
        return np.array([*levels, self.earlier.paths(units)[0]] if self.earlier else levels)

    def _regressors(self, history: History) -> Floats:
        balanced = self.balance_scales[:, None] * self._balanced(history.values)
        return np.concatenate([balanced, history.shocks]).T

    def _forecasts(self, history: History) -> Floats:
        """The units' own forecasts, with the part of earlier years' deviations that recurs."""
        forecasts = self.own.forecasts(history)
        if self.earlier:
            deviations = self.earlier.paths(history.values)[1]
            forecasts[self.first_post :] += np.tensordot(self.repeats, deviations, 1)
        return forecasts

    def _repeats(self, deviations: Floats, errors: Floats) -> Floats:
        """For each way of matching dates, the share of earlier years' deviations that recurs.

        It is one regression over all donors and predicted periods, net of what is balanced.
        """
        root, after = np.sqrt(self.shares), self.own.after
        balanced = self.regressors[:, : len(self.balance_scales)]
        balanced = np.column_stack([np.ones(len(root)), balanced - self.shares @ balanced])
        net, seen = Projection.on(root[:, None] * balanced).residuals, ~np.isnan(errors[after].T)
        columns = [net((rows[after - self.first_post] * root).T)[seen] for rows in deviations]
        centred = np.nan_to_num(errors[after].T - observed_mean(errors[after], 1, self.shares))
        regressors, target = np.column_stack(columns), net(centred * root[:, None])[seen]
        penalty = np.eye(len(columns)) / np.sum(1 / self.variances)
        found = np.linalg.solve(regressors.T @ regressors + penalty, regressors.T @ target)
        return found.clip(0.0, 1.0)

    def _priors(self) -> Floats:
        """The prior variances of the coefficients, with a row for each regression to try."""
        past = len(self.own.recency)
        recencies = (decay ** np.arange(past)[::-1] for decay in DECAYS)
        levels = _level_priors(
            self.regressors[:, 1] - self.shares @ self.regressors[:, 1], self.shares
        )
        season = [levels[-1][1]] if self.earlier else []
        return np.array(
            [
                np.concatenate([level, season, size * recency / recency.sum()])
                for recency in recencies
                for size in SHOCK_PRIORS
                for level in levels
            ]
        )

    def _regressions(self, among: Mask) -> list[DonorRegression]:
        """One for the periods with the same observed donors `among` these. The first has all."""
        periods: dict[bytes, list[int]] = {among.tobytes(): []}
        for period, known in enumerate(~np.isnan(self.forecast_errors.T) & among):
            if known.any():
                periods.setdefault(known.tobytes(), []).append(period)
        room = _MOST_REMEMBERED // (self.priors.size * self.priors.shape[1])
        data = self.regressors, self.variances, self.forecast_errors, self.priors
        return [
            DonorRegression(
                np.flatnonzero(np.frombuffer(known, bool)),
                np.array(own, np.int64),
                *data,
                at <= room,
            )
            for at, (known, own) in enumerate(periods.items())
        ]

    def _held_out(self, folds: Ints) -> Iterator[tuple[Mask, list[DonorRegression]]]:
        """Each fold's donors, with the regressions on all others."""
        for fold in np.unique(folds) if np.ptp(folds) else ():
            yield folds == fold, self._regressions(folds != fold)

    def _model_weights(self) -> Floats:
        """Weight the priors by how well they predict left-out donors: by loss^(-donors / 2)."""
        loss, count = np.zeros(len(self.priors)), len(self.shares)
        if self.folds is None:
            loss += sum(own.left_out_loss(self.first_post) for own in self.regressions)
        else:
            for held, regressions in self._held_out(self.folds):
                outside = self.regressors[held], self.forecast_errors[held], self.first_post
                loss += sum(own.outside_loss(*outside) for own in regressions)
        scores = -count / 2 * np.log(np.maximum(loss, 1e-300))
        return np.asarray(np.exp(scores - scores.max()) / np.exp(scores - scores.max()).sum())

    def placebos(self, donors: Ints) -> tuple[Floats, Floats]:
        """Predict those donors from the others. Returns their gaps in every period, and scales."""
        gaps, scales = np.full(self.observed.shape, np.nan), np.full(len(self.shares), np.nan)
        if self.folds is not None:
            for held, regressions in self._held_out(self.folds):
                found = self._predict(regressions, self.regressors[held], self.variances[held])
                gaps[held], scales[held] = self.forecast_errors[held] - found.paths, found.scales
        for own in self.regressions if self.folds is None else ():
            if len(own.donors) > 1:
                rows = np.flatnonzero(np.isin(own.donors, donors))
                errors, variances = own.left_out_errors(rows, self.model_weights)
                gaps[np.ix_(own.donors[rows], own.periods)] = errors
                if own is self.regressions[0]:
                    scales[rows] = np.sqrt(variances / self.own.typical)
        return np.where(self.observed, gaps, np.nan)[donors], scales[donors]

    def _predict(
        self, regressions: list[DonorRegression], regressors: Floats, variances: Floats
    ) -> Prediction:
        """Predict what some units' own forecasts miss."""
        paths = np.full((len(regressors), self.observed.shape[1]), np.nan)
        projected = [own.projected(regressors, self.model_weights) for own in regressions]
        for own, rows in zip(regressions, projected, strict=True):
            paths[:, own.periods] = own.predict(rows)
        unknown = regressions[0].unknown(projected[0], regressors)
        scales, noise = np.sqrt(np.array([variances + unknown, variances]) / self.own.typical)
        return Prediction(paths, scales, noise, regressors, projected)

    def predict(self, history: History, size: float = 1.0) -> Prediction:
        """Predict some treated units, each of which is the mean of `size` others."""
        variances = self.own.variances(history, size)
        found = self._predict(self.regressions, self._regressors(history), variances)
        return replace(found, paths=found.paths + self._forecasts(history).T)

    def weights(self, found: Prediction, unit: int) -> Floats:
        """Give the donors' weights in one unit's prediction, as predicted periods by donors."""
        weights = np.zeros((self.observed.shape[1] - self.first_post, len(self.shares)))
        for own, projected in zip(self.regressions, found.projected, strict=True):
            later = own.periods[own.periods >= self.first_post] - self.first_post
            weights[np.ix_(later, own.donors)] = own.weights(projected[unit])
        return weights

    @cached_property
    def baseline(self) -> Floats:
        """By predicted period, how much a unit's own forecast moves with each fitted value."""
        own = self.own
        weights = np.zeros((self.observed.shape[1] - self.first_post, len(own.fitted)))
        weights[own.after - self.first_post, -len(own.before) :] = own.weights
        if self.earlier:
            read = np.searchsorted(own.fitted, self.earlier.rows)
            weights[:, read] += np.tensordot(self.repeats, self.earlier.deviations, 1)
        return weights


def _model(content: bytes, periods: int, window: Window, folds: bytes | None) -> Model:
    donors, fitted = np.frombuffer(content).reshape(periods, -1), np.array(window.fitted)
    by_fold = None if folds is None else np.frombuffer(folds, np.int64)
    return Model(donors, fitted, window.n_post, earlier_years(window), by_fold)


_SMALL, _MEDIUM, _LARGE = (lru_cache(maxsize=size)(_model) for size in (64, 20, 1))


def model_of(design: Design, count: int) -> Model:
    """Fit the model to the columns after the first `count`.

    A window's placebos and its treated units are separate tasks with the same donors. So that one
    process fits them once, it remembers some models, and the fewer the larger they are.
    """
    donors, folds = design.values[design.outcome][:, count:].astype(float), None
    if not design.keeps_gaps:
        donors[np.isnan(donors).any(axis=1)] = np.nan
    if design.clusters is not None:
        folds = cluster_folds(design.clusters[count:], design.unit_seeds[count:]).tobytes()
    remembered = _MEDIUM if donors.size < 60_000 else _LARGE
    if donors.size < 20_000 and len(donors) < 100:
        remembered = _SMALL
    return remembered(donors.tobytes(), len(donors), Window.of(design), folds)


def predict_columns(design: Design, count: int) -> Prediction:
    """Predict the first `count` columns from the others."""
    model = model_of(design, count)
    history = model.own.history(design.values[design.outcome][:, :count])
    return model.predict(history, design.effective_size)


def cohort_fits(designs: list[Design]) -> list[Counterfactual]:
    """Fit a cohort with one model: the paths, the weights that they imply, and diagnostics."""
    model = model_of(designs[0], 1)
    own, earlier, balanced = model.own, model.earlier, len(model.balance_scales)
    history = own.history(np.column_stack([design.y for design in designs]))
    found, errors = (
        model.predict(history, designs[0].effective_size),
        own.next_period_errors(history),
    )
    of_donors = np.sort(own.next_period_errors(own.of_donors))
    details = {
        "n_recent": len(own.before),
        "earlier_years": earlier.years if earlier else 0,
        "rmspe_forecast_donors": of_donors[3 * len(of_donors) // 4],
    }
    read = np.union1d(own.before, earlier.rows) if earlier else own.before
    prior_sd, fits = np.sqrt(model.model_weights @ model.priors / own.typical), []
    for at, design in enumerate(designs):
        by_period = model.weights(found, at)[own.after - model.first_post]
        w = by_period.mean(axis=0) if len(by_period) else model.shares
        centre = model.regressions[0].centre
        unmatched = (found.regressors[at] - centre - w @ model.regressions[0].regressors) * prior_sd
        imbalance = np.zeros(1 + len(design.y))
        imbalance[0], imbalance[1 + own.before[1:]] = unmatched[0], unmatched[balanced:]
        fit = Counterfactual(
            design,
            w,
            found.paths[at],
            details=details | {"rmspe_forecast": errors[at]},
            error_model=ErrorModel(float(found.scales[at]), float(found.noise[at]), imbalance),
            baseline=model.baseline,
            periods_used=read[~np.isnan(design.y[read])],
            weights_by_period=model.weights(found, at) if len(model.regressions) > 1 else None,
        )
        fits.append(fit)
    return fits
