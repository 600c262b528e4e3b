"""The variance of a group's average error, from its members' placebos."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from scpi_lib.core.arrays import Floats, Ints
from scpi_lib.uncertainty.calibrated.by_donor import ByDonor
from scpi_lib.uncertainty.calibrated.mean_error import MeanError
from scpi_lib.uncertainty.calibrated.placebos import LEAST_PLACEBOS
from scpi_lib.uncertainty.calibrated.ranks import known_mean
from scpi_lib.uncertainty.calibrated.scaled_errors import Calibration
from scpi_lib.weights.fit import Fit, combine

_MOST_WAITING = 64
_MODELLED_CORRELATION = 0.1
"""How much of the members' correlation an estimator's own error model is taken to cover."""


@dataclass(frozen=True)
class Spread:
    """The errors of some weighted sums."""

    variance: Floats
    independent: Floats
    """The covariance of the members' own errors."""
    dependence: Floats
    """What the variance adds to that, as a share of the variance if all members erred alike."""
    df: int
    bias: Floats
    """The placebos' mean error as far as it is beyond chance. `variance` includes its square."""


class _Alike:
    """Members with the same placebos and, but for a factor, the same shares."""

    def __init__(self, first: Calibration, shares: Floats) -> None:
        self.first, self.shares = first, shares
        self.count, self.scales, self.squares, self.noise = 0, 0.0, 0.0, 0.0
        self.total = 0.0
        self.weights = np.zeros(len(first.fit.design.donors))
        self.imbalance = np.zeros(1 + len(first.fit.design.y))

    def add(self, member: Calibration, factor: float) -> None:
        fit, scale = member.fit, factor * member.scale
        self.count, self.scales, self.squares = (
            self.count + 1,
            self.scales + scale,
            self.squares + scale**2,
        )
        self.total += factor
        self.weights += factor * np.asarray(fit.donor_influence)
        if fit.error_model:
            self.noise += (factor * fit.error_model.noise) ** 2
            self.imbalance += factor * fit.error_model.imbalance


