"""Solve a set of in-sample problems."""

from typing import Literal

import numpy as np

from scpi_lib.solvers.problem import BallProblems, Extremes

Solver = Literal["auto", "ecos"]
SIGNS = (-1.0, 1.0)


def solve_bounds(problems: BallProblems, solver: Solver = "auto") -> Extremes:
    """Every draw's least and greatest value in every direction."""
    from scpi_lib.solvers.conic import ConicSolver

    maxima = np.full((*problems.shift.shape, 2), np.nan)
    maxima[:, problems.unbounded] = np.inf
    conic = ConicSolver(problems)
    for draw, direction, side in np.argwhere(np.isnan(maxima)):
        maxima[draw, direction, side] = conic.maximum(draw, direction, SIGNS[side])
    return Extremes(problems.shift - maxima[..., 0], problems.shift + maxima[..., 1])
