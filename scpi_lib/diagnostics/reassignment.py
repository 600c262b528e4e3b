"""The placebo test of a group or a cohort: hand its adoption dates to units drawn at random.

Every assignment, the real one too, is fitted in the same way on the units that it leaves
untreated. So the test is exact if the real assignment was drawn like the others.
"""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from scpi_lib.core.arrays import Floats, Ints, rms, whole
from scpi_lib.data.assignment import NEVER, Assignment
from scpi_lib.data.panel import Panel
from scpi_lib.design.build import MIN_DONORS, complete_periods, drop_donors
from scpi_lib.design.matrices import Design
from scpi_lib.design.needs import MIN_PERIODS
from scpi_lib.design.predictors import predictor_means
from scpi_lib.design.sizes import mean_sizes
from scpi_lib.design.windows import Window, cut_design, untreated_only
from scpi_lib.diagnostics.results import TestResult
from scpi_lib.diagnostics.swaps import ONE_PERIOD, at_least, rmspe, rmspe_ratio
from scpi_lib.errors import UnitError
from scpi_lib.estimators.base import Estimator
from scpi_lib.estimators.registry import estimator_of
from scpi_lib.notices import notice
from scpi_lib.options import DesignOptions, WeightOptions
from scpi_lib.weights.each_donor import shares_matching
from scpi_lib.weights.fit import ROUNDING
from scpi_lib.weights.matching import Matching
from scpi_lib.weights.weighting import square_root_of_v

SHOWN = 50
"""The draws whose paths are kept for the figure."""
_MOST_BARRED = 150
"""Up to this many units, one batch of fits serves many draws."""
_DRAWS_AT_ONCE = 250
_LEAST_PAST = 0.8
"""The members need this share of the values that their donors have before adoption."""


@dataclass(frozen=True)
class PooledCohort:
    """A cohort's periods and options, with a column for every unit of the pool."""

    design: Design
    window: Window
    weights: WeightOptions
    missing: str
    positions: tuple[Ints, ...]
    """For each of its fits, the places among the treated units of those that it is the mean of."""
    sizes: Floats
    """By column, how much the unit would count if it adopted then."""

    @cached_property
    def estimator(self) -> Estimator:
        """What its options describe."""
        return estimator_of(self.weights)

    @cached_property
    def quick(self) -> bool:
        """Whether the compiled solver can fit all assignments."""
        complete = not any(np.isnan(grid).any() for grid in self.design.values.values())
        design = self.design
        plain = self.estimator.plain_simplex and not design.predictors and design.clusters is None
        return complete and plain and shares_matching(self.design, self.weights)

    def gaps(self, moved: Assignment, sources: Ints) -> tuple[Floats, Floats]:
        """Fit the units to which a `moved` assignment gives the treatment of the `sources`.

        Returns each fit's gaps, and how much it counts.
        """
        members, window = np.flatnonzero(np.isin(moved.sources, sources)), self.window
        design, donors = self.design, np.flatnonzero(moved.adoption == NEVER)
        if design.pool == "until_treated":
            donors = np.setdiff1d(np.flatnonzero(moved.clean_until > window.fit_end), members)
            until = moved.clean_until - window.start
            until[members] = NEVER
            design = untreated_only(design, until, 0)
        if len(self.positions[0]) > 1:
            return self._one_fit(design, members, donors)[None], self.sizes[members].sum(
                keepdims=True
            )
        if not design.keeps_gaps:
            return np.array(
                [self._one_fit(design, own, donors) for own in members[:, None]]
            ), self.sizes[members]
        values = np.sum(~np.isnan(design.values[design.outcome][design.past]), axis=0)
        members, donors = (
            members[values[members] >= self.estimator.least_periods],
            donors[values[donors] > 0],
        )
        if not len(members) or not len(donors):
            return np.full((1, len(design.y)), np.nan), np.ones(1)
        together = design.with_units(np.append(members, donors))
        together = untreated_only(together, np.full(1, NEVER), len(members))
        return self.estimator.cohort(together, len(members)), self.sizes[members]

    def _one_fit(self, wide: Design, members: Ints, donors: Ints) -> Floats:
        design = wide.with_mean_of(members, donors, self.sizes[members])
        usable = whole(design.predictor_values, axis=0)
        if usable[0]:
            design = drop_donors(design.with_units(np.flatnonzero(usable)), self.missing)[0]
            if len(design.donors) >= MIN_DONORS and complete_periods(design) >= MIN_PERIODS:
                with suppress(UnitError):
                    return self.estimator.fit(design).gaps
        return np.full(len(design.y), np.nan)

    def _mean(self, grid: Floats, members: Ints) -> Floats:
        sizes = self.sizes[members]
        return (sizes[..., None] * grid.T[members]).sum(axis=1) / sizes.sum(axis=1, keepdims=True)

    def quick_gaps(self, assignments: Ints, treated: int) -> Floats:
        """Find the `gaps` of all its fits in many draws at once, by draw, fit and period.

        Of several best fits this takes any, by a rule that is blind to the real assignment.
        """
        from scpi_lib.solvers.batch import simplex_fits

        matching = Matching(self.design, square_root_of_v(self.design, self.weights))
        features, outcomes, positions = matching.features, matching.outcomes, len(self.positions)
        targets, observed = (
            np.stack(
                [self._mean(grid, assignments[:, position]) for position in self.positions], axis=1
            )
            for grid in (features, outcomes)
        )
        if features.shape[1] <= _MOST_BARRED:
            barred = np.zeros(assignments.shape, dtype=bool)
            np.put_along_axis(barred, assignments[:, :treated], True, axis=1)
            flat = targets.reshape(-1, len(features))
            weights = simplex_fits(features, flat, barred.repeat(positions, axis=0))[0]
            return observed - (weights @ outcomes.T).reshape(observed.shape)
        for row, donors in enumerate(np.sort(assignments[:, treated:], axis=1)):
            observed[row] -= simplex_fits(features[:, donors], targets[row])[0] @ outcomes.T[donors]
        return observed


