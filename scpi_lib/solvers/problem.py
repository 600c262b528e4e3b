"""The in-sample problem in the one form that every solver takes."""

from dataclasses import dataclass

import numpy as np

from scpi_lib.arrays import Floats, Mask, column_space, thin_svd
from scpi_lib.solvers.region import Region


@dataclass(frozen=True)
class Block:
    """One unit's weights and the region that they may move in."""

    weights: Floats
    region: Region


@dataclass(frozen=True)
class BallProblems:
    """For each draw i and direction k, the least and greatest value of

        shift[i, k] + directions[k]'d + kappa[k] s

    over d and a scalar s, where each block's weights plus its part of d stay in its region, and

        |matrix d - centres[i]|^2 + s^2 <= |centres[i]|^2 + spare[i].

    The free covariates are eliminated; s, kappa, shift and spare are what remains of them. The
    matrix has orthogonal rows, full row rank and norm 1.
    """

    blocks: tuple[Block, ...]
    matrix: Floats
    directions: Floats
    kappa: Floats
    centres: Floats
    spare: Floats
    shift: Floats
    unbounded: Mask
    """Directions that leave the row space along unconstrained coefficients."""


@dataclass(frozen=True)
class Extremes:
    """Draws by directions. NaN is a failed solve; an unbounded one is infinite."""

    low: Floats
    high: Floats
    fallbacks: int = 0
    """How many problems the fast solver handed to ECOS."""


def ball_problems(
    blocks: tuple[Block, ...], regressors: Floats, directions: Floats, noise: Floats
) -> BallProblems:
    """Reduce: extremes of p'x subject to |Zx|^2 - 2 noise'Zx <= 0, for each row of `noise`.

    The columns of Z (`regressors`) and of `directions` are the blocks' weights, then covariates.
    """
    count = sum(len(block.weights) for block in blocks)
    donors, covariates = regressors[:, :count], regressors[:, count:]
    basis, to_coefficients = column_space(covariates)
    loading = directions[:, count:] @ to_coefficients
    unexplained = directions[:, count:] - loading @ (basis.T @ covariates)
    tolerance = 1e-8 * (np.abs(covariates).max(axis=0) + np.abs(directions[:, count:]))

    partial = donors - basis @ (basis.T @ donors)
    slopes = directions[:, :count] - loading @ (basis.T @ donors)
    start = 0
    for block in blocks:
        part = slice(start, start + len(block.weights))
        start = part.stop
        if block.region.total is not None:  # Steps sum to zero, so a common level cancels.
            partial[:, part] -= partial[:, part].mean(axis=1, keepdims=True)
            slopes[:, part] -= slopes[:, part].mean(axis=1, keepdims=True)
    left, values, right = thin_svd(partial, float(np.linalg.norm(donors)))
    scale = values.max(initial=0.0) or 1.0
    unbounded = (np.abs(unexplained) > tolerance).any(axis=1)
    if all(block.region.free for block in blocks):
        outside = np.linalg.norm(slopes - slopes @ right.T @ right, axis=1)
        unbounded |= outside > 1e-9 * np.linalg.norm(directions[:, :count], axis=1)
    along_covariates = noise @ basis
    return BallProblems(
        blocks=blocks,
        matrix=(values / scale)[:, None] * right,
        directions=slopes,
        kappa=np.linalg.norm(loading, axis=1) * scale,
        centres=noise @ left / scale,
        spare=np.sum(along_covariates**2, axis=1) / scale**2,
        shift=along_covariates @ loading.T,
        unbounded=unbounded,
    )
