"""From fits and their draws to TSUS, TAUS, TSUA and TAUA.

Units are added one at a time and only running sums are kept, so memory does not grow with the
number of treated units.
"""

from collections.abc import Callable
from dataclasses import replace

from scpi_lib.arrays import Floats
from scpi_lib.options import InferenceOptions
from scpi_lib.solvers.problem import Extremes
from scpi_lib.uncertainty.predictands import Estimates, Group, time_shares, unit_estimates
from scpi_lib.uncertainty.scpi.cells import Cells
from scpi_lib.uncertainty.scpi.conventions import conventions_of
from scpi_lib.uncertainty.scpi.intervals import Family, pointwise
from scpi_lib.uncertainty.scpi.prediction import Prediction


class Predictands:
    """Collects units, then gives every predictand."""

    def __init__(self, groups: dict[str, Group], options: InferenceOptions) -> None:
        self.groups, self.options, self.conventions = groups, options, conventions_of(options)
        self._sums: dict[str, Cells] = {}
        self._paths: list[Estimates] = []
        self._averages: list[Estimates] = []
        self._across_units = Family(options)

    def add_unit(self, prediction: Prediction) -> None:
        """Compute a unit's TSUS, and its TAUS but for the band."""
        fit, options = prediction.fit, prediction.options
        periods = prediction.periods(options.e_alpha)
        mean = prediction.along(periods, time_shares(fit), options.e_dependence).blanked()
        self._across_units.add(mean)
        path, average = unit_estimates(
            fit, _with_band(periods, periods, options), pointwise(mean, options)
        )
        self._paths.append(path)
        self._averages.append(average)

    def add_member(self, prediction: Prediction) -> None:
        """Add a unit's averaged fit to its groups, at the scenario's level."""
        unit, options = prediction.fit.design.unit, self.options
        if names := [name for name, group in self.groups.items() if unit in group.members]:
            periods = prediction.periods(options.e_alpha, self.conventions.quartiles_only)
            for name in names:
                part = prediction.along(
                    periods, self.groups[name].shares(unit), options.e_dependence
                )
                if name in self._sums:
                    part = self._sums[name].plus(part, options.e_dependence == "independent")
                self._sums[name] = part

    def estimates(self, joint_draws: Callable[[str], Extremes | None]) -> list[Estimates]:
        """Every predictand. A group's `joint_draws`, if any, replace its members' mean draws."""
        estimates = self._paths + [
            replace(average, columns=self._across_units.band(average.columns))
            for average in self._averages
        ]
        for name, group in self.groups.items():
            cells = self._sums[name].blanked()
            if (joint := joint_draws(name)) is not None:
                cells = replace(cells, low=joint.low, high=joint.high)
            cells = self.conventions.of_group(cells, group)
            estimates += group.estimates(name, _with_band(cells, cells[:-1], self.options))
        return estimates


def _with_band(cells: Cells, covered: Cells, options: InferenceOptions) -> dict[str, Floats]:
    family = Family(options)
    family.add(covered)
    return family.band(pointwise(cells, options))
