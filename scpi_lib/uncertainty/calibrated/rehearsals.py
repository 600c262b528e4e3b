"""Rehearsals: on earlier dates every "effect" is an error, and large ones widen the intervals."""

from collections import defaultdict
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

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
    """Some sums' rehearsals. An array is shifts by any units by sums, and 0 where none was made."""

    shifts: Ints
    errors: Floats
    variances: Floats
    """What calibration gave the error."""
    shares: Floats
    """The part of the sum's weight that lay before the real adoption."""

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

    def widening(
        self, lengths: Floats, chance: Floats | float, alpha: float | None = None
    ) -> Floats:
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
        tried = np.maximum.accumulate(np.where(trials > 0, np.arange(trials.shape[-1]), 0), -1)
        return np.take_along_axis(np.where(trials > 0, factor, 1.0), tried, -1)


class Attempt(NamedTuple):
    """One fit's rehearsal at one shift."""

    shift: int
    errors: Floats
    """By predicted period; NaN from the real anticipation on."""
    scale: float
    covariance: Floats
    """Of the placebos' scores."""


def attempts(
    windows: Iterable[Rehearsed], placebos: Callable[[str], Placebos]
) -> dict[tuple[str, Pool], list[Attempt]]:
    """By unit and pool, the rehearsals that could be fitted and calibrated, the latest first."""
    found = defaultdict(list)
    for window in windows:
        donors = placebos(window.placebos)
        counts, scores = np.sum(~np.isnan(donors.scores), axis=0), np.nan_to_num(donors.scores)
        errors = np.where((counts >= LEAST_PLACEBOS) & scores.any(axis=0), window.errors, np.nan)
        scores /= np.sqrt(np.maximum(counts, 1))
        scales, covariance = window.scales, scores.T @ scores
        if scales is None:
            scales = donors.scales_of(window.volatility, window.rmspe)
        for (unit, pool, shift), row, scale in zip(
            window.members, errors, scales.tolist(), strict=True
        ):
            if scale > 0:
                found[unit, pool].append(Attempt(shift, row, scale, covariance))
    return {key: sorted(made, key=lambda attempt: attempt.shift) for key, made in found.items()}


class Cohort:
    """The attempts of units that were rehearsed in the same windows, as arrays."""

    def __init__(self, members: list[list[Attempt]], periods: int) -> None:
        shape = len(members[0]), len(members)
        self.shifts = np.array([attempt.shift for attempt in members[0]], dtype=np.int64)
        by_shift = [attempt for row in zip(*members, strict=True) for attempt in row]
        self.errors = np.reshape([a.errors[:periods] for a in by_shift], (*shape, 1, periods))
        self.scales = np.reshape([attempt.scale for attempt in by_shift], (*shape, 1))
        covariances = [attempt.covariance[:periods, :periods] for attempt in members[0]]
        self.covariances = np.reshape(covariances, (-1, 1, periods, periods))

    def trials(self, shares: Floats) -> Trials:
        """Of weighted sums, whose shares are units by sums by periods. Unknown cells sit out."""
        known = shares * ~np.isnan(self.errors)
        variances = np.sum(known @ self.covariances * known, axis=-1) * self.scales**2
        errors = np.sum(known * np.nan_to_num(self.errors), axis=-1)
        return Trials(self.shifts, errors, variances, known.sum(axis=-1))


def lengths_of(shares: Floats) -> Floats:
    """By sum, the predicted periods that its error builds up over."""
    return np.max((shares > 0) * np.arange(1.0, shares.shape[-1] + 1), axis=-1, initial=1.0)


class TrialSums:
    """The rehearsals of a group's sums. A member sits out the shifts that it has no room for."""

    def __init__(self, width: int) -> None:
        self.by_shift: dict[int, Floats] = {}
        self.totals, self.lengths = np.zeros(width), np.ones(width)

    def add(self, cohort: Cohort, shares: Floats) -> None:
        """Include some members."""
        trials = cohort.trials(shares)
        parts = [trials.errors, trials.variances, np.sqrt(trials.variances), trials.shares]
        for shift, part in zip(trials.shifts.tolist(), np.stack(parts, 1).sum(axis=2), strict=True):
            self.by_shift[shift] = self.by_shift.get(shift, 0.0) + part
        self.totals += shares.sum(axis=(0, 2))
        self.lengths = np.maximum(self.lengths, lengths_of(shares).max(axis=0))

    def trials(self, dependence: Floats | float) -> Trials:
        """A rehearsal's variance gains as much from the members' `dependence` as the real one."""
        shifts, totals = sorted(self.by_shift), np.where(self.totals > 0, self.totals, 1.0)
        parts = np.reshape([self.by_shift[shift] for shift in shifts], (-1, 4, len(totals)))
        errors, independent, spread, shares = parts.transpose(1, 0, 2)
        variances = independent + dependence * spread**2
        return Trials(np.array(shifts, dtype=np.int64), errors, variances, shares / totals)
