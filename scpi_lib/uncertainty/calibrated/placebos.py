"""Each donor fitted on the others, with a treated unit's periods and options but without it."""

from dataclasses import dataclass, replace

import numpy as np

from scpi_lib.core.arrays import Floats, Ints, rms
from scpi_lib.data.seeding import drawn_order
from scpi_lib.design.matrices import BUILT_IN_COVARIATES, Design
from scpi_lib.estimators.registry import estimator_of
from scpi_lib.options import WeightOptions
from scpi_lib.weights.fit import ROUNDING
from scpi_lib.weights.sdid import first_differences

LEAST_PLACEBOS = 3


@dataclass(frozen=True)
class Placebos:
    """The donors that were fitted and are not an exact mix of the others."""

    donors: Ints
    """Their positions among the treated unit's donors."""
    errors: Floats
    """By placebo and predicted period."""
    rmspe: Floats
    volatility: Floats
    drift: Floats
    """The donors' median change between pre-treatment periods."""
    exact: int = 0
    """How many more were predicted without any error."""
    failed: int = 0


def changes(design: Design) -> Floats:
    """Each unit's first differences of the outcome before treatment, in columns."""
    periods = design.complete(design.outcome)
    return first_differences(design.values[design.outcome][periods], design.calendar[periods])


def volatility(unit_changes: Floats, drift: Floats) -> Floats:
    """By column, the root mean square of the changes beyond the common drift."""
    return np.sqrt(np.mean((unit_changes - drift[:, None]) ** 2, axis=0))


@dataclass(frozen=True)
class PlaceboSet:
    """All that determines some placebos. Units with equal sets share them."""

    design: Design
    """The donors alone, the first in the treated unit's column."""
    options: WeightOptions
    sample: Ints

    def run(self) -> Placebos:
        """Fit the sample."""
        design = self.design
        values, periods = design.values[design.outcome], design.complete(design.outcome)
        drift = np.median(changes(design), axis=1)
        gaps = np.full((len(self.sample), len(values)), np.nan)
        if len(self.sample) >= LEAST_PLACEBOS:
            gaps = estimator_of(self.options).placebos(design, self.sample)
        gaps[np.abs(gaps) <= ROUNDING * rms(values[periods])] = 0.0
        before, after = gaps[:, periods], gaps[:, design.post]
        fitted = ~np.isnan(before).any(axis=1)
        exact = fitted & ~before.any(axis=1) & ~np.nan_to_num(after).any(axis=1)
        kept = fitted & ~exact
        return Placebos(
            self.sample[kept],
            after[kept],
            np.sqrt(np.mean(before[kept] ** 2, axis=1)),
            volatility(changes(design)[:, self.sample[kept]], drift),
            drift,
            int(exact.sum()),
            int((~fitted).sum()),
        )


def placebo_set(design: Design, options: WeightOptions, most: int, seed: int) -> PlaceboSet:
    """The placebos of a treated unit's design: all donors, or a seeded sample of `most`."""
    values = {name: grid.copy() for name, grid in design.values.items()}
    for covariate in design.covariates:
        if covariate.name not in (*BUILT_IN_COVARIATES, design.outcome, *design.features):
            # A donor that lacks the covariate is adjusted for the treated unit's series.
            grid = values[covariate.name]
            lacking = (np.isnan(grid) & ~np.isnan(grid[:, :1])).any(axis=0)
            grid[:, lacking] = grid[:, :1]
    for name in dict.fromkeys((design.outcome, *design.features)):
        unused = design.fitted.copy()
        unused[design.complete(name)] = False
        values[name][unused] = np.nan
    donors = replace(design, values=values).with_units(np.arange(1, len(design.donors) + 1))
    sample = np.arange(len(design.donors))
    if len(sample) > most:
        sample = np.sort(drawn_order(donors.unit_seeds, "placebos", seed)[:most])
    return PlaceboSet(
        replace(donors, pool="never_treated", in_averages=True, cointegrated=False, report=None),
        options,
        sample,
    )
