"""A unit's half-width at scale 1. Rows of `errors` are placebos, and NaN is an unknown error."""

import math
from functools import lru_cache

import numpy as np
from scipy import special

from scpi_lib.core.arrays import Floats, Ints
from scpi_lib.uncertainty.calibrated.sampling import LEAST_PLACEBOS
from scpi_lib.uncertainty.significance import ALPHAS

TAIL = 5
"""The degrees of freedom of the t distribution that extends the errors beyond the largest."""
FAR_TAIL = 3
"""Those degrees of freedom for the band over units, which reaches much further out."""
Alpha = Floats | float
"""An error rate, or several, which then give a result its first axis."""


def t_quantile(alpha: Alpha, df: Floats | int) -> Floats:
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
    """Find the size that a new error exceeds with probability alpha, from J placebos' errors.

        h = the k-th smallest |error|,  k = ceil((1 - alpha) * (J + 1))

    If k > J, the largest is extended along a t distribution with `tail` degrees of freedom, to at
    least t * rms(errors). A unit's half-width is h times its scale and its widening factor.
    It is NaN if the errors are too few or all zero.
    """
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
    """Apply `half_width` to each column."""
    return np.array([half_width(column, alpha, tail) for column in errors.T]).T


def interpolated_half_widths(errors: Floats, alpha: Alpha) -> Floats:
    """Interpolate at rank (1 - alpha) * (J + 1), since rounding up covers more than is asked."""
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
    """Give a mean of units, which is nearer to normal, at least t times the root mean square."""
    critical = t_quantile(alpha, max(len(errors) - 1, 1))
    normal = np.multiply.outer(critical, np.sqrt(known_mean(errors**2)))
    return np.maximum(interpolated_half_widths(errors, alpha), normal)
