"""From fits and their draws to TSUS, TAUS, TSUA and TAUA.

Units are added one at a time and only running sums are kept, so memory does not grow with the
number of treated units.
"""

from collections import Counter
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from scpi_lib.arrays import Floats
from scpi_lib.options import InferenceOptions
from scpi_lib.solvers.problem import Extremes
from scpi_lib.uncertainty.predictands import Estimates, Group
from scpi_lib.uncertainty.scpi.cells import Average, Cells
from scpi_lib.uncertainty.scpi.intervals import Family, pointwise
from scpi_lib.uncertainty.scpi.prediction import Prediction


class GroupAverages:
    """A group's running averages."""

    def __init__(self, group: Group, options: InferenceOptions) -> None:
        self.members, self.length, self.options = group.members, group.length, options
        self.by_event_time: dict[int, Average] = {}
        self.overall = self._average()
        self.present: Counter[int] = Counter()

    def _average(self) -> Average:
        return Average(independent=self.options.e_dependence == "independent")

    def add(self, prediction: Prediction, periods: Cells) -> None:
        """Include a member, whose `periods` are at the group's level."""
        design = prediction.fit.design
        for period, event_time in enumerate(design.event_time[design.post].tolist()):
            if event_time < self.length:
                average = self.by_event_time.setdefault(event_time, self._average())
                average.add(periods[period : period + 1])
                self.present[event_time] += int(periods.count[period] > 0)
        self.overall.add(prediction.time_average(periods, self.length, self.options.e_dependence))

    def cells(self, joint: Extremes | None) -> Cells:
        """TSUA at each event time, then TAUA. `joint` draws replace the members' mean draws."""
        times = sorted(self.by_event_time)
        cells = Cells.joined(
            [self.by_event_time[t].result() for t in times] + [self.overall.result()]
        )
        if joint is not None:
            cells = replace(cells, low=joint.low, high=joint.high)
        if self.options.conventions == "scpi_pkg":
            units = [max(self.present[time], 1) for time in times] + [len(self.members)]
            cells = cells.divided(np.array(units, dtype=float))
        return cells


class Predictands:
    """Collects units, then gives every predictand."""

    def __init__(self, groups: dict[str, Group], options: InferenceOptions) -> None:
        self.options = options
        self.groups = {name: GroupAverages(group, options) for name, group in groups.items()}
        self._paths: list[Estimates] = []
        self._averages: list[Estimates] = []
        self._across_units = Family(options)

    def add_unit(self, prediction: Prediction) -> None:
        """Compute a unit's TSUS and TAUS."""
        design, options = prediction.fit.design, prediction.options
        periods = prediction.periods(options.e_alpha)
        event_time = design.event_time[design.post]
        self._paths.append(
            Estimates("TSUS", _with_band(periods, options), design.unit, None, event_time)
        )
        average = prediction.time_average(periods, design.length, options.e_dependence)
        self._across_units.add(average)
        self._averages.append(Estimates("TAUS", pointwise(average, options), design.unit))

    def add_member(self, prediction: Prediction) -> None:
        """Add a unit's never-treated fit to its groups."""
        groups = [g for g in self.groups.values() if prediction.fit.design.unit in g.members]
        if groups:
            imitated = self.options.conventions == "scpi_pkg"
            periods = prediction.periods(self.options.e_alpha, quartiles_only=imitated)
            for group in groups:
                group.add(prediction, periods)

    def estimates(self, joint_draws: Callable[[str], Extremes | None]) -> list[Estimates]:
        """Every predictand of the units added so far. `joint_draws` is asked for each group."""
        estimates = self._paths + [
            replace(average, columns=self._across_units.band(average.columns))
            for average in self._averages
        ]
        for name, group in self.groups.items():
            cells, times = group.cells(joint_draws(name)), np.array(sorted(group.by_event_time))
            estimates += [
                Estimates("TSUA", _with_band(cells[:-1], self.options), None, name, times),
                Estimates("TAUA", pointwise(cells[-1:], self.options), None, name),
            ]
        return estimates


def _with_band(cells: Cells, options: InferenceOptions) -> dict[str, Floats]:
    family = Family(options)
    family.add(cells)
    return family.band(pointwise(cells, options))
