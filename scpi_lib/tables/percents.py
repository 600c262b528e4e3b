"""Effects in percent of the counterfactual."""

import numpy as np

from scpi_lib.uncertainty.predictands import Columns


def percents(columns: Columns, logged: bool) -> Columns:
    """The three percent columns. In levels they need a counterfactual that is surely positive."""
    effects = np.array([columns["effect"], columns["lower"], columns["upper"]])
    with np.errstate(all="ignore"):
        if logged:
            point, lower, upper = 100 * np.expm1(effects)
        else:
            untreated = columns["observed"] - effects
            positive = np.where(np.isnan(columns["level"]), untreated[0], untreated.min(axis=0)) > 0
            point, *ends = np.where(positive, 100 * (columns["observed"] / untreated - 1), np.nan)
            lower, upper = np.minimum(*ends), np.maximum(*ends)
    return {"percent": point, "percent_lower": lower, "percent_upper": upper}
