"""The variance of a group's average error, from its members' placebos."""

from dataclasses import dataclass

import numpy as np

from scpi_lib.core.arrays import Floats, Ints
from scpi_lib.uncertainty.calibrated.placebos import LEAST_PLACEBOS
from scpi_lib.uncertainty.calibrated.ranks import known_mean
from scpi_lib.uncertainty.calibrated.scaled_errors import Calibration
from scpi_lib.weights.fit import Fit, combine


class ByDonor:
    """Running sums of rows, by the seed of the donor that each belongs to."""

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
    df: int


class ErrorSums:
    """Weighted sums of the members' errors, in several directions. It holds no member's errors."""

    def __init__(self, width: int) -> None:
        self.independent, self.widest = np.zeros((width, width)), np.zeros(width)
        self.shared, self.together, self.present = (ByDonor(width) for _ in range(3))
        self.members, self.placebos = np.zeros(width), np.iinfo(np.int64).max
        self.changes: list[tuple[Ints, Floats]] = []
        self.first_adoption = np.iinfo(np.int64).max

    def add(self, member: Calibration, directions: Floats) -> None:
        """Include a member, whose predicted periods have these weights in each direction."""
        fit, placebos = member.fit, member.placebos
        involved = directions.any(axis=1)
        if len(placebos.donors) < LEAST_PLACEBOS:
            self.widest[involved] = np.nan
            return
        scaled_errors, errors = (
            combine(e, directions.T) for e in (member.scaled_errors, placebos.errors)
        )
        known, seeds = ~np.isnan(scaled_errors), fit.design.unit_seeds[1:]
        filled, counts = np.nan_to_num(scaled_errors), np.maximum(known.sum(axis=0), 1)
        self.independent += filled.T @ filled / np.sqrt(np.outer(counts, counts))
        self.widest += np.sqrt(known_mean(scaled_errors**2))
        errors = np.where(known, errors, np.sqrt(known_mean(errors**2)))
        weights = np.asarray(fit.influence if fit.w is None else fit.w)
        used = np.flatnonzero(weights)
        self.shared.add(seeds[used], weights[used, None] * errors[member.placebo_donors[used]])
        self.together.add(seeds[placebos.donors], filled)
        self.present.add(seeds[placebos.donors], (known & involved).astype(float))
        self.members += involved
        self.placebos = min(self.placebos, len(placebos.donors))
        self._keep_changes(fit)

    def _keep_changes(self, fit: Fit) -> None:
        design = fit.design
        periods = design.start + design.complete(design.outcome)
        self.first_adoption = min(self.first_adoption, design.start + int(design.post[0]))
        if not fit.nearly_perfect:
            adjacent = np.diff(design.calendar[periods - design.start]) < 2
            self.changes.append((periods[1:][adjacent], np.diff(fit.pre_gaps)[adjacent]))

    def correlation(self) -> float:
        """The members' mean pairwise correlation, from the variance of their standardised sum."""
        length = max((int(periods.max(initial=0)) + 1 for periods, _ in self.changes), default=0)
        sums, counts, squares = np.zeros(length), np.zeros(length), 0.0
        for periods, changes in self.changes:
            early = periods < self.first_adoption
            if early.sum() > 1 and (spread := changes[early].std()) > 0:
                sums[periods[early]] += (changes[early] - changes[early].mean()) / spread
                counts[periods[early]] += 1
                squares += early.sum()
        pairs = counts @ (counts - 1)
        return float(np.clip((sums @ sums - squares) / pairs, 0, 1)) if pairs else 0.0

    def spread(self) -> Spread:
        """The larger of two allowances for dependence. NaN where a member has no errors."""
        independent, rho = np.diag(self.independent), self.correlation()
        common = np.where(self.present.sums == self.members, self.together.sums**2, np.nan)
        together = known_mean(common)
        # Without donors in common, errors that move together could at most add up.
        together = np.where(np.isnan(together), self.widest**2, together)
        shared = np.sum(self.shared.sums**2, axis=0)
        variance = np.maximum(independent + shared, (1 - rho) * independent + rho * together)
        usable = (variance > 0) & ~np.isnan(self.widest)
        return Spread(np.where(usable, variance, np.nan), self.independent, self.placebos - 1)
