"""The variance of an average's error. Each result has an entry for each row of the average."""

import numpy as np

from scpi_lib.core.arrays import Floats

MODELLED_CORRELATION = 0.1
"""How much of the members' correlation an estimator's own error model is taken to cover."""
BEYOND_CHANCE = (1.0, 2.0)
"""A mean error's size in standard errors from which it starts to count, and counts in full."""


def average_variance(
    *,
    noise: Floats,
    donors: Floats,
    imbalance: Floats,
    independent: Floats,
    common: Floats,
    correlation: Floats,
    bias: Floats,
) -> Floats:
    """Compute the variance V of the error of an average over treated units, its members.

        V = max(noise + donors + imbalance, (1 - rho) * independent + rho * common) + bias^2

    The first term holds if the members' shocks are independent. `noise` comes from those shocks,
    `donors` from the shocks of the donors that several members lean on, and `imbalance` from what
    the weights leave unmatched in several members alike.

    The second term takes over if the members move together. `independent` is the variance if
    their errors were unrelated, `common` that if all made the same error, and rho the
    `correlation` that they showed before adoption.

    `bias` is the placebos' mean error, which no average cancels. See `placebo_bias`.

    The interval is the estimate plus or minus t * sqrt(V) * f. Here t is Student's quantile with
    one degree of freedom less than there are placebos, and f is `widening.widening_factor`.
    """
    together = (1 - correlation) * independent + correlation * common
    return np.asarray(np.maximum(noise + donors + imbalance, together) + bias**2)


def mean_correlation(total: Floats, squares: Floats, positive: Floats, negative: Floats) -> Floats:
    """Estimate the members' mean pairwise correlation rho, from 0 to 1. Rows are periods.

        rho = sum(total^2 - squares) / sum(positive^2 + negative^2 - squares)

    `total` is the weighted sum of the members' standardised changes, and `squares` the sum of the
    squared weights. `positive` and `negative` are the sums of the weights of either sign, so for
    a contrast rho is the correlation within its sides, beyond what both sides share.
    """
    own, pairs = squares.sum(axis=0), np.sum(positive**2 + negative**2 - squares, axis=0)
    pairs = np.where(pairs > 1e-9 * own, pairs, np.inf)
    return np.asarray(np.clip((np.sum(total**2, axis=0) - own) / pairs, 0, 1))


def unmodelled_correlation(correlation: Floats) -> Floats:
    """Discount a correlation by the part m that an error model covers: (rho - m) / (1 - m)."""
    return np.maximum(correlation - MODELLED_CORRELATION, 0.0) / (1 - MODELLED_CORRELATION)


def mean_and_deviations(errors: Floats, sizes: Floats) -> tuple[Floats, Floats]:
    """Average the placebos' errors e with shares s, which are their `sizes` over the total.

    A placebo's deviation is s * (e - mean) / sqrt(1 - s). The root allows for its pull on the mean.
    """
    shares = sizes[:, None] * ~np.isnan(errors)
    shares = shares / np.maximum(shares.sum(axis=0), 1e-300)
    known = np.nan_to_num(errors)
    mean = np.sum(shares * known, axis=0)
    return mean, shares * (known - mean) / np.sqrt(1 - shares.clip(max=0.99))


def placebo_bias(mean: Floats, deviations: Floats) -> Floats:
    """Keep the placebos' mean error m as far as it is beyond chance: m * clip(|m| / se - 1, 0, 1).

    Its standard error se is the root of the sum of the squared `deviations`.
    """
    std_error = np.linalg.norm(deviations, axis=0)
    score = np.abs(mean) / np.maximum(std_error, 1e-9 * np.abs(mean) + 1e-300)
    return mean * np.interp(score, BEYOND_CHANCE, (0.0, 1.0))