@dataclass(frozen=True)
class Drawn:
    """Some assignments' statistics, NaN where a fit failed; and the first ones' mean gaps."""

    ratios: Floats
    paths: Floats
    event_time: Ints
    estimate: float
    """The first assignment's mean effect."""


@dataclass(frozen=True)
class Reassignment:
    """A pool of treated units and donors, in the order of their seeds."""

    cohorts: tuple[PooledCohort, ...]
    assignment: Assignment
    """The real one, with the pool's columns as its units."""
    treated: Ints
    """The columns of the really treated units, by place."""
    real: Ints
    """The real assignment as a draw: the treated clusters, then the others."""
    length: int
    seed: int

    @property
    def event_time(self) -> Ints:
        """From the first that all members have, to the last that the group averages."""
        return np.arange(-min(cohort.design.adoption for cohort in self.cohorts), self.length)

    def run(self, draws: range) -> Drawn:
        """Draw 0 is the real assignment."""
        parts = [
            self._run(draws[i : i + _DRAWS_AT_ONCE]) for i in range(0, len(draws), _DRAWS_AT_ONCE)
        ]
        return replace(parts[0], ratios=np.concatenate([part.ratios for part in parts]))

    def _gaps(self, cohort: PooledCohort, draws: Ints) -> Iterator[tuple[slice, Floats, Floats]]:
        """Some draws, their gaps by draw, fit and period, and how much each fit counts.

        The clusters in a draw's first places take the treatments of those in the real one's.
        """
        count = len(np.unique(self.assignment.clusters[self.treated]))
        if cohort.quick:
            sizes = [cohort.sizes[draws[:, places]].sum(axis=1) for places in cohort.positions]
            yield slice(None), cohort.quick_gaps(draws, count), np.stack(sizes, 1)
            return
        sources = self.treated[np.concatenate(cohort.positions)]
        for at, drawn in enumerate(draws):
            gaps, size = cohort.gaps(
                self.assignment.moved_to(self.real[:count], drawn[:count]), sources
            )
            yield slice(at, at + 1), gaps[None], size[None]

    def _run(self, draws: range) -> Drawn:
        count, times = len(self.real), self.event_time
        assignments = np.array(
            [
                np.random.default_rng([self.seed, d]).permutation(count) if d else self.real
                for d in draws
            ]
        )
        sums, sizes = np.zeros((2, len(draws), len(times)))
        failed = np.zeros(len(draws), dtype=bool)
        for cohort in self.cohorts:
            design, outcomes = cohort.design, cohort.design.values[cohort.design.outcome]
            inside, noise = times < design.length, ROUNDING * rms(outcomes[~np.isnan(outcomes)])
            for rows, gaps, size in self._gaps(cohort, assignments):
                gaps[..., design.post[~design.reported]] = np.nan
                gaps = gaps[..., design.adoption + times[inside]]
                gaps[np.abs(gaps) <= noise] = 0.0
                failed[rows] |= ~whole(rmspe(gaps), axis=1)
                sums[rows, inside] += np.einsum("as,ast->at", size, np.nan_to_num(gaps))
                sizes[rows, inside] += np.einsum("as,ast->at", size, ~np.isnan(gaps))
        paths = sums / np.where(sizes > 0, sizes, np.nan)
        fit_end = min(cohort.design.length - cohort.design.n_post for cohort in self.cohorts)
        ratios = np.where(
            failed, np.nan, rmspe_ratio(paths[:, times < fit_end], paths[:, times >= 0])
        )
        estimate = sums[0, times >= 0].sum() / (sizes[0, times >= 0].sum() or np.nan)
        return Drawn(ratios, paths[~np.isnan(ratios)][: SHOWN + 1], times, float(estimate))


@dataclass(frozen=True)
class TestedFit:
    """A design that enters the tested average, with the number of its cohort and its options."""

    design: Design
    cohort: int
    options: DesignOptions
    weights: WeightOptions


