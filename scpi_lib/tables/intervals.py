"""Each method's way from a scenario's finished tasks to its estimates."""

from collections.abc import Callable, Iterator
from typing import Any, Protocol

import numpy as np

from scpi_lib.core.names import listing
from scpi_lib.design.layout import Layout
from scpi_lib.errors import Notice
from scpi_lib.options import Pool, Scenario
from scpi_lib.solvers.problem import Extremes
from scpi_lib.uncertainty.calibrated.placebos import Placebos
from scpi_lib.uncertainty.groups import Group
from scpi_lib.uncertainty.predictands import Estimates, Wanted
from scpi_lib.uncertainty.scpi.collect import Predictands
from scpi_lib.uncertainty.scpi.context import context_of
from scpi_lib.uncertainty.scpi.draws import Simulation
from scpi_lib.uncertainty.scpi.prediction import Prediction
from scpi_lib.weights.fit import Fit, UnitFits


class TaskResults(Protocol):
    """The finished work of a layout. It is asked for one unit after another."""

    def fits(self, unit: str) -> UnitFits: ...
    def draws(self, unit: str, pool: Pool) -> Extremes: ...
    def joint_draws(self, group: Group) -> Extremes | None: ...
    def placebos(self, unit: str, pool: Pool) -> Placebos: ...
    def reassigned(self, column: str, name: str) -> list[Any]: ...
    def diagnosis(self, name: str, unit: str) -> dict[Pool, Any]: ...


class Method(Protocol):
    """Takes one fit after another."""

    def add(self, fit: Fit, own: bool) -> tuple[dict[str, Any], list[Notice]]:
        """Include a fit, which may give its unit's `own` effects. Gives columns of `fits`."""

    def estimates(self) -> tuple[list[Estimates], list[Notice]]:
        """Every predictand."""


class PaperMethod:
    """`inference.method: scpi`."""

    def __init__(
        self,
        scenario: Scenario,
        layout: Layout,
        groups: list[Group],
        wanted: Wanted,
        finished: TaskResults,
    ) -> None:
        self.scenario, self.layout, self.finished = scenario, layout, finished
        self.predictands = Predictands(groups, scenario.inference, wanted)
        self.shared = self.predictands.conventions.shared(
            (fit, layout.options(scenario, unit).inference)
            for unit in layout.lengths
            for fit in finished.fits(unit).fits
        )

    def add(self, fit: Fit, own: bool) -> tuple[dict[str, Any], list[Notice]]:
        layout, unit, pool = self.layout, fit.design.unit, fit.design.pool
        options = layout.options(self.scenario, unit).inference
        context = context_of(self.shared, pool, layout.regressors[unit][pool])
        simulation = Simulation(fit, options, layout.lengths[unit][pool], context)
        nothing = np.empty((0, len(simulation.directions)))
        draws = self.finished.draws(unit, pool) if options.sims else Extremes(nothing, nothing)
        prediction = Prediction(simulation, draws)
        if own:
            self.predictands.add_unit(prediction)
        if fit.design.in_averages:
            self.predictands.add_member(prediction)
        return prediction.details(), prediction.notices()

    def estimates(self) -> tuple[list[Estimates], list[Notice]]:
        estimates = self.predictands.estimates(self.finished.joint_draws)
        return estimates, [*self.predictands.conventions.notices, *_off_centre(estimates)]


def _off_centre(estimates: list[Estimates]) -> Iterator[Notice]:
    """For each average over time that lies outside its own interval."""
    for own in (own for own in estimates if own.predictand in ("TAUS", "TAUA")):
        effect, lower, upper = (own.columns[name][0] for name in ("effect", "lower", "upper"))
        if min(effect - lower, upper - effect) < -1e-9 * abs(effect):
            message = (
                f"The average effect of {own.unit or f'group {own.group}'} lies outside its own "
                "interval, which is moved by the gap that was to be expected without treatment. "
                "The effect is not, so it is probably biased. Try weights that fit better, or "
                "design.constant: true if it is off."
            )
            yield Notice(own.unit, "effect_outside_interval", message)


class CalibratedMethod:
    """`inference.method: calibrated`. Its modules import SciPy, so they load only when used."""

    def __init__(
        self,
        scenario: Scenario,
        layout: Layout,
        groups: list[Group],
        wanted: Wanted,
        finished: TaskResults,
    ) -> None:
        from scpi_lib.uncertainty.calibrated.collect import CalibratedPredictands

        self.scenario, self.layout, self.finished = scenario, layout, finished
        self.predictands = CalibratedPredictands(groups, scenario.inference, wanted)

    def add(self, fit: Fit, own: bool) -> tuple[dict[str, Any], list[Notice]]:
        from scpi_lib.uncertainty.calibrated.scaled_errors import Calibration

        design, calibration = fit.design, None
        options = self.layout.options(self.scenario, design.unit).inference
        if options.sims:
            calibration = Calibration(
                fit, self.finished.placebos(design.unit, design.pool), options
            )
        if own:
            self.predictands.add_unit(fit, calibration)
        if design.in_averages:
            self.predictands.add_member(fit, calibration)
        return (calibration.details(), calibration.notices()) if calibration else ({}, [])

    def estimates(self) -> tuple[list[Estimates], list[Notice]]:
        estimates, notices = self.predictands.estimates(), self.predictands.notices
        if keys := self.scenario.inference.unused_keys():
            message = f"Calibrated intervals make no use of inference.{listing(keys, 20)}."
            notices.append(Notice(None, "keys_unused", message))
        return estimates, notices


METHODS: dict[str, Callable[[Scenario, Layout, list[Group], Wanted, TaskResults], Method]] = {
    "scpi": PaperMethod,
    "calibrated": CalibratedMethod,
}
