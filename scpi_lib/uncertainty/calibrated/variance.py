"""The variance of an average's error. Each result has an entry for each row of the average."""

import numpy as np

from scpi_lib.core.arrays import Floats, Ints
from scpi_lib.core.sums import KeyedRows

MODELLED_CORRELATION = 0.1
"""How much of the members' correlation an estimator's own error model is taken to cover."""
BEYOND_CHANCE = (1.0, 2.0)
"""A mean error's size in standard errors from which it starts to count, and counts in full."""
MOST_THIN = 0.2
"""The largest share of an average that may lie in cells with too few donors to calibrate."""
_MOST_COUNTED = 10


def average_variance(
    *,
    noise: Floats,
    clusters: Floats,
    donors: Floats,
    imbalance: Floats,
    independent: Floats,
    common: Floats,
    correlation: Floats,
    bias: Floats,
) -> Floats:
    """Compute the variance V of the error of an average over treated units, its members.

        V = max(noise + clusters + donors + imbalance,
                (1 - rho) * independent + rho * common) + bias^2

    The first term holds if the members' shocks are as the donors' are. `noise` comes from each
    member's own shocks, and `clusters` from those that one cluster's members, or one unit's
    episodes, share. `donors`
    comes from the shocks of the donors that several members lean on, and `imbalance` from what the
    weights leave unmatched in several members alike.

    The second term takes over if the members move together. `independent` is the variance if
    their errors were unrelated, `common` that if all made the same error, and rho the
    `correlation` that they showed before adoption.

    `bias` is the placebos' mean error, which no average cancels. See `placebo_bias`.

    The interval is the estimate plus or minus t * sqrt(V) * f. Here t is Student's quantile with
    one degree of freedom less than there are placebos, or clusters of them, and f is
    `widening.widening_factor`.
    """
    together = (1 - correlation) * independent + correlation * common
    return np.asarray(np.maximum(noise + clusters + donors + imbalance, together) + bias**2)


def thin_variance(weight: Floats, largest_sd: float) -> Floats:
    """Bound what the cells with only one or two donors add to V: 2 * (weight * largest_sd)^2.

    That is as if all of them made the same error, of the size of a member's in its worst period,
    and their donor made another such error.
    """
    return 2 * (weight * largest_sd) ** 2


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


def cluster_correlation(scores: Floats, clusters: Ints) -> Floats:
    """Estimate the correlation of two placebos' scores in one cluster, from 0 to 1.

    It is the mean product of such pairs over the mean square. A cluster of n counts by
    min(n - 1, 10), so that one large cluster does not decide it. Without any pair, it is 1.
    """
    known = np.nan_to_num(scores)
    sums, squares, sizes = (
        KeyedRows.of(clusters, own).rows for own in (known, known**2, 1.0 * ~np.isnan(scores))
    )
    weights, sizes = np.clip(sizes - 1, 0, _MOST_COUNTED), np.maximum(sizes, 2)
    products = np.sum(weights * (sums**2 - squares) / (sizes * (sizes - 1)), axis=0)
    spread = np.sum(weights * squares / sizes, axis=0)
    return np.where(spread > 0, products / np.maximum(spread, 1e-300), 1.0).clip(0, 1)


def episode_covariance(sds: Floats, placebos: Floats) -> Floats:
    """Sum the covariances between each unit's episodes, over dates c and d that differ.

        sum of sd[c, unit] * sd[d, unit] * r[c, d],  or 0 if that is negative

    r[c, d] is the correlation of a placebo's errors from those two dates. The arrays are dates by
    units, or by placebos, by rows. They are 0 where there is no episode, or no error.
    """
    squares = np.einsum("cjr,djr->cdr", placebos**2, placebos != 0)
    sizes = np.sqrt(squares * squares.transpose(1, 0, 2))
    correlation = np.einsum("cjr,djr->cdr", placebos, placebos) / np.where(sizes > 0, sizes, np.inf)
    pairs = np.einsum("cur,dur->cdr", sds, sds) * (1 - np.eye(len(sds)))[:, :, None]
    return np.maximum(np.sum(pairs * correlation, axis=(0, 1)), 0.0)


def unmodelled_correlation(correlation: Floats) -> Floats:
    """Discount a correlation by the part m that an error model covers: (rho - m) / (1 - m)."""
    return np.maximum(correlation - MODELLED_CORRELATION, 0.0) / (1 - MODELLED_CORRELATION)


def mean_and_deviations(
    errors: Floats, sizes: Floats, clusters: Ints | None = None
) -> tuple[Floats, Floats]:
    """Average the placebos' errors e with shares s, which are their `sizes` over the total.

    A placebo's deviation is s * (e - mean) / sqrt(1 - s). The root allows for its pull on the mean.
    With `clusters`, the divisor is 1 less its cluster's share, as in the jackknife.
    """
    shares = sizes[:, None] * ~np.isnan(errors)
    shares = shares / np.maximum(shares.sum(axis=0), 1e-300)
    known = np.nan_to_num(errors)
    mean = np.sum(shares * known, axis=0)
    divisor = np.sqrt(1 - shares.clip(max=0.99))
    if clusters is not None:
        totals = KeyedRows.of(clusters, shares)
        divisor = 1 - totals.rows[np.searchsorted(totals.keys, clusters)].clip(max=0.99)
    return mean, shares * (known - mean) / divisor


def placebo_bias(mean: Floats, deviations: Floats) -> Floats:
    """Keep the placebos' mean error m as far as it is beyond chance: m * clip(|m| / se - 1, 0, 1).

    Its standard error se is the root of the sum of the squared `deviations`.
    """
    std_error = np.linalg.norm(deviations, axis=0)
    score = np.abs(mean) / np.maximum(std_error, 1e-9 * np.abs(mean) + 1e-300)
    return mean * np.interp(score, BEYOND_CHANCE, (0.0, 1.0))