def _refuse_short_pasts(panel: Panel, fits: list[TestedFit]) -> None:
    """A short past is fitted closely, which would make the real assignment stand out."""
    if all(len(fit.design.past) < 2 for fit in fits):
        raise UnitError(ONE_PERIOD)
    own, usual, seen = 0, 0.0, ~np.isnan(panel.values[panel.outcome])
    of_donors: dict[int, float] = {}
    for fit in (fit for fit in fits if fit.design.keeps_gaps):
        window = Window.of(panel, fit.design)
        before = seen[:, window.start : window.fit_end]
        if fit.cohort not in of_donors:
            rows = [panel.index[name] for name in fit.design.donors]
            of_donors[fit.cohort] = before[rows].sum() / len(rows)
        own, usual = own + before[panel.index[fit.design.unit]].sum(), usual + of_donors[fit.cohort]
    if own < _LEAST_PAST * usual:
        raise UnitError("Its members have far fewer values before adoption than their donors.")


def reassignment(
    panel: Panel, fits: list[TestedFit], length: int, seed: int, weight: str | None
) -> Reassignment:
    """Set up the test of these fits, among their units and the donors that all of them have."""
    pools = [set(pool) for pool in {fit.design.donors for fit in fits}]
    donors = set.intersection(*pools)
    if any(fit.design.pool == "until_treated" for fit in fits):
        if any(fit.options.donors_within for fit in fits):
            raise UnitError("Under design.donors_within, its members have no donors in common.")
        donors = set.union(*pools)
    elif len(donors) < MIN_DONORS:
        raise UnitError(f"Its members have under {MIN_DONORS} donors in common.")
    _refuse_short_pasts(panel, fits)
    fits = sorted(fits, key=lambda fit: (fit.design.start + fit.design.adoption, fit.design.size))
    units = [u for fit in fits for u in panel.collapsed.get(fit.design.unit, [fit.design.unit])]
    rows = np.array([panel.index[name] for name in (*units, *sorted(donors.difference(units)))])
    pool, columns = rows[np.argsort(panel.seeds[rows])], panel.seeds[rows].argsort().argsort()
    assignment, treated = panel.assignment.of_units(pool), columns[: len(units)]
    # Only the members' treatment moves. Any other unit's ends its use as a donor.
    is_member = np.isin(np.arange(len(pool)), treated)
    until = np.where(is_member, NEVER, assignment.clean_until)
    spells = assignment.spells[np.flatnonzero(is_member[assignment.spells.unit])]
    assignment = replace(assignment, spells=spells, known_until=np.full(len(pool), NEVER))
    real = np.array(list(dict.fromkeys(assignment.clusters[columns].tolist())))

    cohorts: dict[int, PooledCohort] = {}
    place = 0
    for fit in fits:
        cohort = cohorts.get(fit.cohort) or _over_pool(panel, fit, pool, until, weight)
        position, place = np.arange(place, place + fit.design.size), place + fit.design.size
        cohorts[fit.cohort] = replace(cohort, positions=(*cohort.positions, position))
    return Reassignment(tuple(cohorts.values()), assignment, treated, real, length, seed)


def _over_pool(
    panel: Panel, fit: TestedFit, pool: Ints, until: Ints, weight: str | None
) -> PooledCohort:
    window, design = Window.of(panel, fit.design), fit.design
    wide = untreated_only(cut_design(panel, pool, window, fit.options), until - window.start, 0)
    wide = replace(wide, pool=design.pool)
    wide = replace(wide, report=design.report, given_v=design.given_v, predictors=design.predictors)
    if predictors := fit.weights.predictors:
        wide = replace(wide, predictor_means=predictor_means(panel, wide, predictors)[1])
    sizes = mean_sizes(panel, weight, pool, window.adoption) if weight else np.ones(len(pool))
    if np.isnan(sizes).any():
        raise UnitError(f'Its donors need a positive "{weight}" too, for averages.weight.')
    return PooledCohort(wide, window, fit.weights, fit.options.missing, (), sizes)


def reassignment_test(parts: list[Drawn], name: str, unit: str | None, alpha: float) -> TestResult:
    """The real assignment's rank among those that could be fitted. `name` is for the notices."""
    ratios = np.concatenate([part.ratios for part in parts])
    usable = ratios[~np.isnan(ratios)]
    if np.isnan(ratios[0]) or len(usable) < max(2, len(ratios) / 10):
        which = "the real assignment" if np.isnan(ratios[0]) else "over nine in ten assignments"
        return TestResult(
            notices=(notice("test_skipped", unit, "unfitted", name=name, reason=which),)
        )
    notices = []
    if len(usable) < len(ratios):
        facts = {"fitted": len(usable) - 1, "draws": len(ratios) - 1}
        notices.append(notice("placebos_failed", unit, "group", name=name, **facts))
    if 1 / len(usable) > alpha:
        notices.append(notice("placebo_too_coarse", unit, "group", name=name, alpha=alpha))
    overall = {
        "estimate": parts[0].estimate,
        "statistic": float(ratios[0]),
        "p_value": float(at_least(usable, ratios[0]).mean()),
        "n": len(usable),
    }
    curves = {"gaps": parts[0].paths, "event_time": parts[0].event_time.astype(float)}
    return TestResult(overall, curves=curves, notices=tuple(notices))
