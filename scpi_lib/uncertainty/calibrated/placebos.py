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
from scpi_lib.uncertainty.calibrated.ranks import LEAST_PLACEBOS
from scpi_lib.weights.fit import ROUNDING
from scpi_lib.weights.sdid import first_differences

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
    modelled: bool
    """Whether the estimator gave the scales. Otherwise `scales_of` did."""
    usual_volatility: float
    usual_rmspe: float
    """The placebos' median volatility, and their RMSPE together. Each is 0 if negligible."""
    patterns: dict[str, Pattern]
    excess: dict[str, Floats]
    """By kind of pattern, how far each one's exceeded the others' before adoption."""
    exact: int
    """How many more were predicted without any error."""
    failed: int

    @cached_property
    def scores(self) -> Floats:
        """The errors that a unit of scale 1 would have made."""
        return self.errors / self.scales[:, None]

    def scales_of(self, volatility: Floats, rmspe: Floats) -> Floats:
        """Scale some units by (1 + volatility / usual volatility + RMSPE / usual RMSPE) / 3."""
        ones = np.ones(len(rmspe))
        by_volatility = volatility / self.usual_volatility if self.usual_volatility else ones
        by_fit = rmspe / self.usual_rmspe if self.usual_rmspe else ones
        return (1 + by_volatility + by_fit) / 3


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
        estimator, scales = estimator_of(self.options), None
        gaps = np.full((len(self.sample), len(values)), np.nan)
        if len(self.sample) >= LEAST_PLACEBOS:
            gaps = estimator.placebos(design, self.sample)
            scales = estimator.error_scales(design, 0, self.sample)
        gaps[np.abs(gaps) <= ROUNDING * rms(values[periods])] = 0.0
        before, after = gaps[:, periods], gaps[:, design.post]
        fitted = ~np.isnan(before).any(axis=1)
        exact = fitted & ~before.any(axis=1) & ~np.nan_to_num(after).any(axis=1)
        kept = fitted & ~exact
        sample, rmspe = self.sample[kept], np.sqrt(np.mean(before[kept] ** 2, axis=1))
        patterns, outcomes = donor_patterns(design), values[periods][:, sample].T
        volatilities = volatility(changes(design)[:, sample], drift)
        usual = float(np.median(volatilities)) if len(sample) else 0.0
        floor = _NEGLIGIBLE * rms(outcomes)
        found = Placebos(
            donors=sample,
            errors=after[kept],
            rmspe=rmspe,
            scales=rmspe if scales is None else scales[kept],
            drift=drift,
            modelled=scales is not None,
            usual_volatility=usual if usual > floor else 0.0,
            usual_rmspe=rms(rmspe) if rms(rmspe) > floor else 0.0,
            patterns=patterns,
            excess={kind: own.excess(outcomes, before[kept]) for kind, own in patterns.items()},
            exact=int(exact.sum()),
            failed=int((~fitted).sum()),
        )
        if found.modelled:
            return found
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
class RehearsalErrors:
    """The errors of some treated units in one earlier window."""

    members: dict[str, int]
    """By unit, how much earlier than its own the window is."""
    pool: Pool
    placebos: str
    """The name of the window's placebos."""
    errors: Floats
    rmspe: Floats
    volatility: Floats
    scales: Floats | None
    """The members' scales, if the estimator models them."""


@dataclass(frozen=True)
class Rehearsal:
    """One earlier window, whose design has the `members` as its first columns."""

    members: dict[str, int]
    pool: Pool
    placebos: str
    design: Design
    options: WeightOptions

    def run(self) -> RehearsalErrors:
        """Fit each member on the donors."""
        design, count, estimator = self.design, len(self.members), estimator_of(self.options)
        gaps, every = estimator.cohort(design, count), changes(design)
        return RehearsalErrors(
            self.members,
            self.pool,
            self.placebos,
            gaps[:, design.post],
            np.sqrt(np.mean(gaps[:, design.complete(design.outcome)] ** 2, axis=1)),
            volatility(every[:, :count], np.median(every[:, count:], axis=1)),
            estimator.error_scales(design, count, np.arange(count)),
        )