@dataclass
class ErrorSums:
    """Weighted sums of the members' errors, in several directions. It holds no member's errors."""

    independent: Floats
    widest: Floats
    members: Floats
    noise: Floats
    shared: ByDonor
    together: ByDonor
    unsigned: ByDonor
    """As `together`, with the shares of a contrast's second side made positive."""
    present: ByDonor
    imbalance: ByDonor
    changes: dict[int, ByDonor]
    """By each period that may prove to be the first predicted one of any member: the weighted sum
    of the members' standardised changes in their gaps before it, then the sums of the squared, the
    positive and the negative weights."""
    by_cohort: dict[int, ByDonor]
    """`together` by adoption period."""
    own: ByDonor
    """Each placebo's part of the diagonal of `independent`."""
    mean_error: MeanError
    names: dict[int, str]
    """The placebos' names by their seeds."""
    placebos: int = np.iinfo(np.int64).max
    modelled: bool = True
    by_row: bool = False
    """Whether each row has a correlation of its own, weighted by its members' shares."""

    @classmethod
    def empty(cls, width: int, first_predicted: Iterable[int], by_row: bool = False) -> "ErrorSums":
        """For a group whose members' predictions start in these periods."""
        shared, together, unsigned, present, imbalance = (ByDonor.empty(width) for _ in range(5))
        changes = {
            period: ByDonor.empty(4 * (width if by_row else 1)) for period in first_predicted
        }
        sums = np.zeros((width, width)), np.zeros(width), np.zeros(width), np.zeros(width)
        return cls(
            *sums,
            *(shared, together, unsigned, present, imbalance),
            changes,
            by_cohort={},
            own=ByDonor.empty(width),
            mean_error=MeanError.empty(width),
            names={},
            by_row=by_row,
        )

    @cached_property
    def waiting(self) -> dict[tuple[object, ...], _Alike]:
        """Members that are not yet in the sums."""
        return {}

    @cached_property
    def gaps(self) -> dict[tuple[int, bytes], tuple[Ints, Floats, list[tuple[Floats, Floats]]]]:
        """Those not yet in `changes`: some periods, their calendar, and gaps with their weights."""
        return {}

    def add(self, member: Calibration, directions: Floats) -> None:
        """Include a member, whose predicted periods have these weights in each direction."""
        if len(member.placebos.donors) < LEAST_PLACEBOS:
            self.widest[directions.any(axis=1)] = np.nan
            return
        factor = float(np.abs(directions).max(initial=0.0)) or 1.0
        shares = directions / factor
        design = member.fit.design
        key = id(member.placebos), (design.start, design.adoption), shares.round(12).tobytes()
        if key not in self.waiting:
            if len(self.waiting) >= _MOST_WAITING:
                self._add_waiting()
            self.waiting[key] = _Alike(member, shares)
        self.waiting[key].add(member, factor)
        self.modelled &= member.placebos.usual is None
        self._keep_gaps(member.fit, directions.sum(axis=1) if self.by_row else np.ones(1))

    def settled(self) -> "ErrorSums":
        """Itself, with all members in its fields."""
        self._add_waiting()
        self._add_gaps()
        return self

    def merge(self, other: "ErrorSums") -> None:
        """Include other members, whose sums are `settled`."""
        self.independent += other.independent
        self.widest += other.widest
        self.members += other.members
        self.noise += other.noise
        self.placebos = min(self.placebos, other.placebos)
        self.modelled &= other.modelled
        self.mean_error.merge(other.mean_error)
        self.names |= other.names
        self.changes = {at: sums for at, sums in self.changes.items() if at in other.changes}
        for sums, more in (
            (self.shared, other.shared),
            (self.together, other.together),
            (self.unsigned, other.unsigned),
            *((self._of_cohort(at), sums) for at, sums in other.by_cohort.items()),
            (self.present, other.present),
            (self.own, other.own),
            (self.imbalance, other.imbalance),
            *((sums, other.changes[at]) for at, sums in self.changes.items()),
        ):
            sums.add(more.seeds, more.sums)

    def _of_cohort(self, adoption: int) -> ByDonor:
        return self.by_cohort.setdefault(adoption, ByDonor.empty(len(self.widest)))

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
            first = alike.first
            self.own.add(first.placebo_seeds, alike.squares * filled**2 / counts)
            self.mean_error.add(first.placebo_seeds, alike.total * errors, first.placebo_sizes)
            self.names.update(zip(first.placebo_seeds.tolist(), first.placebo_names, strict=True))
            self.widest += alike.scales * spread
            self.noise += alike.noise * spread**2
            periods = np.append(-1, design.start + np.arange(len(design.y)))
            sides = np.where(alike.shares.sum(axis=1) < 0, -1.0, 1.0)
            self.imbalance.add(periods, np.outer(alike.imbalance, sides * spread))
            errors = np.where(known, errors, sides * np.sqrt(known_mean(errors**2)))
            used = np.flatnonzero(alike.weights)
            stand_ins = alike.first.placebo_donors[used]
            self.shared.add(seeds[used], alike.weights[used, None] * errors[stand_ins])
            for sums in (self.together, self._of_cohort(design.start + design.adoption)):
                sums.add(seeds[placebos.donors], alike.scales * filled)
            self.unsigned.add(seeds[placebos.donors], alike.scales * filled * sides)
            self.present.add(seeds[placebos.donors], alike.count * (known & involved).astype(float))
            self.members += alike.count * involved
            self.placebos = min(self.placebos, len(placebos.donors))
        self.waiting.clear()

    def _keep_gaps(self, fit: Fit, weights: Floats) -> None:
        design = fit.design
        first = design.start + len(design.y) - design.n_post
        self.changes = {period: sums for period, sums in self.changes.items() if period <= first}
        if not fit.nearly_perfect:
            rows = design.complete(design.outcome)
            alike = design.start + rows, design.calendar[rows], list[tuple[Floats, Floats]]()
            self.gaps.setdefault((design.start, rows.tobytes()), alike)[2].append(
                (fit.pre_gaps, weights)
            )

    def _add_gaps(self) -> None:
        for fitted, calendar, members in self.gaps.values():
            gaps, weights = map(np.array, zip(*members, strict=True))
            periods, steps, consecutive = fitted[1:], np.diff(gaps), np.diff(calendar) < 2
            for first, sums in self.changes.items():
                if (early := (periods < first) & consecutive).sum() > 1:
                    varies = steps[:, early].std(axis=1) > 0
                    varying, own = steps[varies][:, early], weights[varies]
                    scores = (varying.T - varying.mean(axis=1)) / varying.std(axis=1)
                    totals = np.hstack([own**2, own.clip(min=0), own.clip(max=0)]).sum(axis=0)
                    rows = np.hstack([scores @ own, np.tile(totals, (len(scores), 1))])
                    sums.add(periods[early], rows)
        self.gaps.clear()

    def correlation(self) -> Floats:
        """The members' mean pairwise correlation, from the variance of their standardised sum.

        For a contrast it is that within its sides, beyond what both sides share.
        """
        sums, squares, positive, negative = np.split(self.changes[max(self.changes)].sums, 4, 1)
        own, pairs = squares.sum(axis=0), np.sum(positive**2 + negative**2 - squares, axis=0)
        pairs = np.where(pairs > 1e-9 * own, pairs, np.inf)
        return np.asarray(np.clip((np.sum(sums**2, axis=0) - own) / pairs, 0, 1))

    def spread(self) -> Spread:
        """The larger of two allowances for dependence. NaN where a member has no errors."""
        independent, shared = np.diag(self.independent), np.sum(self.shared.sums**2, axis=0)
        variance = independent + shared
        if self.modelled:
            variance = self.noise + shared + np.sum(self.imbalance.sums**2, axis=0)
        # This mean is the sum of the two sides' squares: each side may share a shock of its own.
        squares = (self.together.sums**2 + self.unsigned.sums**2) / 2
        common = np.where(self.present.sums == self.members, squares, np.nan)
        together, rho = known_mean(common), self.correlation()
        if self.modelled:
            rho = np.maximum(rho - _MODELLED_CORRELATION, 0.0) / (1 - _MODELLED_CORRELATION)
        # Without donors in common, errors that move together could at most add up.
        together = np.where(np.isnan(together), self.widest**2, together)
        variance = np.maximum(variance, (1 - rho) * independent + rho * together)
        variance = variance + (bias := self.mean_error.bias()) ** 2
        variance = np.where((variance > 0) & (self.widest > 0), variance, np.nan)
        dependence = np.nan_to_num(np.maximum(variance - independent, 0) / self.widest**2)
        return Spread(variance, self.independent, dependence, self.placebos - 1, bias)

    def lengthening_by_donor(self, spread: Spread) -> Floats:
        """By placebo, in the order of `own`, and by row: how much its errors lengthen the interval.

        Without it, `shared` loses its term, and the rest shrinks as the members' own errors do.
        """
        count, own = len(self.own.seeds), self.own.sums.sum(axis=0)
        by_donor = dict(zip(self.shared.seeds.tolist(), self.shared.sums**2, strict=True))
        shared = np.array([by_donor.get(seed, 0 * own) for seed in self.own.seeds.tolist()])
        all_shared = np.sum(self.shared.sums**2, axis=0)
        left = (1 - self.own.sums / np.where(own > 0, own, np.inf)) * count / (count - 1)
        without = (spread.variance - all_shared).clip(min=0) * left + all_shared - shared
        return np.sqrt(spread.variance / np.maximum(without, 1e-12 * spread.variance))
