"""How an interval responds to the size of the out-of-sample error (software paper, section 4.5)."""

import numpy as np

from scpi_lib.core.arrays import Floats

DEFAULT_MULTIPLES = (0.25, 0.5, 1.0, 1.5, 2.0)


def sensitivity(columns: dict[str, Floats], multiple: float) -> dict[str, Floats]:
    """The intervals with the out-of-sample bounds stretched about their mean by `multiple`.

    For sub-Gaussian bounds that multiplies sigma. Calibrated intervals have one kind of error,
    which is stretched whole. `breakdown` is the least multiple at which the interval contains zero.
    """
    effect = lower = upper = columns["effect"]
    if (mean := columns.get("out_mean")) is None:
        down, up = effect - columns["lower"], columns["upper"] - effect
    else:
        lower, upper = effect - mean - columns["in_upper"], effect - mean - columns["in_lower"]
        down, up = columns["out_upper"] - mean, mean - columns["out_lower"]
    lower, upper = (np.where(np.isnan(down), np.nan, end) for end in (lower, upper))
    with np.errstate(divide="ignore", invalid="ignore"):
        breakdown = np.select(
            [lower > 0, upper < 0, (lower <= 0) & (upper >= 0)],
            [lower / np.maximum(down, 0), -upper / np.maximum(up, 0), 0.0],
            np.nan,
        )
        ends = {"lower": lower - multiple * down, "upper": upper + multiple * up}
    return {"effect": effect, **ends, "breakdown": breakdown}
