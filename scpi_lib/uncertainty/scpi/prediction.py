"""One fit's predictions with both kinds of error."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from scpi_lib.core.arrays import Floats
from scpi_lib.errors import Notice
from scpi_lib.options import InferenceOptions, Side
from scpi_lib.solvers.problem import Extremes
from scpi_lib.uncertainty.scpi.cells import Cells, weighted_sums
from scpi_lib.uncertainty.scpi.draws import Simulation
from scpi_lib.uncertainty.scpi.intervals import MAX_FAILED_SHARE
from scpi_lib.uncertainty.scpi.out_of_sample import OutOfSampleModel, or_given, out_of_sample_model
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
        asked = ~np.isnan(self.simulation.directions).all(axis=1)
        return np.array([self.draws.low[:, asked], self.draws.high[:, asked]])

    def details(self) -> dict[str, float]:
        """Its columns of the `fits` table."""
        model, count = self.simulation.model, max(self.solves.size, 1)
        return {
            "rho": model.rho,
            "df": model.df,
            "serial_lags": model.serial_lags,
            "failed_share": float(np.isnan(self.solves).sum() / count),
            "fallback_share": self.draws.fallbacks / count,
        }

    def notices(self) -> list[Notice]:
        """What a reader of its intervals should know."""
        if not self.options.sims:
            return []
        fit, model, remarks = self.fit, self.simulation.model, {}
        if fit.approximate:
            remarks["approximate_intervals"] = (
                "The prediction intervals are approximate: their in-sample bounds treat the "
                "weights as a simplex fit of the features. inference.method: calibrated does not."
            )
        if np.isinf(self.solves).any():
            remarks["unbounded"] = (
                f"The in-sample bounds are infinite: {len(model.rows)} rows do not "
                f"determine {len(fit.beta)} coefficients, and the constraint does not bound them. "
                "Use fewer donors or covariates, or a bounded constraint."
            )
        if (fit.predicted & np.isnan(self.out_of_sample.mean)).any():
            remarks["interval_missing"] = (
                "inference.e_design has no row for the periods in which a donor is missing, so "
                "they and their averages have no interval."
            )
        if failed := self.details()["failed_share"]:
            remarks["failed_solves"] = (
                f"{failed:.1%} of the in-sample problems could not be solved and are left out. An "
                f"interval is missing where more than {MAX_FAILED_SHARE:.0%} of its draws failed."
            )
        own = (Notice(fit.design.unit, code, message) for code, message in remarks.items())
        return [*model.notices, *self.out_of_sample.notices, *own]

    def _or_given(self, values: Floats, side: Side) -> Floats:
        """A bound by predicted period, unless the user has supplied it."""
        return or_given(values, side if self.options.sims else None, self.fit)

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
        given = np.array([[side is not None] for side in options.e_bounds]).repeat(
            len(ones), axis=1
        )
        return Cells(
            counted=self.fit.has_effect,
            observed=design.y[design.post],
            synthetic=self.fit.synthetic[design.post],
            low=self._or_given(self.draws.low[:, : design.n_post], options.w_bounds[0]),
            high=self._or_given(self.draws.high[:, : design.n_post], options.w_bounds[1]),
            mean=mean,
            scale=scale,
            lower=self._or_given(lower, options.e_bounds[0]),
            upper=self._or_given(upper, options.e_bounds[1]),
            subgaussian=~given & (options.e_method in ("gaussian", "chebyshev")),
            given=given,
            heavy=np.full(len(ones), options.e_method == "chebyshev"),
        )

    def along(self, periods: Cells, shares: Floats, dependence: str) -> Cells:
        """The periods' weighted sum for each row of `shares`."""
        linear = [periods.observed, periods.synthetic, periods.mean, periods.lower, periods.upper]
        observed, synthetic, mean, lower, upper = weighted_sums(np.array(linear), shares)
        power, counted, mix = (
            1 if dependence == "any" else 2,
            shares.sum(axis=1) > 0,
            self._mix(shares),
        )
        low, high = (
            weighted_sums(solved, mix) if side is None else weighted_sums(own, shares)
            for solved, own, side in zip(
                (self.draws.low, self.draws.high),
                (periods.low, periods.high),
                self.options.w_bounds,
                strict=True,
            )
        )
        scale = weighted_sums(periods.scale**power, shares**power) ** (1 / power)
        subgaussian, given = (own[:, :1] | ~counted for own in (periods.subgaussian, periods.given))
        numbers = observed, synthetic, low, high, mean, scale, lower, upper
        return Cells(counted, *numbers, subgaussian, given, periods.heavy[0] & counted)

    def _mix(self, shares: Floats) -> Floats:
        """The shares as weights of the simulated directions.

        What is spread evenly over a time average's periods takes that average's own bounds, which
        are tighter than the mean of its periods'.
        """
        spans = np.array([self.fit.averaged(length) for length in self.simulation.lengths])
        used = shares > 0
        matches = (used[:, None] == spans).all(axis=2) & (used.sum(axis=1) > 1)[:, None]
        matches &= matches.cumsum(axis=1) == 1
        even = np.where(matches.any(axis=1), np.where(used, shares, np.inf).min(axis=1), 0.0)
        return np.hstack(
            [shares - used * even[:, None], matches * (even * used.sum(axis=1))[:, None]]
        )
