"""Each donor fitted on the others, with a treated unit's periods and options but without it."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from scpi_lib.core.arrays import Floats, Ints, rms
from scpi_lib.data.seeding import drawn_order
from scpi_lib.design.columns import BUILT_IN_COVARIATES
from scpi_lib.design.matrices import Design
from scpi_lib.estimators.registry import estimator_of
from scpi_lib.options import Pool, WeightOptions
from scpi_lib.uncertainty.calibrated.patterns import Pattern, donor_patterns
from scpi_lib.weights.fit import ROUNDING
from scpi_lib.weights.sdid import first_differences

LEAST_PLACEBOS = 3
_NEGLIGIBLE = 1e-9
"""As a share of the outcome's size."""


@dataclass(frozen=True)
class Placebos:
    """The donors that were fitted and are not an exact mix of the others."""

    donors: Ints
    """Their positions among the treated unit's donors."""
    errors: Floats
    """By placebo and predicted period."""
    rmspe: Floats
    scales: Floats
    """How hard each is to predict; about 1 is typical."""
    drift: Floats
    """The donors' median change between pre-treatment periods."""
    usual: tuple[float, float] | None
    """Their usual volatility and RMSPE, 0 if negligible. None if the estimator gave the scales."""
    patterns: dict[str, Pattern]
    excess: dict[str, Floats]
    """By kind of pattern, how far each one's exceeded the others' before adoption."""
    exact: int = 0
    """How many more were predicted without any error."""
    failed: int = 0

    @cached_property
    def scores(self) -> Floats:
        """The errors that a unit of scale 1 would have made."""
        return self.errors / self.scales[:, None]

    def scales_of(self, volatility: Floats, rmspe: Floats) -> Floats:
        """The scales of units with these signs of being hard to predict."""
        signs = zip((volatility, rmspe), self.usual or (0.0, 0.0), strict=True)
        first, second = (sign / usual if usual else np.ones(len(sign)) for sign, usual in signs)
        return (1 + first + second) / 3


def changes(design: Design, columns: slice = slice(None)) -> Floats:
    """Each unit's first differences of the outcome before treatment, in columns."""
    periods = design.complete(design.outcome)
    return first_differences(
        design.values[design.outcome][periods, columns], design.calendar[periods]
    )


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
        estimator, modelled = estimator_of(self.options), None
        gaps = np.full((len(self.sample), len(values)), np.nan)
        if len(self.sample) >= LEAST_PLACEBOS:
            gaps = estimator.placebos(design, self.sample)
            modelled = estimator.error_scales(design, 0, self.sample)
        gaps[np.abs(gaps) <= ROUNDING * rms(values[periods])] = 0.0
        before, after = gaps[:, periods], gaps[:, design.post]
        fitted = ~np.isnan(before).any(axis=1)
        exact = fitted & ~before.any(axis=1) & ~np.nan_to_num(after).any(axis=1)
        kept = fitted & ~exact
        sample, rmspe = self.sample[kept], np.sqrt(np.mean(before[kept] ** 2, axis=1))
        patterns, outcomes = donor_patterns(design), values[periods][:, sample].T
        excess = {kind: each.excess(outcomes, before[kept]) for kind, each in patterns.items()}
        counts = int(exact.sum()), int((~fitted).sum())
        found = Placebos(sample, after[kept], rmspe, rmspe, drift, None, patterns, excess, *counts)
        if modelled is not None:
            return replace(found, scales=modelled[kept])
        volatilities = volatility(changes(design)[:, sample], drift)
        floor = _NEGLIGIBLE * rms(values[periods][:, sample])
        first, second = (
            usual if usual > floor else 0.0
            for usual in (float(np.median(volatilities)) if len(sample) else 0.0, rms(rmspe))
        )
        found = replace(found, usual=(first, second))
        return replace(found, scales=found.scales_of(volatilities, rmspe))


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


@dataclass(frozen=True)
class Rehearsed:
    """The errors of some treated units in one earlier window."""

    members: tuple[str, ...]
    pool: Pool
    shifts: tuple[int, ...]
    """By member."""
    placebos: str
    """The name of the window's placebos."""
    errors: Floats
    rmspe: Floats
    volatility: Floats
    scales: Floats | None
    """If the estimator gives them."""


@dataclass(frozen=True)
class Rehearsal:
    """One earlier window, whose design has the `members` as its first columns."""

    members: tuple[str, ...]
    pool: Pool
    shifts: tuple[int, ...]
    placebos: str
    design: Design
    options: WeightOptions

    def run(self) -> Rehearsed:
        """Fit each member on the donors."""
        design, count, estimator = self.design, len(self.members), estimator_of(self.options)
        gaps, every = estimator.cohort(design, count), changes(design)
        return Rehearsed(
            self.members,
            self.pool,
            self.shifts,
            self.placebos,
            gaps[:, design.post],
            np.sqrt(np.mean(gaps[:, design.complete(design.outcome)] ** 2, axis=1)),
            volatility(every[:, :count], np.median(every[:, count:], axis=1)),
            estimator.error_scales(design, count, np.arange(count)),
        )
