"""The placebo test of a group or a cohort: hand its adoption dates to units drawn at random.

Every assignment, the real one too, is fitted in the same way on the units that it leaves
untreated. So the test is exact if the real assignment was drawn like the others.
"""

from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from scpi_lib.core.arrays import Floats, Ints, rms, whole
from scpi_lib.data.panel import Panel
from scpi_lib.design.build import MIN_DONORS, MIN_PERIODS, drop_donors
from scpi_lib.design.matrices import Design
from scpi_lib.design.predictors import predictor_means
from scpi_lib.design.sizes import mean_sizes
from scpi_lib.diagnostics.results import TestResult
from scpi_lib.diagnostics.swaps import at_least, rmspe, rmspe_ratio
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


@dataclass(frozen=True)
class Window:
    """The periods and options of one adoption date, with a column for every unit of the pool."""

    design: Design
    weights: WeightOptions
    missing: str
    positions: tuple[Ints, ...]
    """For each unit or cohort that adopts then, its places in an assignment."""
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
        plain = self.estimator.plain_simplex and not self.design.predictors
        return complete and plain and shares_matching(self.design, self.weights)

    def gaps(self, assignments: Ints, treated: int) -> Floats:
        """By assignment, position and period. The first `treated` places of each are no donors."""
        if self.quick:
            return self._quick_gaps(assignments, treated)
        return np.array(
            [
                [self._gaps(drawn[position], drawn[treated:]) for position in self.positions]
                for drawn in assignments
            ]
        )

    def _gaps(self, members: Ints, donors: Ints) -> Floats:
        design = self.design.with_mean_of(members, np.sort(donors), self.sizes[members])
        usable = whole(design.predictor_values, axis=0)
        if usable[0]:
            design = drop_donors(design.with_units(np.flatnonzero(usable)), self.missing)[0]
            periods = min(len(design.complete(name)) for name in (design.outcome, *design.features))
            if len(design.donors) >= MIN_DONORS and periods >= MIN_PERIODS:
                with suppress(UnitError):
                    return self.estimator.fit(design).gaps
        return np.full(len(design.y), np.nan)

    def _mean(self, grid: Floats, members: Ints) -> Floats:
        sizes = self.sizes[members]
        return (sizes[..., None] * grid.T[members]).sum(axis=1) / sizes.sum(axis=1, keepdims=True)

    def _quick_gaps(self, assignments: Ints, treated: int) -> Floats:
        """Of several best fits this takes any, by a rule that is blind to the real assignment."""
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

    windows: tuple[Window, ...]
    real: Ints
    """The real assignment: the treated units' columns by position, then the donors'."""
    length: int
    seed: int

    @property
    def treated(self) -> int:
        """The number of units that an assignment treats."""
        return sum(len(position) for window in self.windows for position in window.positions)

    @property
    def event_time(self) -> Ints:
        """From the first that all members have, to the last that the group averages."""
        return np.arange(-min(window.design.adoption for window in self.windows), self.length)

    def run(self, draws: range) -> Drawn:
        """Draw 0 is the real assignment."""
        parts = [
            self._run(draws[i : i + _DRAWS_AT_ONCE]) for i in range(0, len(draws), _DRAWS_AT_ONCE)
        ]
        return replace(parts[0], ratios=np.concatenate([part.ratios for part in parts]))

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
        for window in self.windows:
            design, gaps = window.design, window.gaps(assignments, self.treated)
            gaps[..., design.post[~design.reported]] = np.nan
            beyond = (0, 0), (0, 0), (0, max(self.length - design.length, 0))
            gaps = np.pad(gaps, beyond, constant_values=np.nan)[..., design.adoption + times]
            outcomes = window.design.values[window.design.outcome]
            gaps[np.abs(gaps) <= ROUNDING * rms(outcomes[~np.isnan(outcomes)])] = 0.0
            failed |= ~whole(rmspe(gaps), axis=1)
            size = np.stack(
                [window.sizes[assignments[:, position]].sum(1) for position in window.positions], 1
            )
            sums += np.einsum("as,ast->at", size, np.nan_to_num(gaps))
            sizes += np.einsum("as,ast->at", size, ~np.isnan(gaps))
        paths = sums / np.where(sizes > 0, sizes, np.nan)
        fit_end = min(window.design.length - window.design.n_post for window in self.windows)
        ratios = np.where(
            failed, np.nan, rmspe_ratio(paths[:, times < fit_end], paths[:, times >= 0])
        )
        estimate = sums[0, times >= 0].sum() / (sizes[0, times >= 0].sum() or np.nan)
        return Drawn(ratios, paths[~np.isnan(ratios)][: SHOWN + 1], times, float(estimate))


def reassignment(
    panel: Panel,
    members: list[tuple[Design, DesignOptions, WeightOptions]],
    cohorts: dict[str, tuple[str, ...]],
    length: int,
    seed: int,
    weight: str | None,
) -> Reassignment:
    """The test of these designs, among their units and the donors that all of them have."""
    donors = set.intersection(*(set(pool) for pool in {design.donors for design, _, _ in members}))
    if len(donors) < MIN_DONORS:
        raise UnitError(f"Its members have under {MIN_DONORS} donors in common.")
    members = sorted(
        members, key=lambda member: (member[0].start + member[0].adoption, member[0].size)
    )
    units = [unit for design, _, _ in members for unit in cohorts.get(design.unit, [design.unit])]
    rows = np.array([panel.index[name] for name in (*units, *sorted(donors))])
    pool, real = rows[np.argsort(panel.seeds[rows])], panel.seeds[rows].argsort().argsort()

    windows: dict[object, Window] = {}
    place = 0
    for design, options, weights in members:
        supplied = design.unit if design.given_v is not None else None
        key = (design.start, design.adoption, len(design.y), repr(options), repr(weights), supplied)
        if key not in windows:
            wide = _over_pool(panel, design, pool, weights)
            adoption = panel.origin + design.start + design.adoption
            sizes = mean_sizes(panel, weight, pool, adoption) if weight else np.ones(len(pool))
            if np.isnan(sizes).any():
                raise UnitError(f'Its donors need a positive "{weight}" too, for averages.weight.')
            windows[key] = Window(wide, weights, options.missing, (), sizes)
        position, place = np.arange(place, place + design.size), place + design.size
        windows[key] = replace(windows[key], positions=(*windows[key].positions, position))
    return Reassignment(tuple(windows.values()), real, length, seed)


def _over_pool(panel: Panel, design: Design, pool: Ints, weights: WeightOptions) -> Design:
    first, names = panel.origin + design.start, [panel.units[row] for row in pool]
    values = {
        name: panel.values[name][pool, first : first + len(design.y)].T for name in design.values
    }
    wide = replace(design, unit=names[0], donors=tuple(names[1:]), values=values, seeds=None)
    if not weights.predictors:
        return replace(wide, predictor_means=None)
    return replace(wide, predictor_means=predictor_means(panel, wide, weights.predictors)[1])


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
