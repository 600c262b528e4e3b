"""Rehearsals: on earlier dates every "effect" is an error, and large ones widen the intervals."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from scpi_lib.core.arrays import Floats, Ints
from scpi_lib.options import Pool
from scpi_lib.uncertainty.calibrated.placebos import LEAST_PLACEBOS, Placebos, Rehearsed

CHANCE_OF_UNIT, CHANCE_OF_OUTLIER, CHANCE_OF_GROUP = 0.03, 0.9, 0.1
"""The prior chance that the donors misjudge the errors: of a unit, of one whose scale lies above
all of theirs, and of an average."""
_PRIOR_TRIALS, _PRIOR_RATIO = 2.0, 2.0
"""If they do, the ratio of the variances is around this, with the weight of so many trials."""


@dataclass(frozen=True)
class Trials:
    """Some sums' rehearsals. Each array is shifts by sums, and zero where a sum was not tried."""

    shifts: Ints
    errors: Floats
    variances: Floats
    """What calibration gave the error."""
    shares: Floats
    """The part of the sum's weight that lay before the real adoption."""

    def only(self, sums: slice) -> "Trials":
        """Of some of the sums."""
        return Trials(
            self.shifts, self.errors[:, sums], self.variances[:, sums], self.shares[:, sums]
        )

    @cached_property
    def scores(self) -> Floats:
        """Each error over its standard deviation."""
        return self.errors / np.sqrt(np.where(self.variances > 0, self.variances, np.inf))

    @cached_property
    def weights(self) -> Floats:
        """How much each counts."""
        return self.shares * (self.variances > 0)

    def independent(self, lengths: Floats) -> Floats:
        """How many independent trials they are worth, for errors that build up over `lengths`."""
        count, step = self.weights.sum(axis=0), self.shifts.min(initial=10**9)
        return np.minimum(count, 1 + (count - 1) * step / lengths).clip(min=np.minimum(count, 1))

    def mean(self, values: Floats) -> Floats:
        """By sum, over its rehearsals."""
        return np.sum(self.weights * values, axis=0) / np.maximum(self.weights.sum(axis=0), 1e-300)

    def widening(self, lengths: Floats, chance: float, alpha: float | None = None) -> Floats:
        """The factor for each sum's half-width, which is at least 1.

        It averages two accounts by their posterior chances: that calibration is right, and that the
        variance is off by an unknown ratio. With `alpha`, it allows for that ratio's error too.
        A sum that was never tried takes the factor of the last before it that was.
        """
        trials = self.independent(lengths)
        squares = trials * np.pi / 2 * self.mean(np.abs(self.scores)) ** 2
        df, total = _PRIOR_TRIALS + trials, _PRIOR_TRIALS * _PRIOR_RATIO + squares
        evidence = special.gammaln(df / 2) - special.gammaln(_PRIOR_TRIALS / 2) + squares / 2
        evidence += _PRIOR_TRIALS / 2 * np.log(_PRIOR_TRIALS * _PRIOR_RATIO / 2) - df / 2 * np.log(
            total / 2
        )
        factor = np.sqrt(total / df)
        if alpha is not None:
            factor *= special.stdtrit(df, alpha / 2) / special.ndtri(alpha / 2)
        factor = 1 + special.expit(evidence + special.logit(chance)) * np.maximum(factor - 1, 0)
        tried = np.maximum.accumulate(np.where(trials > 0, np.arange(len(trials)), 0))
        return np.where(trials > 0, factor, 1.0)[tried]


@dataclass(frozen=True)
class UnitRehearsals:
    """One fit's rehearsals, by shift."""

    shifts: Ints
    errors: Floats
    """By predicted period; NaN from the real anticipation on."""
    scales: Floats
    covariances: tuple[Floats, ...]
    """Of the placebos' scores."""

    def trials(self, shares: Floats) -> Trials:
        """Of weighted sums of its predicted periods. The cells that are unknown sit out."""
        count = shares.shape[1]
        errors = self.errors[:, :count]
        known = shares * ~np.isnan(errors)[:, None]
        covariances = np.array([c[:count, :count] for c in self.covariances]).reshape(
            -1, count, count
        )
        variances = np.sum(known @ covariances * known, axis=2) * self.scales[:, None] ** 2
        sums = np.sum(known * np.where(np.isnan(errors), 0.0, errors)[:, None], axis=2)
        return Trials(self.shifts, sums, variances, known.sum(axis=2))


class Rehearsals:
    """A scenario's rehearsals, looked up by fit."""

    def __init__(self, windows: Iterable[Rehearsed], placebos: Callable[[str], Placebos]) -> None:
        self.found: dict[tuple[str, Pool], list[tuple[int, Floats, float, Floats]]] = {}
        for window in windows:
            donors = placebos(window.placebos)
            known = ~np.isnan(donors.scores)
            usable = (known.sum(axis=0) >= LEAST_PLACEBOS) & (
                np.nan_to_num(donors.scores) != 0
            ).any(0)
            scores = np.nan_to_num(donors.scores) / np.sqrt(np.maximum(known.sum(axis=0), 1))
            scales, covariance = window.scales, scores.T @ scores
            if scales is None:
                scales = donors.scales_of(window.volatility, window.rmspe)
            errors = np.where(usable, window.errors, np.nan)
            for (unit, pool, shift), row, scale in zip(window.members, errors, scales, strict=True):
                if scale > 0:
                    self.found.setdefault((unit, pool), []).append((shift, row, scale, covariance))

    def of(self, unit: str, pool: Pool, periods: int) -> UnitRehearsals:
        """For a fit with so many predicted periods."""
        found = sorted(self.found.get((unit, pool), ()), key=lambda trial: trial[0])
        shifts, errors, scales, covariances = zip(*found, strict=True) if found else [()] * 4
        rows = np.array([row[:periods] for row in errors]).reshape(-1, periods)
        return UnitRehearsals(np.array(shifts, dtype=np.int64), rows, np.array(scales), covariances)


class TrialSums:
    """The rehearsals of a group's sums. A member sits out the shifts that it has no room for."""

    def __init__(self, width: int) -> None:
        self.by_shift: dict[int, Floats] = {}
        self.width = width

    def add(self, trials: Trials) -> None:
        """Include a member's."""
        parts = np.stack(
            [trials.errors, trials.variances, np.sqrt(trials.variances), trials.shares], 1
        )
        for shift, part in zip(trials.shifts.tolist(), parts, strict=True):
            self.by_shift[shift] = self.by_shift.get(shift, 0.0) + part

    def trials(self, dependence: Floats, total: Floats) -> Trials:
        """`dependence` is what the real variance adds to that of independent members, as a share of
        the variance if all erred alike. A rehearsal's adds the same share. `total` is the weight.
        """
        shifts = sorted(self.by_shift)
        parts = np.array([self.by_shift[shift] for shift in shifts]).reshape(-1, 4, self.width)
        errors, independent, spread, shares = parts.transpose(1, 0, 2)
        variances = independent + dependence * spread**2
        return Trials(
            np.array(shifts, dtype=np.int64),
            errors,
            variances,
            shares / np.where(total > 0, total, 1.0),
        )
