"""Rehearsals: on earlier dates every "effect" is an error, and large ones widen the intervals."""

from collections import defaultdict
from collections.abc import Callable, Collection, Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import special

from scpi_lib.core.arrays import Floats, Ints
from scpi_lib.options import Pool
from scpi_lib.uncertainty.calibrated.placebos import LEAST_PLACEBOS, Placebos, Rehearsed

CHANCE_OF_UNIT, CHANCE_OF_OUTLIER, CHANCE_OF_GROUP = 0.03, 0.9, 0.07
"""The prior chance that the donors misjudge the errors: of a unit, of one whose scale lies above
all of theirs, and of an average."""
_PRIOR_TRIALS, _PRIOR_RATIO = 2.0, 2.0
"""If they do, the ratio of the variances is around this, with the weight of so many trials."""
ONE_WAY = 0.8
"""Errors go one way if their mean is this share of their mean size."""
_FEW_TRIALS = 2
PROBES = 2
"""How many sums `with_probes` adds."""


@dataclass(frozen=True)
class Trials:
    """Some sums' rehearsals. An array is shifts by any units by sums, and 0 where none was made."""

    shifts: Ints
    errors: Floats
    variances: Floats
    """What calibration gave the error."""
    shares: Floats
    """The sum's weight on the periods before the real adoption."""
    totals: Floats
    """By sum, its whole weight."""
    lengths: Floats
    """By sum, the predicted periods that its error builds up over."""

    def of_unit(self, at: int) -> "Trials":
        """Of one of its units."""
        parts = self.errors[:, at], self.variances[:, at], self.shares[:, at]
        return Trials(self.shifts, *parts, self.totals, self.lengths)

    def at(self, shifts: Collection[int]) -> "Trials":
        """Those with one of these shifts."""
        kept = np.isin(self.shifts, list(shifts))
        parts = self.errors[kept], self.variances[kept], self.shares[kept]
        return Trials(self.shifts[kept], *parts, self.totals, self.lengths)

    @cached_property
    def scores(self) -> Floats:
        """Each error over its standard deviation."""
        return self.errors / np.sqrt(np.where(self.variances > 0, self.variances, np.inf))

    @cached_property
    def weights(self) -> Floats:
        """How much each counts."""
        return self.shares * (self.variances > 0) / np.maximum(self.totals, 1e-300)

    def independent(self) -> Floats:
        """How many independent trials they are worth."""
        count = self.weights.sum(axis=0)
        step = np.diff(self.shifts[:2], prepend=0).min(initial=10**9)
        return np.minimum(count, 1 + (count - 1) * step / self.lengths).clip(
            min=np.minimum(count, 1)
        )

    def mean(self, values: Floats) -> Floats:
        """By sum, over its rehearsals."""
        return np.sum(self.weights * values, axis=0) / np.maximum(self.weights.sum(axis=0), 1e-300)

    @cached_property
    def bias(self) -> Floats:
        """The mean score, where the errors go one way; elsewhere 0."""
        signed = self.mean(self.scores)
        return signed * (np.abs(signed) >= ONE_WAY * self.mean(np.abs(self.scores)))

    def _drift(self, trials: Floats) -> tuple[Floats, Floats, Floats]:
        """One-way errors' size for a weight of 1, its standard error, and the periods it took."""
        per_weight = (self.bias != 0) / np.where(self.shares > 0, self.shares, np.inf)
        error = self.mean(np.sqrt(self.variances) * per_weight) / np.sqrt(np.maximum(trials, 1))
        reached = np.minimum(self.shifts.reshape(-1, *[1] * trials.ndim), self.lengths)
        return np.abs(self.mean(self.errors * per_weight)), error, np.maximum(self.mean(reached), 1)

    def centred(self) -> "Trials":
        """Without what the errors have in common, so that a steady drift leaves no trace.

        Of a sum with under two independent trials, nothing is left.
        """
        count = self.independent()
        reached = np.where(self.totals > 0, self.shares, 0.0)
        drift = self.mean(self.errors) / np.maximum(self.mean(reached), 1e-300) * reached
        errors = (self.errors - drift) * np.sqrt(count / np.maximum(count - 1, 1))
        return replace(self, errors=errors, variances=self.variances * (count >= 2))

    def widening(self, chance: Floats | float, student: bool = False) -> "Widening":
        """Of each sum after the probes.

        A sum with few trials takes the evidence of those before it, and one with none the last
        one's size.
        """
        trials = self.independent()
        squares = trials * np.pi / 2 * self.mean(np.abs(self.scores)) ** 2
        prior = _PRIOR_TRIALS * _PRIOR_RATIO
        df, total = _PRIOR_TRIALS + trials, prior + squares
        evidence = special.gammaln(df / 2) - special.gammaln(_PRIOR_TRIALS / 2) + squares / 2
        evidence += (_PRIOR_TRIALS * np.log(prior / 2) - df * np.log(total / 2)) / 2
        posterior = special.expit(evidence + special.logit(chance)) * (trials > 0)
        posterior = np.where(trials < _FEW_TRIALS, np.maximum.accumulate(posterior, -1), posterior)
        tried = np.maximum.accumulate(np.where(trials > 0, np.arange(trials.shape[-1]), 0), -1)
        posterior, ratio, df, bias, error, reached = (
            np.take_along_axis(values, tried, -1)[..., PROBES:]
            for values in (posterior, np.sqrt(total / df), df, *self._drift(trials))
        )
        # A bias is taken to go on growing beyond the periods that the rehearsals reached.
        growth, totals = self.lengths[PROBES:] / reached, self.totals[PROBES:]
        drift = bias * growth * totals, error * np.maximum(growth - 1, 0) * totals
        return Widening(posterior, ratio, df if student else None, *drift)


