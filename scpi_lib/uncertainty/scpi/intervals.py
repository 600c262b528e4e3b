"""From draws and error moments to pointwise and simultaneous intervals."""

import numpy as np

from scpi_lib.arrays import Floats
from scpi_lib.options import InferenceOptions
from scpi_lib.uncertainty.scpi.cells import Cells
from scpi_lib.uncertainty.scpi.out_of_sample import Bounds, subgaussian_bounds

MAX_FAILED_SHARE = 0.05


def draw_quantile(draws: Floats, level: float) -> Floats:
    """Each column's quantile of its solved draws, infinite ones too; NaN if too many failed."""
    solved = np.sum(~np.isnan(draws), axis=0)
    if not len(draws):
        return np.full(draws.shape[1], np.nan)
    ordered, columns = np.sort(draws, axis=0), np.arange(draws.shape[1])
    rank = level * np.maximum(solved - 1, 0)
    below, above = (ordered[side(rank).astype(int), columns] for side in (np.floor, np.ceil))
    with np.errstate(invalid="ignore"):
        between = below + (rank % 1) * (above - below)
    quantile = np.where(np.isinf(below), below, np.where(np.isinf(above), above, between))
    return np.where(len(draws) - solved > MAX_FAILED_SHARE * len(draws), np.nan, quantile)


def _in_sample(low: Floats, high: Floats, alpha: float) -> Bounds:
    return Bounds(draw_quantile(low, alpha / 2), draw_quantile(high, 1 - alpha / 2))


def pointwise(cells: Cells, options: InferenceOptions) -> dict[str, Floats]:
    """The numeric columns of the effects table, without the band but with what it needs."""
    inside = _in_sample(cells.low, cells.high, options.u_alpha)
    gaussian = subgaussian_bounds(cells.mean, cells.scale, options.e_alpha)
    lower = np.where(cells.subgaussian[0], gaussian.lower, cells.lower)
    upper = np.where(cells.subgaussian[1], gaussian.upper, cells.upper)
    effect = cells.observed - cells.synthetic
    return {
        "observed": cells.observed,
        "synthetic": cells.synthetic,
        "effect": effect,
        "lower": effect - inside.upper - upper,
        "upper": effect - inside.lower - lower,
        "in_lower": inside.lower,
        "in_upper": inside.upper,
        "out_lower": lower,
        "out_upper": upper,
        "level": np.full(len(effect), options.level),
        "out_mean": cells.mean,
        "out_scale": cells.scale,
        "given_lower": cells.given[0].astype(float),
        "given_upper": cells.given[1].astype(float),
    }


class Family:
    """Predictands that one simultaneous band covers. It keeps only each draw's extremes."""

    def __init__(self, options: InferenceOptions) -> None:
        self.options = options
        self.size = 0
        self.low = np.full((options.sims, 1), np.inf)
        self.high = np.full((options.sims, 1), -np.inf)

    def add(self, cells: Cells) -> None:
        """Include the cells that have an effect."""
        self.size += int(cells.counted.sum())
        self.low = np.hstack([self.low, cells.low[:, cells.counted]]).min(axis=1, keepdims=True)
        self.high = np.hstack([self.high, cells.high[:, cells.counted]]).max(axis=1, keepdims=True)

    def band(self, columns: dict[str, Floats]) -> dict[str, Floats]:
        """Members' `pointwise` columns with the band added (CFPT 2025, section 4.5).

        The band is sub-Gaussian whatever `e_method` is, so it is widened where it would not
        contain the pointwise interval.
        """
        options, effect = self.options, columns["effect"]
        inside = _in_sample(self.low, self.high, options.u_alpha)
        outside = subgaussian_bounds(
            columns["out_mean"], columns["out_scale"], options.e_alpha, max(self.size, 1)
        )
        below = np.where(columns["given_lower"] == 1, columns["out_lower"], outside.lower)
        above = np.where(columns["given_upper"] == 1, columns["out_upper"], outside.upper)
        lower, upper = effect - inside.upper - above, effect - inside.lower - below
        return columns | {
            "lower_simultaneous": np.minimum(lower, columns["lower"]),
            "upper_simultaneous": np.maximum(upper, columns["upper"]),
        }
