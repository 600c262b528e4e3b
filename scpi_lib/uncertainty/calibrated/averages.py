"""The variance of a group's average error, from its members' placebos."""

from dataclasses import dataclass

import numpy as np

from scpi_lib.core.arrays import Floats, Ints
from scpi_lib.uncertainty.calibrated.placebos import LEAST_PLACEBOS
from scpi_lib.uncertainty.calibrated.ranks import known_mean
from scpi_lib.uncertainty.calibrated.scaled_errors import Calibration
from scpi_lib.weights.fit import Fit, combine

_MOST_WAITING = 64
_MODELLED_CORRELATION = 0.1
"""How much of the members' correlation an estimator's own error model is taken to cover."""


class ByDonor:
    """Running sums of rows, by the seed of the donor that each belongs to, or by period."""

    def __init__(self, width: int) -> None:
        self.seeds, self.sums = np.zeros(0, dtype=np.int64), np.zeros((0, width))

    def add(self, seeds: Ints, rows: Floats) -> None:
        """Add a row for each of these donors."""
        order = np.argsort(seeds)
        if not np.array_equal(seeds[order], self.seeds):
            every = np.union1d(self.seeds, seeds)
            sums = np.zeros((len(every), self.sums.shape[1]))
            sums[np.searchsorted(every, self.seeds)] = self.sums
            self.seeds, self.sums = every, sums
        self.sums[np.searchsorted(self.seeds, seeds)] += rows


@dataclass(frozen=True)
class Spread:
    """The errors of some weighted sums."""

    variance: Floats
    independent: Floats
    """The covariance of the members' own errors."""
    dependence: Floats
    """What the variance adds to that, as a share of the variance if all members erred alike."""
    df: int


class _Alike:
    """Members with the same placebos and, but for a factor, the same shares."""

    def __init__(self, first: Calibration, shares: Floats) -> None:
        self.first, self.shares = first, shares
        self.count, self.scales, self.squares, self.noise = 0, 0.0, 0.0, 0.0
        self.weights = np.zeros(len(first.fit.design.donors))
        self.imbalance = np.zeros(1 + len(first.fit.design.y))

    def add(self, member: Calibration, factor: float) -> None:
        fit, scale = member.fit, factor * member.scale
        self.count, self.scales, self.squares = (
            self.count + 1,
            self.scales + scale,
            self.squares + scale**2,
        )
        self.weights += factor * np.asarray(fit.donor_influence)
        if fit.error_model:
            self.noise += (factor * fit.error_model.noise) ** 2
            self.imbalance += factor * fit.error_model.imbalance


class ErrorSums:
    """Weighted sums of the members' errors, in several directions. It holds no member's errors."""

    def __init__(self, width: int) -> None:
        self.independent, self.widest = np.zeros((width, width)), np.zeros(width)
        self.shared, self.together, self.present, self.imbalance = (
            ByDonor(width) for _ in range(4)
        )
        self.members, self.placebos = np.zeros(width), np.iinfo(np.int64).max
        self.noise, self.modelled = np.zeros(width), True
        self.gaps: list[tuple[Ints, Floats, Floats]] = []
        self.first_adoption = np.iinfo(np.int64).max
        self.waiting: dict[tuple[int, int, bytes], _Alike] = {}

    def add(self, member: Calibration, directions: Floats) -> None:
        """Include a member, whose predicted periods have these weights in each direction."""
        if len(member.placebos.donors) < LEAST_PLACEBOS:
            self.widest[directions.any(axis=1)] = np.nan
            return
        factor = float(directions.max(initial=0.0)) or 1.0
        shares = directions / factor
        key = id(member.placebos), member.fit.design.start, shares.round(12).tobytes()
        if key not in self.waiting:
            if len(self.waiting) >= _MOST_WAITING:
                self._add_waiting()
            self.waiting[key] = _Alike(member, shares)
        self.waiting[key].add(member, factor)
        self.modelled &= member.placebos.usual is None
        self._keep_gaps(member.fit)

    def _add_waiting(self) -> None:
        for alike in self.waiting.values():
            placebos, design = alike.first.placebos, alike.first.fit.design
            scores, errors = (
                combine(e, alike.shares.T) for e in (placebos.scores, placebos.errors)
            )
            known, involved = ~np.isnan(scores), alike.shares.any(axis=1)
            filled, counts = np.nan_to_num(scores), np.maximum(known.sum(axis=0), 1)
            self.independent += (
                alike.squares * filled.T @ filled / np.sqrt(np.outer(counts, counts))
            )
            spread, seeds = np.sqrt(known_mean(scores**2)), design.unit_seeds[1:]
            self.widest += alike.scales * spread
            self.noise += alike.noise * spread**2
            periods = np.append(-1, design.start + np.arange(len(design.y)))
            self.imbalance.add(periods, np.outer(alike.imbalance, spread))
            errors = np.where(known, errors, np.sqrt(known_mean(errors**2)))
            used = np.flatnonzero(alike.weights)
            stand_ins = alike.first.placebo_donors[used]
            self.shared.add(seeds[used], alike.weights[used, None] * errors[stand_ins])
            self.together.add(seeds[placebos.donors], alike.scales * filled)
            self.present.add(seeds[placebos.donors], alike.count * (known & involved).astype(float))
            self.members += alike.count * involved
            self.placebos = min(self.placebos, len(placebos.donors))
        self.waiting.clear()

    def _keep_gaps(self, fit: Fit) -> None:
        design = fit.design
        self.first_adoption = min(self.first_adoption, design.start + len(design.y) - design.n_post)
        if not fit.nearly_perfect:
            rows = design.complete(design.outcome)
            self.gaps.append((design.start + rows, design.calendar[rows], fit.pre_gaps))

    def correlation(self) -> float:
        """The members' mean pairwise correlation, from the variance of their standardised sum."""
        length = max((int(periods.max(initial=0)) + 1 for periods, _, _ in self.gaps), default=0)
        sums, counts, squares = np.zeros(length), np.zeros(length), 0.0
        for fitted, calendar, gaps in self.gaps:
            periods, changes = fitted[1:], np.diff(gaps)
            early = (periods < self.first_adoption) & (np.diff(calendar) < 2)
            if early.sum() > 1 and (spread := changes[early].std()) > 0:
                sums[periods[early]] += (changes[early] - changes[early].mean()) / spread
                counts[periods[early]] += 1
                squares += early.sum()
        pairs = counts @ (counts - 1)
        return float(np.clip((sums @ sums - squares) / pairs, 0, 1)) if pairs else 0.0

    def spread(self) -> Spread:
        """The larger of two allowances for dependence. NaN where a member has no errors."""
        self._add_waiting()
        independent, shared = np.diag(self.independent), np.sum(self.shared.sums**2, axis=0)
        variance = independent + shared
        if self.modelled:
            variance = self.noise + shared + np.sum(self.imbalance.sums**2, axis=0)
        common = np.where(self.present.sums == self.members, self.together.sums**2, np.nan)
        together, rho = known_mean(common), self.correlation()
        if self.modelled:
            rho = max(rho - _MODELLED_CORRELATION, 0.0) / (1 - _MODELLED_CORRELATION)
        # Without donors in common, errors that move together could at most add up.
        together = np.where(np.isnan(together), self.widest**2, together)
        variance = np.maximum(variance, (1 - rho) * independent + rho * together)
        variance = np.where((variance > 0) & (self.widest > 0), variance, np.nan)
        dependence = np.nan_to_num(np.maximum(variance - independent, 0) / self.widest**2)
        return Spread(variance, self.independent, dependence, self.placebos - 1)