@dataclass(frozen=True)
class Widening:
    """Averages two accounts: that calibration is right, and that it is off by an unknown ratio."""

    posterior: Floats
    """The chance of the second."""
    ratio: Floats
    df: Floats | None
    """Of that ratio, if its own error is allowed for."""
    bias: Floats
    bias_error: Floats

    def factor(self, half_widths: Floats, alpha: Floats | float) -> Floats:
        """At least 1. Several error rates must broadcast against the half-widths."""
        normal, one_sided = -special.ndtri(alpha / 2), -special.ndtri(alpha)
        factor = self.ratio
        if self.df is not None:
            factor = factor * -special.stdtrit(self.df, alpha / 2) / normal
        if self.bias.any() or self.bias_error.any():
            bias = self.bias + one_sided * self.bias_error
            factor = np.fmax(factor, (bias > 0) * (bias / half_widths + one_sided / normal))
        return 1 + self.posterior * np.maximum(factor - 1, 0)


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
        for unit, shift, row, scale in zip(
            window.members, window.shifts, errors, scales.tolist(), strict=True
        ):
            if scale > 0:
                found[unit, window.pool].append(Attempt(shift, row, scale, covariance))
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
        shares = with_probes(shares)
        known = shares * ~np.isnan(self.errors)
        variances = np.sum(known @ self.covariances * known, axis=-1) * self.scales**2
        errors = np.sum(known * np.nan_to_num(self.errors), axis=-1)
        lengths = np.max((shares != 0) * np.arange(1.0, shares.shape[-1] + 1), (0, 2), initial=1.0)
        weights = np.abs(known).sum(axis=-1), np.abs(shares).sum((0, 2))
        return Trials(self.shifts, errors, variances, *weights, lengths)


def with_probes(shares: Floats) -> Floats:
    """The sums, after two that every rehearsal can try: the first predicted period, and all."""
    periods = shares.shape[-1]
    probes = np.array([np.arange(periods) == 0, np.ones(periods)])
    most, least = (end(shares, (-2, -1), keepdims=True, initial=0.0) for end in (np.max, np.min))
    return np.concatenate([np.where(most < -least, least, most) * probes, shares], -2)


@dataclass
class TrialSums:
    """The rehearsals of a group's sums. A member sits out the shifts that it has no room for."""

    by_shift: dict[int, Floats]
    totals: Floats
    lengths: Floats

    @classmethod
    def empty(cls, width: int) -> "TrialSums":
        """For so many sums."""
        return cls({}, np.zeros(PROBES + width), np.ones(PROBES + width))

    def add(self, cohort: Cohort, shares: Floats) -> None:
        """Include some members."""
        trials = cohort.trials(shares)
        parts = [trials.errors, trials.variances, np.sqrt(trials.variances), trials.shares]
        by_shift = zip(trials.shifts.tolist(), np.stack(parts, 1).sum(axis=2), strict=True)
        self.merge(TrialSums(dict(by_shift), trials.totals, trials.lengths))

    def merge(self, other: "TrialSums") -> None:
        """Include other members."""
        for shift, part in other.by_shift.items():
            self.by_shift[shift] = self.by_shift.get(shift, 0.0) + part
        self.totals += other.totals
        self.lengths = np.maximum(self.lengths, other.lengths)

    def trials(self, dependence: Floats) -> Trials:
        """A rehearsal's variance gains as much from the members' `dependence` as the real one."""
        shifts, totals = sorted(self.by_shift), self.totals
        parts = np.reshape([self.by_shift[shift] for shift in shifts], (-1, 4, len(totals)))
        errors, independent, spread, shares = parts.transpose(1, 0, 2)
        variances = (
            independent + np.append([dependence.max(initial=0.0)] * PROBES, dependence) * spread**2
        )
        return Trials(
            np.array(shifts, dtype=np.int64), errors, variances, shares, totals, self.lengths
        )
