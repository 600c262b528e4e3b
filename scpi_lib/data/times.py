"""Columns of periods: the time column, and the column of adoption periods."""

import datetime as dt
import re
from typing import Any

import numpy as np
import pandas as pd

from scpi_lib.arrays import Floats, Ints
from scpi_lib.data.numbers import plain_number
from scpi_lib.data.table import Table, distinct, is_missing
from scpi_lib.data.timeline import Kind, Timeline
from scpi_lib.errors import DataError
from scpi_lib.periods import (
    AmbiguousDateError,
    DateStyle,
    Span,
    day_orders,
    from_axis,
    parse_period,
)


def date_style(values: list[Any], known: DateStyle) -> DateStyle:
    """The style with the day order that these values prove, if they prove one."""
    orders = {order for value in values if isinstance(value, str) for order in day_orders(value)}
    return DateStyle(known.format, min(orders)) if orders else known


def cell_period(value: Any, style: DateStyle) -> Span:
    """Read one cell. Raises ValueError if it is no period."""
    if isinstance(value, pd.Period):
        value = value.start_time
    return parse_period(plain_number(value.strip()) if isinstance(value, str) else value, style)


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
    codes, values = distinct(table.frame[name])
    blank = np.array([is_missing(value) for value in values])[codes]
    if blank.any():
        raise table.error(
            name,
            int(blank.argmax()),
            f'Every row needs a period. To ignore such rows, set data.drop: {{{name}: [""]}}.',
        )
    style = date_style(values, DateStyle(date_format))
    spans = [span for span in read_periods(table, name, codes, values, style) if span]
    points = np.array([span.start for span in spans])
    dated = np.array([span.dated for span in spans])
    if dated.any() and not dated.all():
        rare = dated[codes] if dated[codes].mean() < 0.5 else ~dated[codes]
        raise table.error(name, int(rare.argmax()), "The column mixes dates with plain numbers.")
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
