"""Columns of periods: the time column, and the column of adoption periods."""

import datetime as dt
import re
from contextlib import suppress
from dataclasses import replace
from itertools import groupby, pairwise
from typing import Any

import numpy as np
import pandas as pd

from scpi_lib.core.arrays import Floats, Ints
from scpi_lib.data.numbers import plain_number
from scpi_lib.data.periods import (
    AmbiguousDateError,
    DateStyle,
    Span,
    compact_format,
    day_orders,
    from_axis,
    parse_period,
)
from scpi_lib.data.table import Table, distinct, is_missing
from scpi_lib.data.timeline import Kind, Timeline
from scpi_lib.errors import DataError


def date_style(values: list[Any], known: DateStyle, compact: bool = True) -> DateStyle:
    """The style with what the values prove: a day order, or if `compact` dates like 201904."""
    orders = {order for value in values if isinstance(value, str) for order in day_orders(value)}
    typed = compact_format(value for value in values if not is_missing(value)) if compact else None
    return replace(known, format=known.format or typed, order=min(orders, default=known.order))


def _zone_offsets(values: list[Any]) -> tuple[tuple[float, float], ...]:
    """The time column's clock. One that would show an hour twice keeps its first offset."""
    offsets: dict[float, float] = {}
    clocks = set()
    for value in values:
        if isinstance(value, str) and re.search(r"\d:\d\d.*(Z|[+-]\d\d)", value):
            with suppress(ValueError):
                value = dt.datetime.fromisoformat(value.strip())
        if isinstance(value, dt.datetime) and (offset := value.utcoffset()) is not None:
            offsets.setdefault(value.timestamp(), offset.total_seconds())
            clocks.add(value.time())
    changes = sorted(offsets.items())
    local = [instant + offset for instant, offset in changes]
    if len(clocks) > 1 and any(later <= earlier for earlier, later in pairwise(local)):
        return tuple(changes[:1])
    return tuple(next(run) for _, run in groupby(changes, key=lambda candidate: candidate[1]))


def cell_period(value: Any, style: DateStyle) -> Span:
    """Read one cell. Raises ValueError if it is no period."""
    if isinstance(value, pd.Period):  # A fiscal quarter or year goes by its label, as in a CSV.
        value = str(value) if value.freqstr[0] in "QYA" else value.start_time
    return parse_period(plain_number(value.strip()) if isinstance(value, str) else value, style)


def reads_as_period(value: Any) -> bool:
    """Whether a cell is a period, in one order of day and month or the other."""
    try:
        cell_period(value, DateStyle(order="day_first"))
    except (ValueError, OverflowError):
        return isinstance(value, str) and bool(day_orders(value))
    return True


def read_periods(
    table: Table, name: str, codes: Ints, values: list[Any], style: DateStyle
) -> list[Span | None]:
    """Read a column's distinct values. None stays None."""
    spans: list[Span | None] = []
    for code, value in enumerate(values):
        try:
            spans.append(None if value is None else cell_period(value, style))
        except (ValueError, OverflowError) as error:
            problem = (
                "It could be day-first or month-first. "
                'Set data.date_format to "%d/%m/%Y" or "%m/%d/%Y", with the right marks.'
                if isinstance(error, AmbiguousDateError)
                else "It must hold periods such as 1990, 2012.25, 2012Q2 or 2012-04-01, written "
                "in one way. Correct the cell, or describe the dates with data.date_format."
            )
            raise table.error(name, int((codes == code).argmax()), problem) from None
    return spans


def read_timeline(table: Table, name: str, date_format: str | None) -> tuple[Timeline, Ints]:
    """The distinct periods of the time column, and each row's position among them."""
    codes, values = distinct(table.cells(name, reads_as_period))
    blank = np.array([is_missing(value) for value in values])[codes]
    if blank.any():
        raise table.error(
            name,
            int(blank.argmax()),
            f'Every row needs a period. To ignore such rows, set data.drop: {{{name}: [""]}}.',
        )
    style = date_style(values, DateStyle(date_format, offsets=_zone_offsets(values)))
    spans = [span for span in read_periods(table, name, codes, values, style) if span]
    points = np.array([span.start for span in spans])
    dated = np.array([span.dated for span in spans])
    if dated.any() and not dated.all():
        rare = dated[codes] if dated[codes].mean() < 0.5 else ~dated[codes]
        raise table.error(name, int(rare.argmax()), "The column mixes dates with plain numbers.")
    zoned = np.array([span.zoned for span in spans])
    if zoned.any() and not zoned.all():
        problem = "The column mixes times with and without a zone."
        raise table.error(name, int((zoned[codes] != zoned[codes[0]]).argmax()), problem)
    axis, positions = np.unique(points, return_inverse=True)
    short_years = not any(isinstance(v, dt.date) or re.search(r"\d{4}", str(v)) for v in values)
    if dated.any() and short_years and np.diff(axis).max(initial=0) > 30:
        raise DataError(
            f'{table.source}: the two-digit years in column "{name}" leave the century open. '
            "Write years with four digits."
        )
    return Timeline(axis, _kind(axis, bool(dated.any())), style), positions[codes]


def _kind(axis: Floats, dated: bool) -> Kind:
    """Dates that all fall on 1 January are years, as Stata's yearly dates are."""
    if (axis == np.round(axis)).all():
        return "integer"
    if not dated:
        return "number"
    return "date" if all(from_axis(point).time() == dt.time() for point in axis) else "datetime"
