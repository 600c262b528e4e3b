"""Point predictions without each donor in turn."""

from contextlib import suppress

import numpy as np

from scpi_lib.core.arrays import Floats
from scpi_lib.errors import UnitError
from scpi_lib.estimators.base import Estimator
from scpi_lib.weights.fit import Fit


def leave_one_out(fit: Fit, estimator: Estimator) -> Floats:
    """The synthetic outcome in every period of the window, by dropped donor. NaN if none exists."""
    design = fit.design
    columns = np.arange(len(design.donors) + 1)
    paths = np.full((len(design.donors), len(design.y)), np.nan)
    if len(design.donors) <= estimator.least_donors:
        return paths
    for donor in range(len(design.donors)):
        with suppress(UnitError):
            paths[donor] = estimator.fit(design.with_units(np.delete(columns, donor + 1))).synthetic
    if design.period_effects is not None:  # A refit lacks what the other adopters' cells add.
        paths += fit.synthetic - estimator.fit(design.with_units(columns)).synthetic
    return paths
