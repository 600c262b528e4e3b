"""`data.keep` and `data.drop`."""

from typing import Any

import numpy as np
import pandas as pd

from scpi_lib.core.arrays import Mask
from scpi_lib.core.names import as_name, find, hint, nearest
from scpi_lib.data.periods import DateStyle
from scpi_lib.data.switches import read_switch
from scpi_lib.data.table import Table, distinct, is_missing
from scpi_lib.data.times import cell_period, date_style, read_periods, reads_as_period
from scpi_lib.errors import ConfigError, Notice
from scpi_lib.notices import notice
from scpi_lib.options import DataOptions, Values
from scpi_lib.options.common import Range

_LIKELY_TYPO = 0.8


def filter_rows(
    table: Table, options: DataOptions, columns: set[str]
) -> tuple[Table, list[Notice]]:
    """Apply the filters on those of the table's `columns` that the config names."""
    kept, notices = np.ones(len(table.frame), dtype=bool), []
    for verb, filters in (("keep", options.keep), ("drop", options.drop)):
        for wanted, values in filters.items():
            if wanted not in columns:
                continue
            key = f"data.{verb}.{wanted}"
            name = table.name(wanted, f"data.{verb}")
            is_time = name == find(options.time_name, table.columns)
            style = DateStyle(options.date_format) if is_time else None
            if isinstance(values, dict):
                inside = _within(table, name, values, DateStyle(options.date_format), is_time, key)
                kept &= inside if verb == "keep" else ~inside
                continue
            matched, absent = _matching(table.texts(name), values, style)
            if absent and name in table.labelled:
                by_code, absent = _matching(table.frame[name], absent, style)
                matched |= by_code
            known = [as_name(value) for value in distinct(table.texts(name))[1]] if absent else []
            for value in absent:
                typo = (
                    isinstance(value, str) and not is_time and nearest(value, known, _LIKELY_TYPO)
                )
                if verb == "keep" or typo:
                    raise ConfigError(f'{key}: the column has no "{value}". {hint(value, known)}')
            if absent:
                notices.append(notice("nothing_to_drop", key=key, values=map(str, absent)))
            kept &= matched if verb == "keep" else ~matched
    if not kept.any():
        raise ConfigError(f"data.keep and data.drop leave no row of {table.source}.")
    return table.where(kept), notices


def _within(
    table: Table, name: str, ends: Range, style: DateStyle, is_time: bool, key: str
) -> Mask:
    """The rows from one value through another. A year or month stands for all dates within it."""
    codes, values = distinct(table.cells(name, reads_as_period))
    values = [None if is_missing(value) else value for value in values]
    style = date_style(values, style, compact=is_time)
    spans = read_periods(table, name, codes, values, style)
    points = np.array([span.start if span else np.nan for span in spans])
    inside, dated = ~np.isnan(points), is_time or any(span and span.dated for span in spans)
    for side, value in ends.items():
        start, end = _bounds(value, style)
        if value is not None and np.isnan(start):
            raise ConfigError(f'{key}.{side}: "{value}" is neither a number nor a period.')
        if value is not None and side == "from":
            inside &= points >= start - 1e-9 * dated
        elif value is not None:
            inside &= (points <= start + 1e-9 * dated) | (dated & (points < end - 1e-9))
    return inside[codes]


def _matching(cells: pd.Series, wanted: Values, style: DateStyle | None) -> tuple[Mask, Values]:
    """The cells that hold any wanted value, and the wanted values that no cell holds."""
    codes, values = distinct(cells)
    names = np.array(["" if value is None else as_name(value) for value in values], dtype=object)
    points = np.full(len(values), np.nan)
    if style is not None:
        style = date_style(values, style)
        points = np.array([_bounds(value, style)[0] for value in values])
    matched, absent = np.zeros(len(values), dtype=bool), []
    for value in wanted:
        if isinstance(value, bool):
            hits = np.array([read_switch(name) == value for name in names])
        else:
            hits = names == find("" if value is None else value, set(names))
        if style is not None:
            start, end = _bounds(value, style)
            close = min(1e-3, np.diff(np.unique(points[~np.isnan(points)])).min(initial=1.0) / 10)
            hits |= (np.abs(points - start) < close) | ((points > start) & (points < end - close))
        matched |= hits
        if not hits.any():
            absent.append(value)
    return matched[codes], tuple(absent)


def _bounds(value: Any, style: DateStyle) -> tuple[float, float]:
    try:
        span = cell_period(value, style)
    except ValueError:
        return np.nan, np.nan
    return span.start, span.end
