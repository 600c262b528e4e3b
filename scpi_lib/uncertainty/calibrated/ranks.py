"""Half-widths from a sample of errors. Rows are placebos, and NaN is an error that is unknown."""

import math
from functools import lru_cache

import numpy as np
from scipy import special

from scpi_lib.core.arrays import Floats, Ints
from scpi_lib.uncertainty.calibrated.placebos import LEAST_PLACEBOS
from scpi_lib.uncertainty.significance import ALPHAS

TAIL = 5
"""The degrees of freedom of the t distribution that extends the errors beyond the largest."""
FAR_TAIL = 3
"""The same for the band over units, which reaches much further out."""
_SUP_T_DRAWS = 40_000
Alpha = Floats | float
"""An error rate, or several, which then give a result its first axis."""


def t_quantile(alpha: Alpha, df: int) -> Floats:
    """The two-sided critical value of Student's t."""
    return np.asarray(-special.stdtrit(df, np.divide(alpha, 2)))


def rank(count: int, alpha: Alpha) -> Ints:
    """The rank among `count` errors that one more stays within with probability 1 - alpha."""
    return np.maximum(np.ceil((1 - alpha) * (count + 1) - 1e-9), 1).astype(np.int64)


def known_mean(values: Floats) -> Floats:
    """Each column's mean over its known values; NaN if they are too few."""
    count = np.sum(~np.isnan(values), axis=0)
    return np.nansum(values, axis=0) / np.where(count >= LEAST_PLACEBOS, count, np.nan)


def half_width(errors: Floats, alpha: Alpha, tail: int = TAIL) -> Floats:
    """The size that a new error exceeds with probability alpha. NaN if nothing tells it."""
    sizes, alphas = np.sort(np.abs(errors[~np.isnan(errors)])), np.atleast_1d(alpha)
    count = len(sizes)
    if count < LEAST_PLACEBOS or not sizes[-1]:
        return np.full(np.shape(alpha), np.nan)
    position = rank(count, alphas)
    widths = sizes[np.minimum(position, count) - 1]
    # A width of zero means that most errors are exactly that.
    if (modelled := (position > count) | (widths == 0)).any():
        normal = t_quantile(alphas[modelled], count - 1) * math.sqrt(np.mean(sizes**2))
        further = sizes[-1] * t_quantile(alphas[modelled], tail) / t_quantile(1 / (count + 1), tail)
        widths[modelled] = np.maximum(normal, further * (position[modelled] > count))
    return widths.reshape(np.shape(alpha))


def half_widths(errors: Floats, alpha: Alpha, tail: int = TAIL) -> Floats:
    """Of each column."""
    return np.array([half_width(column, alpha, tail) for column in errors.T]).T


def interpolated_half_widths(errors: Floats, alpha: Alpha) -> Floats:
    """The same between two ranks, where rounding the rank up would cover more than is asked."""
    widths = half_widths(errors, alpha)
    for row, column in enumerate(errors.T):
        sizes = np.sort(np.abs(column[~np.isnan(column)]))
        position = (1 - alpha) * (len(sizes) + 1)
        between = (position >= 1 + np.sum(sizes == 0)) & (position <= len(sizes))
        if len(sizes):
            found = np.interp(position, np.arange(1, len(sizes) + 1), sizes)
            widths[..., row] = np.where(between & (widths[..., row] > 0), found, widths[..., row])
    return widths


@lru_cache(maxsize=16)
def alphas_for(count: int) -> Floats:
    """The error rates to try with so many errors: also those on both sides of each rank."""
    steps = np.arange(1, count + 1) / (count + 1)
    return np.unique(np.concatenate([ALPHAS, steps, steps - 1e-9]))


def tail_for(units: int) -> int:
    """The tail of a band over this many units."""
    return FAR_TAIL if units > 1 else TAIL


def mean_half_widths(errors: Floats, alpha: Alpha) -> Floats:
    """For a mean of units, which is nearer to normal: at least t times the root mean square."""
    critical = t_quantile(alpha, max(len(errors) - 1, 1))
    normal = np.multiply.outer(critical, np.sqrt(known_mean(errors**2)))
    return np.maximum(interpolated_half_widths(errors, alpha), normal)


def path_half_widths(errors: Floats, alpha: Alpha) -> Floats:
    """Half-widths that hold for all columns at once: the rule on each row's largest, rescaled.

    A row is divided by the root mean square of the other rows, as a new row would be. With its own
    errors in that scale it could never stand out, and the band would be too short.
    """
    scale = np.sqrt(known_mean(errors**2))
    usable = scale > 0
    if not usable.any():
        return np.full((*np.shape(alpha), len(scale)), np.nan)
    squares = errors[:, usable] ** 2
    total, count = np.nansum(squares, axis=0), np.sum(~np.isnan(squares), axis=0)
    # Where all other rows are zero, the row's own error is the only measure of its size.
    others = np.where(
        total - squares > 1e-9 * total, (total - squares) / (count - 1), total / count
    )
    largest = np.sqrt(squares / others).max(axis=1)
    if np.sum(~np.isnan(largest)) < LEAST_PLACEBOS:  # Too few whole paths, so a union bound.
        return half_widths(errors, alpha / usable.sum())
    return np.multiply.outer(half_width(largest, alpha), np.where(usable, scale, np.nan))


@lru_cache(maxsize=2)
def _normal_draws(count: int) -> Floats:
    return np.random.default_rng(0).standard_normal((count, _SUP_T_DRAWS))


class SupT:
    """The critical values of the largest |t| among variables with some covariance.

    Each variable's variance is estimated apart. So the largest of normal variables gives the error
    rate that each may have, and the critical value is Student's at that rate.
    """

    def __init__(self, covariance: Floats, df: int) -> None:
        self.df, scale = df, np.sqrt(np.diag(covariance))
        self.count, self.largest = max(len(scale), 1), np.zeros(1)
        if len(scale) > 1:
            values, vectors = np.linalg.eigh(covariance / np.outer(scale, scale))
            root = vectors * np.sqrt(np.where(values > 1e-12, values, 0.0)) @ vectors.T
            self.largest = np.abs(root @ _normal_draws(len(root))).max(axis=0)

    def __call__(self, alpha: Alpha) -> Floats:
        """The 1 - alpha quantile. Beyond the draws' reach it is Bonferroni's."""
        each = 2 * special.ndtr(-np.quantile(self.largest, 1 - np.asarray(alpha)))
        each = np.where(np.multiply(alpha, _SUP_T_DRAWS) < 20, 0.0, each)
        return t_quantile(np.clip(each, np.divide(alpha, self.count), alpha), self.df)
