"""From fits and their draws to TSUS, TAUS, TSUA and TAUA.

Units are added one at a time and only running sums are kept, so memory does not grow with the
number of treated units.
"""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from scpi_lib.arrays import Floats, Ints
from scpi_lib.errors import Notice
from scpi_lib.names import listing
from scpi_lib.options import InferenceOptions
from scpi_lib.solvers.problem import Extremes
from scpi_lib.uncertainty.cells import Average, Cells
from scpi_lib.uncertainty.in_sample import InSampleModel, directions, in_sample_model
from scpi_lib.uncertainty.intervals import Family, pointwise
from scpi_lib.uncertainty.out_of_sample import OutOfSampleModel, out_of_sample_model
from scpi_lib.weights.fit import Fit


@dataclass(frozen=True)
class Prediction:
    """A fit with its draws, in the directions that `lengths` names."""

    fit: Fit
    options: InferenceOptions
    lengths: tuple[int, ...]
    draws: Extremes

    @cached_property
    def in_sample(self) -> InSampleModel:
        """The model of the residuals that the draws came from."""
        return in_sample_model(self.fit, self.options)

    @cached_property
    def out_of_sample(self) -> OutOfSampleModel:
        """The model of the post-treatment errors."""
        return out_of_sample_model(self.fit, self.in_sample.active, self.options)

    @cached_property
    def solves(self) -> Floats:
        """Every value that was asked of the solver."""
        asked = ~np.isnan(directions(self.fit.design, self.lengths)).any(axis=1)
        return np.array([self.draws.low[:, asked], self.draws.high[:, asked]])

    def periods(self, e_alpha: float) -> Cells:
        """One cell per predicted period."""
        design = self.fit.design
        observed, synthetic = design.y[design.post], self.fit.synthetic[design.post]
        mean = scale = lower = upper = np.full(design.n_post, np.nan)
        if self.options.sims:
            model = self.out_of_sample
            bounds = model.bounds(e_alpha)
            mean, scale, lower, upper = model.mean, model.scale, bounds.lower, bounds.upper
        return Cells(
            count=1.0 - np.isnan(observed - synthetic),
            observed=observed,
            synthetic=synthetic,
            low=self.draws.low[:, : design.n_post],
            high=self.draws.high[:, : design.n_post],
            mean=mean,
            scale=scale,
            lower=lower,
            upper=upper,
            subgaussian=np.full(design.n_post, float(self.options.e_method == "gaussian")),
        )

    def time_average(self, periods: Cells, length: int, dependence: str) -> Cells:
        """The mean of the first `length` event times, whose draws are a direction of their own."""
        design = self.fit.design
        counted = replace(periods, count=design.averaged(length).astype(float))
        average = Average(independent=dependence != "any")
        for period in range(design.n_post):
            average.add(counted[period : period + 1])
        column = [design.n_post + self.lengths.index(length)]
        return replace(
            average.result(), low=self.draws.low[:, column], high=self.draws.high[:, column]
        )


@dataclass(frozen=True)
class Estimates:
    """Rows of the effects table that share a predictand and a unit or group."""

    predictand: str
    columns: dict[str, Floats]
    unit: str | None = None
    group: str | None = None
    event_time: Ints | None = None


@dataclass
class Group:
    """A balanced group's running averages."""

    members: frozenset[str]
    length: int
    independent: bool
    by_event_time: dict[int, Average] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self.overall = Average(self.independent)


def balance(lengths: dict[str, int], horizon: int | None) -> tuple[list[str], int]:
    """The members that are observed long enough, and the number of event times they share."""
    length = min(horizon, max(lengths.values())) if horizon else min(lengths.values())
    return [unit for unit, own in lengths.items() if own >= length], length


class Predictands:
    """Collects units, then gives every predictand."""

    def __init__(
        self, groups: dict[str, dict[str, int]], horizon: int | None, options: InferenceOptions
    ) -> None:
        """`groups` gives each member's number of event times."""
        self.options = options
        self.notices: list[Notice] = []
        self.groups: dict[str, Group] = {}
        self._paths: list[Estimates] = []
        self._averages: list[Estimates] = []
        self._across_units = Family(options)
        for name, lengths in groups.items():
            if not lengths:
                message = f"Group {name} has no member with never-treated donors, so no averages."
                self.notices.append(Notice(None, "group_empty", message))
                continue
            members, length = balance(lengths, horizon)
            independent = options.e_dependence == "independent"
            self.groups[name] = Group(frozenset(members), length, independent)
            if len(members) < len(lengths):
                short = listing(unit for unit in lengths if unit not in members)
                message = f"Group {name} spans {length} event times, which leaves out {short}."
                self.notices.append(Notice(None, "group_unbalanced", message))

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
        design = prediction.fit.design
        groups = [group for group in self.groups.values() if design.unit in group.members]
        if not groups:
            return
        periods = prediction.periods(self.options.e_alpha)
        for group in groups:
            for period, event_time in enumerate(design.event_time[design.post].tolist()):
                if event_time < group.length:
                    average = group.by_event_time.setdefault(event_time, Average(group.independent))
                    average.add(periods[period : period + 1])
            group.overall.add(
                prediction.time_average(periods, group.length, self.options.e_dependence)
            )

    def estimates(self) -> list[Estimates]:
        """Every predictand of the units added so far."""
        estimates = self._paths + [
            replace(average, columns=self._across_units.band(average.columns))
            for average in self._averages
        ]
        for name, group in self.groups.items():
            times = sorted(group.by_event_time)
            path = Cells.joined([group.by_event_time[time].result() for time in times])
            estimates += [
                Estimates("TSUA", _with_band(path, self.options), None, name, np.array(times)),
                Estimates("TAUA", pointwise(group.overall.result(), self.options), None, name),
            ]
        return estimates


def _with_band(cells: Cells, options: InferenceOptions) -> dict[str, Floats]:
    family = Family(options)
    family.add(cells)
    return family.band(pointwise(cells, options))
