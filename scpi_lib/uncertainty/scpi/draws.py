"""Steps 5 to 7 of the in-sample bounds: each draw's inf and sup, for one unit or several."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from scpi_lib.arrays import Floats, block_diagonal
from scpi_lib.options import InferenceOptions
from scpi_lib.solvers.bounds import Solver, solve_bounds
from scpi_lib.solvers.problem import BallProblems, Block, Extremes, ball_problems, sparse_problems
from scpi_lib.uncertainty.scpi.binding import simulation_region
from scpi_lib.uncertainty.scpi.context import ALONE, Context
from scpi_lib.uncertainty.scpi.in_sample import InSampleModel, in_sample_model
from scpi_lib.uncertainty.scpi.noise import design_noise
from scpi_lib.weights.fit import Fit, weighted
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

        A row is NaN where there is nothing to predict or to average.
        """
        design = self.fit.design
        blank, cells = np.full(design.P.shape[1], np.nan), map(design.averaged, self.lengths)
        return np.vstack(
            [design.P, *(design.P[c].mean(axis=0) if c.any() else blank for c in cells)]
        )

    @property
    def block(self) -> Block:
        """The weights and the set that they may move in."""
        return Block(self.fit.w, simulation_region(self.fit, self.model.rho))

    def weighted_rows(self, draws: range) -> Floats:
        """V^(1/2) times [Z, the draws' residuals], in the rows that the model keeps."""
        design, model = self.fit.design, self.model
        noise = model.spread[:, None] * design_noise(design, self.options.seed, draws)[model.rows]
        return weighted(model.root_v, np.hstack([design.Z[model.rows], noise]))

    def problems(self, towards: Floats, draws: range) -> BallProblems:
        """The problems whose solutions bound -p'delta for each row p of `towards`."""
        regressors, noise = np.hsplit(self.weighted_rows(draws), [len(self.fit.beta)])
        return ball_problems((self.block,), regressors, -towards, noise.T)

    def run(self, draws: range, solver: Solver = "auto") -> Extremes:
        """Each draw's inf and sup of the in-sample error in each of the `directions`."""
        return _solve_known(self.directions, lambda known: self.problems(known, draws), solver)


def _solve_known(
    towards: Floats, problems: Callable[[Floats], BallProblems], solver: Solver
) -> Extremes:
    known = ~np.isnan(towards).any(axis=1)
    solved = solve_bounds(problems(towards[known]), solver)
    low, high = np.full((2, len(solved.low), len(towards)), np.nan)
    low[:, known], high[:, known] = solved.low, solved.high
    return Extremes(low, high, solved.fallbacks)


def run_coupled(
    pooled: list[Simulation], separate: list[Simulation], nu: float, towards: Floats, draws: range
) -> Extremes:
    """Extremes under one quadratic constraint for several units (staggered paper, section 4.1).

    The columns of `towards` are each pooled unit's coefficients, then each separate unit's.
    """
    units = pooled + separate
    parts = [np.hsplit(unit.weighted_rows(draws), [len(unit.fit.beta)]) for unit in units]
    rows = np.hstack([block_diagonal([Z for Z, _ in parts]), np.vstack([e for _, e in parts])])
    if pooled:
        root = pooling_root([u.fit.design for u in pooled], [u.model.rows for u in pooled], nu)
        rows = np.vstack([root @ rows[: root.shape[1]], rows[root.shape[1] :]])
    is_weight = np.concatenate([np.arange(len(u.fit.beta)) < len(u.fit.w) for u in units])
    order, blocks = np.argsort(~is_weight, kind="stable"), tuple(unit.block for unit in units)
    regressors, noise = rows[:, order], rows[:, len(order) :].T
    return _solve_known(
        towards, lambda known: sparse_problems(blocks, regressors, -known[:, order], noise), "auto"
    )


def run_pooled(units: list[Simulation], nu: float, draws: range) -> list[Extremes]:
    """What `Simulation.run` gives, for each unit of a pooled fit."""
    every = run_coupled(units, [], nu, block_diagonal([unit.directions for unit in units]), draws)
    ends = np.cumsum([len(unit.directions) for unit in units])[:-1]
    return list(map(Extremes, np.hsplit(every.low, ends), np.hsplit(every.high, ends)))


def group_event_times(members: list[Simulation], length: int) -> range:
    """From the earliest anticipation to the last event time of a group."""
    return range(min(m.fit.design.length - m.fit.design.n_post for m in members), length)


def group_directions(units: list[Simulation], members: set[str], length: int) -> Floats:
    """The members' mean p at each of the group's event times and then overall, over all `units`."""
    times = np.array(group_event_times([u for u in units if u.fit.design.unit in members], length))
    sums, counts = [], np.zeros(len(times) + 1)
    for unit in units:
        design = unit.fit.design
        at = (times[:, None] == design.event_time[design.post]) & design.has_effect
        cells = np.vstack([at, design.averaged(length)]) * design.size * (design.unit in members)
        sums.append(cells @ np.nan_to_num(design.P))
        counts += cells.sum(axis=1)
    return np.hstack(sums) / np.where(counts > 0, counts, np.nan)[:, None]
