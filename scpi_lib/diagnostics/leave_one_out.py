"""Point predictions without each donor in turn."""

from contextlib import suppress

import numpy as np

from scpi_lib.core.arrays import Floats
from scpi_lib.design.build import MIN_DONORS
from scpi_lib.errors import UnitError
from scpi_lib.options import WeightOptions
from scpi_lib.weights.estimate import refit
from scpi_lib.weights.fit import Fit


def leave_one_out(fit: Fit, options: WeightOptions) -> Floats:
    """The synthetic outcome in every period of the window, by dropped donor. NaN if none exists."""
    design = fit.design
    columns = np.arange(len(design.donors) + 1)
    paths = np.full((len(design.donors), len(design.y)), np.nan)
    if len(design.donors) <= MIN_DONORS and options.backend != "outcome":
        return paths
    for donor in range(len(design.donors)):
        with suppress(UnitError):
            paths[donor] = refit(
                design.with_units(np.delete(columns, donor + 1)), options
            ).synthetic
    return paths
