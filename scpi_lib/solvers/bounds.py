"""Solve a set of in-sample problems."""

from typing import Literal

import numpy as np

from scpi_lib.solvers.problem import BallProblems, Extremes

Solver = Literal["auto", "ecos"]
SIGNS = (-1.0, 1.0)


def solve_bounds(problems: BallProblems, solver: Solver = "auto") -> Extremes:
    """Every draw's least and greatest value in every direction.

    The fast solver takes one block. ECOS takes the rest, and whatever the fast solver cannot
    certify. Each is imported only if it is needed, since that takes longer than most solving.
    """
    fast = solver == "auto" and len(problems.blocks) == 1
    maxima = np.full((*problems.shift.shape, 2), np.nan)
    if fast:
        from scpi_lib.solvers.path import path_maxima

        maxima = path_maxima(problems)
    maxima[:, problems.unbounded] = np.inf
    unsolved = np.argwhere(np.isnan(maxima))
    if len(unsolved):
        from scpi_lib.solvers.conic import ConicSolver

        conic = ConicSolver(problems)
        for draw, direction, side in unsolved:
            maxima[draw, direction, side] = conic.maximum(draw, direction, SIGNS[side])
    fallbacks = len(unsolved) if fast else 0
    return Extremes(problems.shift - maxima[..., 0], problems.shift + maxima[..., 1], fallbacks)
