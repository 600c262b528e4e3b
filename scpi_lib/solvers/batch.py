"""Batches of simplex fits that share most of their data."""

import numpy as np

from scpi_lib.core.arrays import Floats, Ints, Mask
from scpi_lib.solvers.kernels.face import Quadratic
from scpi_lib.solvers.kernels.simplex import simplex_minimisers
from scpi_lib.solvers.path import empty_face, typical_diagonal


def _minimisers(
    base: Floats, rows: Floats, row_weights: Floats, pulls: Floats, lift: float
) -> tuple[Floats, Mask]:
    count = len(base)
    vectors = np.zeros((3, count))
    problem = Quadratic(
        np.zeros_like(base), np.zeros((1, 1)), vectors[0], vectors[1], vectors[2], lift, 0.0
    )
    weights, unique = np.zeros(pulls.shape), np.zeros(len(pulls), dtype=bool)
    base, rows, row_weights, pulls = map(np.ascontiguousarray, (base, rows, row_weights, pulls))
    face = empty_face(count, count)
    simplex_minimisers(problem, face, base, rows, row_weights, pulls, weights, unique)
    return weights, unique


def simplex_fits(
    columns: Floats, targets: Floats, barred: Mask | None = None, costs: Floats | None = None
) -> tuple[Floats, Mask]:
    """For each row t of `targets`, the w that minimises |t - columns w|^2 + costs'w.

    `barred` columns get no weight. Also says whether each w is known to be the only minimiser.
    """
    level = columns.mean(axis=1)
    centred = columns - level[:, None]
    gram, pulls = centred.T @ centred, (targets - level) @ centred
    if costs is not None:
        pulls -= costs / 2
    if barred is not None:
        pulls[barred] = -np.inf
    return _minimisers(
        gram, np.zeros((0, len(gram))), np.zeros((len(pulls), 0)), pulls, typical_diagonal(gram)
    )


def downdated_fits(
    matrix: Floats, target: Floats, rows: Ints, factor: float
) -> tuple[Floats, Mask]:
    """For each of the `rows`, the w that minimises |r|^2 - factor r[row]^2, r = target - matrix w.

    Also says whether each w is known to be the only minimiser.
    """
    gram, removed = matrix.T @ matrix, matrix[rows]
    pulls = target @ matrix - factor * target[rows, None] * removed
    return _minimisers(gram, removed, -factor * np.eye(len(rows)), pulls, typical_diagonal(gram))


def reweighted_fits(gaps: Floats, row_weights: Floats, common: float = 0.0) -> Floats:
    """For each row v of `row_weights`, a w that minimises sum((common + v) * (gaps w)^2)."""
    gram, pulls = gaps.T @ gaps, np.zeros((len(row_weights), gaps.shape[1]))
    lift = typical_diagonal(gram) / (1 if common else len(gaps))
    return _minimisers(common * gram, gaps, row_weights, pulls, lift)[0]
