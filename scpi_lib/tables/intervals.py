"""Each method's way from a scenario's finished tasks to its estimates."""

from collections.abc import Callable
from typing import Any, Protocol

import numpy as np

from scpi_lib.design.layout import Layout
from scpi_lib.errors import Notice
from scpi_lib.names import listing
from scpi_lib.options import Scenario
from scpi_lib.solvers.problem import Extremes
from scpi_lib.uncertainty.calibrated.placebos import Placebos
from scpi_lib.uncertainty.predictands import Estimates, Group
from scpi_lib.uncertainty.scpi import conventions
from scpi_lib.uncertainty.scpi.collect import Predictands
from scpi_lib.uncertainty.scpi.context import context_of
from scpi_lib.uncertainty.scpi.draws import Simulation
from scpi_lib.uncertainty.scpi.prediction import Prediction
from scpi_lib.weights.fit import UnitFits


class Finished(Protocol):
    """The finished work of a layout. It is asked for one unit after another."""

    def fits(self, unit: str) -> UnitFits: ...
    def draws(self, unit: str, index: int) -> Extremes: ...
    def joint_draws(self, group: str) -> Extremes | None: ...
    def placebos(self, unit: str, index: int) -> Placebos: ...
    def reassigned(self, column: str, name: str) -> list[Any]: ...
    def diagnosis(self, name: str, unit: str) -> tuple[Any, ...]: ...


class Method(Protocol):
    """Takes one fit after another."""

    def add(self, unit: str, index: int) -> tuple[dict[str, Any], list[Notice]]:
        """Include a unit's fit; return its columns of the `fits` table, and its notices."""

    def estimates(self) -> tuple[list[Estimates], list[Notice]]:
        """Every predictand."""


class PaperMethod:
    """`inference.method: scpi`."""

    def __init__(
        self, scenario: Scenario, layout: Layout, groups: dict[str, Group], finished: Finished
    ) -> None:
        self.scenario, self.layout, self.finished = scenario, layout, finished
        self.predictands, self.shared = Predictands(groups, scenario.inference), {}
        if scenario.inference.conventions != "paper":
            options = {unit: layout.options(scenario, unit).inference for unit in layout.lengths}
            self.shared = conventions.shared_contexts(
                [(fit, own) for unit, own in options.items() for fit in finished.fits(unit).fits]
            )

    def add(self, unit: str, index: int) -> tuple[dict[str, Any], list[Notice]]:
        layout, fitted = self.layout, self.finished.fits(unit)
        fit, options = fitted.fits[index], layout.options(self.scenario, unit).inference
        context = context_of(self.shared, fit.design.pool, layout.regressors[unit][index])
        simulation = Simulation(fit, options, layout.lengths[unit][index], context)
        nothing = np.empty((0, len(simulation.directions)))
        draws = self.finished.draws(unit, index) if options.sims else Extremes(nothing, nothing)
        prediction = Prediction(simulation, draws)
        if index == 0:
            self.predictands.add_unit(prediction)
        if fit is fitted.averaged:
            self.predictands.add_member(prediction)
        return prediction.details(), prediction.notices()

    def estimates(self) -> tuple[list[Estimates], list[Notice]]:
        warning = [conventions.WARNING] * bool(self.shared)
        return self.predictands.estimates(self.finished.joint_draws), warning


class CalibratedMethod:
    """`inference.method: calibrated`. Its modules import SciPy, so they load only when used."""

    def __init__(
        self, scenario: Scenario, layout: Layout, groups: dict[str, Group], finished: Finished
    ) -> None:
        from scpi_lib.uncertainty.calibrated.collect import CalibratedPredictands

        self.scenario, self.layout, self.finished = scenario, layout, finished
        anticipation = max(own.design.anticipation for own in (scenario, *scenario.units.values()))
        self.predictands = CalibratedPredictands(groups, scenario.inference, anticipation)

    def add(self, unit: str, index: int) -> tuple[dict[str, Any], list[Notice]]:
        from scpi_lib.uncertainty.calibrated.borrowing import Calibration

        fitted, options = self.finished.fits(unit), self.layout.options(self.scenario, unit)
        fit, own = fitted.fits[index], None
        if options.inference.sims:
            own = Calibration(fit, self.finished.placebos(unit, index), options.inference)
        if index == 0:
            self.predictands.add_unit(fit, own)
        if fit is fitted.averaged:
            self.predictands.add_member(fit, own)
        if own is None:
            return {}, []
        return {"n_placebos": len(own.placebos.donors), "error_scale": own.scales[0]}, own.notices()

    def estimates(self) -> tuple[list[Estimates], list[Notice]]:
        estimates, notices = self.predictands.estimates(), self.predictands.notices
        if keys := self.scenario.inference.unused_keys():
            message = f"Calibrated intervals make no use of inference.{listing(keys, 20)}."
            notices.append(Notice(None, "keys_unused", message))
        return estimates, notices


METHODS: dict[str, Callable[[Scenario, Layout, dict[str, Group], Finished], Method]] = {
    "scpi": PaperMethod,
    "calibrated": CalibratedMethod,
}
