"""Steps 5 to 7 of the in-sample bounds: each draw's inf and sup, for one unit or several."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from scpi_lib.arrays import Floats, block_diagonal, whole
from scpi_lib.options import InferenceOptions
from scpi_lib.solvers.bounds import Solver, solve_bounds
from scpi_lib.solvers.problem import BallProblems, Block, Extremes, ball_problems, sparse_problems
from scpi_lib.uncertainty.groups import Group
from scpi_lib.uncertainty.scpi.binding import simulation_region
from scpi_lib.uncertainty.scpi.context import ALONE, Context
from scpi_lib.uncertainty.scpi.in_sample import InSampleModel, in_sample_model
from scpi_lib.uncertainty.scpi.noise import design_noise
from scpi_lib.weights.fit import Fit, combine, weighted
from scpi_lib.weights.weighting import pooling_root


@dataclass(frozen=True)
class Simulation:
    """A fit, ready to simulate. `lengths` are the spans of its time averages."""

    fit: Fit
    options: InferenceOptions
    lengths: tuple[int, ...]
    context: Context = ALONE

    @cached_property
    def model(self) -> InSampleModel:
        """The model of the residuals."""
        return in_sample_model(self.fit, self.options, self.context)

    @cached_property
    def directions(self) -> Floats:
        """Each predicted period's row of P, then the mean row over each of the `lengths`.

        A row is NaN where there is nothing to predict or to average. In any other row, NaN is the
        gap of a donor without weight.
        """
        fit, blank = self.fit, np.full(len(self.fit.beta), np.nan)
        rows, cells = (
            np.where((fit.predicted & fit.design.reported)[:, None], fit.design.P, np.nan),
            map(fit.averaged, self.lengths),
        )
        return np.vstack([rows, *(rows[c].mean(axis=0) if c.any() else blank for c in cells)])

    @property
    def block(self) -> Block:
        """The weights and the set that they may move in."""
        return Block(self.fit.w, simulation_region(self.fit, self.model.rho))

    def weighted_rows(self, draws: range) -> Floats:
        """V^(1/2) times [Z, the draws' residuals], in the rows that the model keeps."""
        design, model = self.fit.design, self.model
        multipliers = design_noise(design, self.options.seed, draws, model.serial_lags)
        noise = model.spread[:, None] * multipliers[model.rows]
        return weighted(model.root_v, np.hstack([design.Z[model.rows], noise]))

    def problems(self, towards: Floats, draws: range) -> BallProblems:
        """The problems whose solutions bound -p'delta for each row p of `towards`.

        A donor whose column is NaN keeps its weight of zero, as if it were not in the pool.
        """
        regressors, noise = np.hsplit(self.weighted_rows(draws), [len(self.fit.beta)])
        kept = whole(towards, axis=0)
        block = self.block.only(kept[: len(self.fit.w)])
        return ball_problems((block,), regressors[:, kept], -towards[:, kept], noise.T)

    def run(self, draws: range, solver: Solver = "auto") -> Extremes:
        """Each draw's inf and sup of the in-sample error in each of the `directions`."""
        return _solve_known(
            self.directions, lambda known: self.problems(known, draws), draws, solver
        )


def _solve_known(
    towards: Floats, problems: Callable[[Floats], BallProblems], draws: range, solver: Solver
) -> Extremes:
    """Solve the rows that are not blank; those with the same gaps together."""
    gaps, fallbacks = np.isnan(towards), 0
    low, high = np.full((2, len(draws), len(towards)), np.nan)
    for pattern in {row.tobytes(): row for row in gaps if not row.all()}.values():
        rows = (gaps == pattern).all(axis=1)
        solved = solve_bounds(problems(towards[rows]), solver)
        low[:, rows], high[:, rows], fallbacks = (
            solved.low,
            solved.high,
            fallbacks + solved.fallbacks,
        )
    return Extremes(low, high, fallbacks)


def run_coupled(
    pooled: list[Simulation], separate: list[Simulation], towards: Floats, draws: range
) -> Extremes:
    """Extremes under one quadratic constraint for several units (staggered paper, section 4.1).

    The columns of `towards` are each pooled unit's coefficients, then each separate unit's.
    """
    units = pooled + separate
    # A cohort's constraint counts once for each of its units. The pooling root sees to its own.
    counts = [1] * len(pooled) + [unit.fit.design.size for unit in separate]
    parts = [
        np.hsplit(np.sqrt(count) * unit.weighted_rows(draws), [len(unit.fit.beta)])
        for unit, count in zip(units, counts, strict=True)
    ]
    rows = np.hstack([block_diagonal([Z for Z, _ in parts]), np.vstack([e for _, e in parts])])
    if pooled:
        nu = pooled[0].fit.details["nu"]
        root = pooling_root([u.fit.design for u in pooled], [u.model.rows for u in pooled], nu)
        rows = np.vstack([root @ rows[: root.shape[1]], rows[root.shape[1] :]])
    is_weight = np.concatenate([np.arange(len(u.fit.beta)) < len(u.fit.w) for u in units])
    order, noise = np.argsort(~is_weight, kind="stable"), rows[:, len(is_weight) :].T

    def problems(known: Floats) -> BallProblems:
        kept = whole(known, axis=0)
        own = np.split(kept[is_weight], np.cumsum([len(unit.fit.w) for unit in units])[:-1])
        blocks, columns = (
            tuple(u.block.only(k) for u, k in zip(units, own, strict=True)),
            order[kept[order]],
        )
        return sparse_problems(blocks, rows[:, columns], -known[:, columns], noise)

    return _solve_known(towards, problems, draws, "auto")


def run_pooled(units: list[Simulation], draws: range) -> list[Extremes]:
    """What `Simulation.run` gives, for each unit of a pooled fit."""
    towards = block_diagonal([unit.directions for unit in units])
    towards[np.concatenate([np.isnan(unit.directions).all(axis=1) for unit in units])] = np.nan
    every = run_coupled(units, [], towards, draws)
    ends = np.cumsum([len(unit.directions) for unit in units])[:-1]
    return list(map(Extremes, np.hsplit(every.low, ends), np.hsplit(every.high, ends)))


def group_directions(units: list[Simulation], group: Group) -> Floats:
    """The members' mean p in each of the group's directions, over the columns of all `units`."""
    empty = np.where(group.counts["n_cells"] > 0, 0.0, np.nan)[:, None]
    parts = [
        combine(design.P.T, group.shares(design.unit).T).T
        if design.unit in group.members
        else np.zeros((len(empty), design.P.shape[1]))
        for design in (unit.fit.design for unit in units)
    ]
    return np.hstack(parts) + empty
