"""A predictand is a weighted sum of effects. TSUS, TAUS, TSUA and TAUA differ in the weights."""

from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass
from itertools import groupby
from typing import Any

import numpy as np

from scpi_lib.core.arrays import Floats, Ints, Mask
from scpi_lib.weights.fit import combine

Columns = dict[str, Floats]


@dataclass(frozen=True, eq=False)
class Predictand:
    """Some weighted sums of the effects in unit-periods, one a row, that a band covers together."""

    kind: str
    """Its key in `averages.OF_UNITS` or `averages.OF_GROUPS`."""
    names: list[str]
    """By row, the `predictand` column."""
    event_time: Floats
    """By row; NaN for an average over time."""
    units: Collection[str]
    shares: Callable[[str], Floats]
    """For one of the `units`, its weights: rows by its predicted periods. None is negative."""
    n_cells: Floats
    n_units: Floats
    has_shares: Mask
    """The other rows are sums of nothing, which are missing and not zero."""
    unit: str | None = None
    group: str | None = None
    table: str = "effects"
    across_units: str = ""
    """The columns of the band that covers a row for all units at once, if there is one."""

    def part(self, unit: str, values: Floats) -> Floats:
        """A unit's terms of the sums, from values whose last axis is its predicted periods."""
        return np.where(self.has_shares, combine(values, self.shares(unit).T), np.nan)

    def in_band(self, span: tuple[int, int] | None) -> Mask:
        """The rows that the band over time covers."""
        first, last = span or (-np.inf, np.inf)
        return (self.event_time >= first) & (self.event_time <= last)

    def estimates(self, points: Floats, margins: Columns) -> Iterator["Estimates"]:
        """Its rows, from the sums of the observed and the synthetic outcome.

        `margins` are a method's columns, with the ends of each interval measured from the effect.
        """
        observed, synthetic = points
        effect, first = observed - synthetic, 0
        columns = {
            name: effect + values if name.startswith(("lower", "upper")) else values
            for name, values in margins.items()
        }
        columns |= {"observed": observed, "synthetic": synthetic, "effect": effect}
        columns |= {"n_cells": self.n_cells, "n_units": self.n_units}
        for name, run in groupby(self.names):
            rows = slice(first, first := first + len(list(run)))
            times = self.event_time[rows]
            yield Estimates(
                self,
                name,
                {key: values[rows] for key, values in columns.items()},
                None if np.isnan(times[0]) else times.astype(np.int64),
            )


@dataclass(frozen=True)
class Estimates:
    """The rows of a predictand that share a name, as columns of its table."""

    of: Predictand
    name: str
    columns: Columns
    event_time: Ints | None

    def keys(self, adoption: int | None) -> dict[str, Any]:
        """The identifying columns. A unit's `adoption` turns event times into periods."""
        times = self.event_time
        return {
            "predictand": self.name,
            "unit": self.of.unit,
            "group": self.of.group,
            "event_time": times,
            "time": None if adoption is None or times is None else adoption + times,
        }


def with_band(
    margins: Columns, lower: Floats, upper: Floats, kind: str = "simultaneous"
) -> Columns:
    """With a band, which is never shorter than the pointwise interval."""
    return margins | {
        f"lower_{kind}": np.minimum(lower, margins["lower"]),
        f"upper_{kind}": np.maximum(upper, margins["upper"]),
    }
