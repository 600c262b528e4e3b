"""A panel's periods, and the config's periods among them."""

import datetime as dt
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal

import numpy as np

from scpi_lib.core.arrays import Floats, Ints, Mask
from scpi_lib.data.periods import (
    STATA_WEEK,
    DateStyle,
    Span,
    could_be_year,
    from_axis,
    written_period,
)
from scpi_lib.errors import ConfigError
from scpi_lib.options.common import Periods

Kind = Literal["integer", "number", "date", "datetime"]
_ROUNDING = 1e-10
"""Of a point on the axis: three milliseconds, if it is a date."""


@dataclass(frozen=True)
class Timeline:
    """A panel's sorted distinct periods."""

    axis: Floats
    kind: Kind
    style: DateStyle = DateStyle()

    @classmethod
    def of(cls, spans: Sequence[Span], style: DateStyle) -> tuple["Timeline", Ints]:
        """The timeline of a column's distinct periods, and the position of each."""
        axis, positions = np.unique([span.start for span in spans], return_inverse=True)
        dated = any(span.dated for span in spans)
        # Dates that all fall on 1 January are years, as Stata's yearly dates are.
        kind: Kind = "integer" if (axis == np.round(axis)).all() else "number"
        if dated and kind == "number":
            kind = "date" if all(from_axis(at).time() == dt.time() for at in axis) else "datetime"
        return cls(axis, kind, replace(style, compact=dated)), positions

    def __len__(self) -> int:
        return len(self.axis)

    @property
    def dated(self) -> bool:
        """Whether the periods are dates or times."""
        return self.kind in ("date", "datetime")

    @cached_property
    def _tolerance(self) -> float:
        """How far a year's fraction may be rounded: 2012.083 is February 2012."""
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

    def placed(self, span: Span) -> Span:
        """With each end on the period that it is but for rounding."""
        fractions = self.kind == "number" or (not span.dated and span.start % 1)
        reach = self._tolerance if fractions else min(self._tolerance, _ROUNDING)

        def nearest(point: float) -> float:
            near = self.axis[self.position(point - reach) :][:1]
            return float(near[0]) if len(near) and near[0] <= point + reach else point

        return replace(span, start=nearest(span.start), end=nearest(span.end))

    def position(self, point: float) -> int:
        """The first period at or after a point; `len(self)` if there is none."""
        return int(np.searchsorted(self.axis, point))

    def span(self, value: object, key: str) -> Span:
        """Read a period from the config's `key`."""
        example = f" The data's periods look like {self.value(0)}." if len(self) else ""
        span = written_period(value, self.style, key, example)
        if self.lacks_zone_for(span):
            raise ConfigError(f'{key}: "{value}" has a time zone, but the data\'s times have none.')
        if span.dated and self._has_codes and span.end - span.start < 1:
            raise ConfigError(
                f'{key}: "{value}" is a date, but the data\'s periods, such as {self.value(0)}, '
                "are no fractions of a year. Write it as they are, or give data.date_format."
            )
        if STATA_WEEK.fullmatch(str(value)) and not self.style.format and self._has_other_weeks:
            raise ConfigError(
                f'{key}: "{value}" is one of Stata\'s weeks, which count from 1 January, but the '
                f"data's weeks start on other days, such as {self.value(0)}. Give a date, or an "
                f"ISO week such as {str(value).replace('w', '-W')}."
            )
        return self.placed(span)

    @cached_property
    def _has_other_weeks(self) -> bool:
        """Whether its periods are weeks, and some do not start where one of Stata's does."""
        if not self.dated or len(self) < 2 or not 6 < 365 * np.diff(self.axis).min() < 8:
            return False
        return any(from_axis(point).timetuple().tm_yday % 7 != 1 for point in self.axis)

    @cached_property
    def _has_codes(self) -> bool:
        """Whether its fractions count quarters, months or weeks, as 2012.4 or 2012.11 may."""
        fractions, years = self.axis % 1, np.ptp(self.axis) if len(self) else 0
        return bool(self.kind == "number" and years > 1 and all(abs(fractions - 0.27) < 0.265))

    def _on_scale(self, value: object, key: str) -> Span:
        """A date among counted periods, or the reverse, would select all of them or none."""
        span, calendar = self.span(value, key), bool(len(self)) and could_be_year(self.axis[0])
        if len(self) and (
            0 < span.start < 1000 if calendar else span.dated and not self.style.compact
        ):
            raise ConfigError(
                f'{key}: "{value}" is on another scale than the data\'s periods, which run from '
                f"{self.value(0)} to {self.value(-1)}. Write it as they are."
            )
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
        """The positions from one config period through all of another. None is an open end."""
        start = 0 if first is None else self.position(self._on_scale(first, key).start)
        if last is None:
            return range(start, len(self))
        span = self._on_scale(last, key)
        through = int(np.searchsorted(self.axis, span.start, side="right"))
        return range(start, max(through, self.position(span.end)))
