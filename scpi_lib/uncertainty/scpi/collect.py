"""From fits and their draws to TSUS, TAUS, TSUA and TAUA.

Units are added one at a time and only running sums are kept, so memory does not grow with the
number of treated units.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from scpi_lib.core.arrays import Mask
from scpi_lib.options import InferenceOptions
from scpi_lib.solvers.problem import Extremes
from scpi_lib.uncertainty.groups import Group
from scpi_lib.uncertainty.predictands import (
    Columns,
    Estimates,
    Wanted,
    in_band,
    running_estimates,
    running_shares,
    running_times,
    time_shares,
    unit_estimates,
)
from scpi_lib.uncertainty.scpi.cells import Cells
from scpi_lib.uncertainty.scpi.conventions import conventions_of
from scpi_lib.uncertainty.scpi.intervals import Families, pointwise
from scpi_lib.uncertainty.scpi.prediction import Prediction

_ONLY = np.zeros(1, dtype=np.int64)


class Predictands:
    """Collects units, then gives every predictand."""

    def __init__(self, groups: list[Group], options: InferenceOptions, wanted: Wanted) -> None:
        self.groups, self.options, self.wanted = groups, options, wanted
        self.conventions = conventions_of(options)
        self._sums: dict[int, Cells] = {}
        self._paths: list[Estimates] = []
        self._averages: list[Estimates] = []
        self._running: list[Estimates] = []
        self._of_averages = Families(options)
        self._by_time = Families(options, len(wanted.units))

    def add_unit(self, prediction: Prediction) -> None:
        """Compute a unit's own predictands, but for the bands over units."""
        fit, options, span = prediction.fit, prediction.options, self.options.band_event_times
        periods, times = prediction.periods(options.e_alpha), fit.design.event_time[fit.design.post]
        mean = prediction.along(periods, time_shares(fit), options.e_dependence).blanked()
        self._of_averages.add(mean, _ONLY)
        self._by_time.add(periods, self.wanted.places(times))
        path = _over_time(periods, in_band(times, span), options)
        tsus, taus = unit_estimates(fit, path, pointwise(mean, options))
        self._paths.append(tsus)
        self._averages.append(taus)
        if self.wanted.cumulative:
            sums = prediction.along(periods, running_shares(fit), options.e_dependence).blanked()
            columns = _over_time(sums, in_band(running_times(fit), span), options)
            self._running.append(running_estimates(fit, columns))

    def add_member(self, prediction: Prediction) -> None:
        """Add a unit's averaged fit to its groups, at the scenario's level."""
        unit, options = prediction.fit.design.unit, self.options
        if own := {at: group for at, group in enumerate(self.groups) if unit in group.members}:
            periods = prediction.periods(options.e_alpha, self.conventions.quartiles_only)
            for at, group in own.items():
                part = prediction.along(periods, group.shares(unit), options.e_dependence)
                if at in self._sums:
                    part = self._sums[at].plus(part, options.e_dependence == "independent")
                self._sums[at] = part

    def estimates(self, joint_draws: Callable[[Group], Extremes | None]) -> list[Estimates]:
        """Every predictand. A group's `joint_draws`, if any, replace its members' mean draws."""
        estimates = [
            replace(own, columns=self._by_time.band(own.columns, at, "across_units"))
            for own in self._paths
            for at in [self.wanted.places(np.asarray(own.event_time))]
        ]
        estimates += [
            replace(own, columns=self._of_averages.band(own.columns, _ONLY))
            for own in self._averages
        ]
        estimates += self._running
        for at, group in enumerate(self.groups):
            cells = self._sums[at].blanked()
            if (joint := joint_draws(group)) is not None:
                cells = replace(cells, low=joint.low, high=joint.high)
            cells = self.conventions.of_group(cells, group)
            covered = group.in_band(self.options.band_event_times)
            estimates += group.estimates(_over_time(cells, covered, self.options))
        return estimates


def _over_time(cells: Cells, covered: Mask, options: InferenceOptions) -> Columns:
    """The pointwise columns, with one band over the `covered` cells."""
    band, families = Families(options), covered.astype(np.int64) - 1
    band.add(cells, families)
    return band.band(pointwise(cells, options), families)
