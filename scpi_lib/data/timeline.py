"""A panel's periods, and the config's periods among them."""

import datetime as dt
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal

import numpy as np

from scpi_lib.core.arrays import Floats, Mask
from scpi_lib.data.periods import (
    AmbiguousDateError,
    DateStyle,
    Span,
    compact_format,
    from_axis,
    parse_period,
)
from scpi_lib.errors import ConfigError
from scpi_lib.options.common import Periods

Kind = Literal["integer", "number", "date", "datetime"]


@dataclass(frozen=True)
class Timeline:
    """A panel's sorted distinct periods."""

    axis: Floats
    kind: Kind
    style: DateStyle = DateStyle()

    def __len__(self) -> int:
        return len(self.axis)

    @property
    def dated(self) -> bool:
        """Whether the periods are dates or times."""
        return self.kind in ("date", "datetime")

    @property
    def tolerance(self) -> float:
        """How far apart two spellings of one period may be: 2012.083 is February 2012."""
        return min(1e-3, float(np.diff(self.axis).min(initial=1.0)) / 10)

    @cached_property
    def calendar(self) -> Floats:
        """Each period's distance from the first, in units of the usual shortest step."""
        points = self.axis
        if len(points) < 2:
            return np.zeros(len(points))
        if self.dated and np.diff(points).min() < 0.9 / 12:
            # Months are equally long on the axis, so days are not.
            points = np.array(
                [(from_axis(p) - from_axis(points[0])).total_seconds() for p in points]
            )
        steps = np.diff(points)
        steps = steps / steps[steps < 1.2 * steps.min()].mean()
        steps = np.where(np.abs(steps - steps.round()) < 0.15, steps.round(), steps)
        return np.append(0.0, steps.cumsum())

    def value(self, position: int) -> int | float | dt.date:
        """A period as the output tables hold it."""
        point = float(self.axis[position])
        if self.kind in ("integer", "number"):
            return int(point) if self.kind == "integer" else point
        return from_axis(point).date() if self.kind == "date" else from_axis(point)

    def position(self, point: float) -> int:
        """The first period at or after a point; `len(self)` if there is none."""
        return int(np.searchsorted(self.axis, point - self.tolerance))

    def span(self, value: object, key: str) -> Span:
        """Read a period from the config's `key`."""
        try:
            typed = self.style.format or (compact_format([value]) if self.dated else None)
            span = parse_period(value, replace(self.style, format=typed))
        except AmbiguousDateError:
            raise ConfigError(
                f'{key}: "{value}" could be day-first or month-first. Write it as year-month-day.'
            ) from None
        except ValueError:
            raise ConfigError(
                f'{key}: "{value}" is not a period. The data\'s periods look like {self.value(0)}.'
            ) from None
        if self.lacks_zone_for(span):
            raise ConfigError(f'{key}: "{value}" has a time zone, but the data\'s times have none.')
        return span

    def lacks_zone_for(self, span: Span) -> bool:
        """Whether a time with a zone cannot be placed among these times, which have none."""
        return span.zoned and self.kind == "datetime" and not self.style.offsets

    def picked(self, periods: Periods, key: str) -> Mask:
        """The periods that a list or a range from the config names."""
        chosen = np.zeros(len(self), dtype=bool)
        ends = (
            [(periods.get("from"), periods.get("to"))]
            if isinstance(periods, dict)
            else [(p, p) for p in periods]
        )
        for first, last in ends:
            if not (found := self.between(first, last, key)):
                which = first if first == last else f"from {first} to {last}"
                raise ConfigError(f"{key}: the data has no period {which}.")
            chosen[found.start : found.stop] = True
        return chosen

    def between(self, first: object, last: object, key: str) -> range:
        """The positions from one config period through another. None leaves that end open."""
        start = 0 if first is None else self.position(self.span(first, key).start)
        if last is None:
            return range(start, len(self))
        span = self.span(last, key)
        through = int(np.searchsorted(self.axis, span.start + self.tolerance))
        return range(start, max(through, self.position(span.end)))
