"""One fit's predictions with both kinds of error."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from scpi_lib.arrays import Floats
from scpi_lib.options import InferenceOptions, Side
from scpi_lib.solvers.problem import Extremes
from scpi_lib.uncertainty.cells import Average, Cells
from scpi_lib.uncertainty.draws import Simulation
from scpi_lib.uncertainty.out_of_sample import OutOfSampleModel, out_of_sample_model
from scpi_lib.weights.fit import Fit


@dataclass(frozen=True)
class Prediction:
    """A simulation with its draws."""

    simulation: Simulation
    draws: Extremes

    @property
    def fit(self) -> Fit:
        """The fit."""
        return self.simulation.fit

    @property
    def options(self) -> InferenceOptions:
        """The unit's own options."""
        return self.simulation.options

    @cached_property
    def out_of_sample(self) -> OutOfSampleModel:
        """The model of the post-treatment errors."""
        own = self.simulation
        return out_of_sample_model(self.fit, own.model.active, self.options, own.context)

    @cached_property
    def solves(self) -> Floats:
        """Every value that was asked of the solver."""
        asked = ~np.isnan(self.simulation.directions).any(axis=1)
        return np.array([self.draws.low[:, asked], self.draws.high[:, asked]])

    def _or_given(self, values: Floats, side: Side) -> Floats:
        """A bound by predicted period, unless the user has supplied it."""
        if side is None or not self.options.sims:
            return values
        design = self.fit.design
        given = np.array(side[: design.n_post] if isinstance(side, tuple) else side, dtype=float)
        return np.broadcast_to(
            np.where(np.isnan(design.P).any(axis=1), np.nan, given), values.shape
        )

    def periods(self, e_alpha: float, quartiles_only: bool = False) -> Cells:
        """One cell per predicted period."""
        design, options = self.fit.design, self.options
        ones = np.ones(design.n_post)
        mean = scale = lower = upper = np.nan * ones
        if options.sims:
            model = self.out_of_sample
            model = replace(model, scale=model.quartile_scale) if quartiles_only else model
            bounds = model.bounds(e_alpha)
            mean, scale, lower, upper = model.mean, model.scale, bounds.lower, bounds.upper
        return Cells(
            count=design.has_effect * design.size * ones,
            observed=design.y[design.post],
            synthetic=self.fit.synthetic[design.post],
            low=self._or_given(self.draws.low[:, : design.n_post], options.w_bounds[0]),
            high=self._or_given(self.draws.high[:, : design.n_post], options.w_bounds[1]),
            mean=mean,
            scale=scale,
            lower=self._or_given(lower, options.e_bounds[0]),
            upper=self._or_given(upper, options.e_bounds[1]),
            subgaussian=ones * (options.e_method == "gaussian"),
            given_lower=ones * (options.e_bounds[0] is not None),
            given_upper=ones * (options.e_bounds[1] is not None),
        )

    def time_average(self, periods: Cells, length: int, dependence: str) -> Cells:
        """The mean of the first `length` event times, whose draws are a direction of their own."""
        design = self.fit.design
        counted = replace(periods, count=periods.count * design.averaged(length))
        average = Average(independent=dependence != "any")
        for period in range(design.n_post):
            average.add(counted[period : period + 1])
        mean, column = average.result(), [design.n_post + self.simulation.lengths.index(length)]
        below, above = self.options.w_bounds
        return replace(
            mean,
            low=self.draws.low[:, column] if below is None else mean.low,
            high=self.draws.high[:, column] if above is None else mean.high,
        )
