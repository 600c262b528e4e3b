"""What both methods estimate, and the shares of a unit's periods in its own averages and sums."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from scpi_lib.core.arrays import Floats, Ints, Mask
from scpi_lib.weights.fit import Fit

Columns = dict[str, Floats]


@dataclass(frozen=True)
class Estimates:
    """Rows of the effects table that share a predictand and a unit or group."""

    predictand: str
    columns: Columns
    unit: str | None = None
    group: str | None = None
    event_time: Ints | None = None
    table: str = "effects"

    def keys(self, adoption: int | None) -> dict[str, Any]:
        """The identifying columns. A unit's `adoption` turns event times into periods."""
        times = self.event_time
        return {
            "predictand": self.predictand,
            "unit": self.unit,
            "group": self.group,
            "event_time": times,
            "time": None if adoption is None or times is None else adoption + times,
        }


@dataclass(frozen=True)
class Wanted:
    """What a method must know of all units before it takes the first."""

    first: int
    units: Ints
    """By event time from `first`, the fits that have an effect then."""
    cumulative: bool

    @classmethod
    def of(cls, times: list[Ints], counted: list[Mask], cumulative: bool) -> "Wanted":
        """From each fit's predicted event times, and those of them that have an effect."""
        every = np.concatenate(times)
        units = np.bincount(every - every.min(), np.concatenate(counted)).astype(np.int64)
        return cls(int(every.min()), units, cumulative)

    def places(self, event_time: Ints) -> Ints:
        """The event times' places in `units`."""
        return event_time - self.first


def time_shares(fit: Fit) -> Floats:
    """One row: the shares of a unit's predicted periods in its time average."""
    averaged = fit.averaged()
    return averaged[None] / max(averaged.sum(), 1)


def running_shares(fit: Fit) -> Floats:
    """By reported period from adoption on, the periods that its cumulative effect sums.

    No sum goes on past an unknown effect.
    """
    design = fit.design
    own = np.diag(fit.has_effect.astype(float))[design.reported & design.within()]
    return own.cumsum(axis=0) * np.logical_and.accumulate(own.any(axis=1))[:, None]


def unit_estimates(fit: Fit, path: Columns, average: Columns) -> tuple[Estimates, Estimates]:
    """TSUS and TAUS, from their columns. A cohort counts by its size."""
    design, size = fit.design, np.array([float(fit.design.size)])
    path = path | {"n_cells": size * fit.has_effect, "n_units": size.repeat(design.n_post)}
    path = {name: own[design.reported] for name, own in path.items()}
    average = average | {"n_cells": size * fit.averaged().sum(), "n_units": size}
    return (
        Estimates("TSUS", path, design.unit, None, design.event_time[design.post][design.reported]),
        Estimates("TAUS", average, design.unit),
    )


def running_times(fit: Fit) -> Ints:
    """The event times of a unit's cumulative effects."""
    design = fit.design
    return design.event_time[design.post][design.reported & design.within()]


def running_estimates(fit: Fit, columns: Columns) -> Estimates:
    """A unit's rows of `cumulative`, from columns over its `running_shares`."""
    size, times = float(fit.design.size), running_times(fit)
    counts = {"n_cells": size * running_shares(fit).sum(1), "n_units": np.full(len(times), size)}
    return Estimates("TSUS", columns | counts, fit.design.unit, None, times, "cumulative")


def in_band(event_time: Ints, span: tuple[int, int] | None) -> Mask:
    """The event times that a band over time covers."""
    first, last = span or (-np.inf, np.inf)
    return (event_time >= first) & (event_time <= last)


def with_band(
    columns: Columns, lower: Floats, upper: Floats, kind: str = "simultaneous"
) -> Columns:
    """With a band, which is never shorter than the pointwise interval."""
    return columns | {
        f"lower_{kind}": np.minimum(lower, columns["lower"]),
        f"upper_{kind}": np.maximum(upper, columns["upper"]),
    }
