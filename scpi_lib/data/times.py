"""Columns of periods: the time column, and the column of adoption periods."""

import datetime as dt
import re
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace
from itertools import groupby, pairwise
from typing import Any

import numpy as np
import pandas as pd

from scpi_lib.core.arrays import Ints
from scpi_lib.core.names import as_name, proposal
from scpi_lib.data.date_formats import fitting_formats, has_shape, has_year, read_date
from scpi_lib.data.numbers import plain_number
from scpi_lib.data.periods import (
    AmbiguousDateError,
    DateStyle,
    Span,
    compact_format,
    day_orders,
    is_month_name,
    parse_period,
)
from scpi_lib.data.table import CellError, Table, distinct, is_missing
from scpi_lib.data.time_codes import refuse_unclear_codes
from scpi_lib.data.timeline import Timeline
from scpi_lib.errors import DataError

_SAMPLE = 200


def _texts(values: list[Any], form: str | None = None) -> dict[int, str]:
    """By place, the values that a format has to describe: all but blanks and ready-made dates."""
    texts = {
        at: as_name(value)
        for at, value in enumerate(values)
        if not (value is None or isinstance(value, dt.date | pd.Period))
    }
    # Kept as numbers, 2019.01 to 2019.12 have October as 2019.1.
    if re.fullmatch(r"%.\.%.", form or "") and any(re.search(r"\.0\d$", t) for t in texts.values()):
        return {at: text + "0" * bool(re.search(r"\.\d$", text)) for at, text in texts.items()}
    return texts


def _format_advice(values: list[Any]) -> str:
    texts = list(_texts(values).values())
    forms = [f'"{form}"' for form in fitting_formats(texts)[:2]] if texts else []
    return f"Set data.date_format: {', or else '.join(forms)}." if forms else ""


def _contradiction(values: list[Any], at: int, form: str) -> CellError:
    advice = _format_advice(values)
    if not advice and all(value is None or reads_as_period(value) for value in values):
        advice = "Write the column in one way, or set data.date_format: null."
    problem = f'It contradicts data.date_format "{form}".'
    return CellError(at, f"{problem} {advice or 'Correct the cell, or the format.'}")


def _refuse_half_converted(values: list[Any]) -> None:
    """A spreadsheet that expects the other order converts those dates that it can, wrongly."""
    ready = {at: value for at, value in enumerate(values) if isinstance(value, dt.date)}
    swapped = [at for at, date in ready.items() if date.day != date.month]
    left = any(isinstance(value, str) and day_orders(value) for value in values)
    if swapped and left and all(date.day <= 12 for date in ready.values()):
        raise CellError(
            swapped[0],
            "The column's dates up to the 12th are stored as dates and later ones as text, so a "
            "spreadsheet has probably swapped their day and month. Import the column as text.",
        )


def read_spans(values: list[Any], known: DateStyle) -> tuple[list[Span | None], DateStyle]:
    """A column's distinct values, all read in one way, and that way. None stays None.

    The stated format holds for all of them, or for none if it is about another column.
    """
    _refuse_half_converted(values)
    texts, form = _texts(values, known.format), known.format
    fits = {at: bool(read_date(text, form)) for at, text in texts.items()} if form else {}
    orders = {order for text in texts.values() for order in day_orders(text)}
    style = replace(known, order=min(orders, default=known.order))
    if form and any(fits.values()):
        if not all(fits.values()):
            raise _contradiction(values, min(fits, key=fits.__getitem__), form)
        values, style = [texts.get(at, value) for at, value in enumerate(values)], known
    elif orders:
        style = replace(style, format=None)
    spans: list[Span | None] = []
    for at, value in enumerate(values):
        try:
            spans.append(None if value is None else cell_period(value, style))
        except (ValueError, OverflowError) as error:
            if form:
                raise _contradiction(values, at, form) from None
            problem = (
                "It could be day-first or month-first."
                if isinstance(error, AmbiguousDateError)
                else "It must hold periods such as 1990, 2012.25, 2012Q2 or 2012-04-01, written "
                "in one way."
            )
            advice = "Correct the cell, or describe the dates with data.date_format."
            raise CellError(at, f"{problem} {_format_advice(values) or advice}") from None
    return spans, replace(style, format=form)


def time_style(values: list[Any], date_format: str | None) -> DateStyle:
    """What a time column's distinct values show before they are read."""
    compact = compact_format(value for value in values if value is not None)
    return DateStyle(date_format, None, _zone_offsets(values, date_format), bool(compact))


def _zone_offsets(values: list[Any], form: str | None) -> tuple[tuple[float, float], ...]:
    """The time column's clock. One that would show an hour twice keeps its first offset."""
    offsets: dict[float, float] = {}
    clocks = set()
    for value in values:
        if isinstance(value, str) and form and "%z" in form:
            value = (read_date(value.strip(), form) or [None])[0]
        elif isinstance(value, str) and re.search(r"\d:\d\d.*(Z|[+-]\d\d)", value):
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
    if isinstance(value, str) and not (style.format and read_date(value.strip(), style.format)):
        value = plain_number(value.strip())
    return parse_period(value, style)


def reads_as_period(value: Any) -> bool:
    """Whether a cell is a period, in one order of day and month or the other."""
    try:
        cell_period(value, DateStyle(order="day_first"))
    except (ValueError, OverflowError):
        return isinstance(value, str) and bool(day_orders(value))
    return True


def could_be_period(value: Any, date_format: str | None) -> bool:
    """Also if it contradicts the format that it is laid out in, which reading will then show."""
    return reads_as_period(value) or bool(date_format and has_shape(as_name(value), date_format))


def _refuse_idle_format(table: Table, values: list[Any], form: str, written: Iterable[Any]) -> None:
    """A format that no value of the time column fits must be there for something else."""
    texts = _texts(values, form)
    if not texts or any(read_date(text, form) for text in texts.values()):
        return
    others = (cells.drop_duplicates().head(_SAMPLE) for _, cells in table.frame.items())
    if not any(read_date(as_name(value), form) for cells in (written, *others) for value in cells):
        raise _contradiction(values, min(texts), form)


def _refuse_open_year(values: list[Any], positions: Ints, form: str | None) -> None:
    """Without years, July to June would be sorted from January. The rows' order shows that."""
    if all(map(is_month_name, values)) or (form and not has_year(form) and _texts(values)):
        steps = np.diff(positions)
        if np.sum(steps < 0) == 1 < np.sum(steps > 0) and positions[-1] < positions[0]:
            raise CellError(
                int((steps < 0).argmax()) + 1,
                "The periods start over there, and have no year to order them by. Add the year, "
                "to the cells or as a column for data.time: [year, month].",
            )


def _refuse_quarters_as_months(values: list[Any]) -> None:
    if len(values) > 4 and all(re.fullmatch(r"\d{4}[-/][1-4]", str(value)) for value in values):
        raise CellError(0, f"It could count quarters or months. {_format_advice(values)}")


def read_timeline(
    table: Table, name: str, date_format: str | None, written: Iterable[Any] = ()
) -> tuple[Timeline, Ints]:
    """The distinct periods of the time column, and each row's position among them.

    `written` are periods in the config, for which alone the format may be meant.
    """
    codes, values = distinct(table.cells(name, reads_as_period))
    with table.citing(name, codes):
        if blank := [at for at, value in enumerate(values) if is_missing(value)]:
            advice = proposal("data.drop", {name: [as_name(values[at] or "") for at in blank]})
            raise CellError(blank[0], f"Every row needs a period. To ignore such rows, {advice}.")
        if date_format:
            _refuse_idle_format(table, values, date_format, written)
        texts = list(_texts(values, date_format).values())
        if not (date_format and any(read_date(text, date_format) for text in texts)):
            refuse_unclear_codes(texts)
        found, style = read_spans(values, time_style(values, date_format))
        spans = [span for span in found if span]
        timeline, positions = Timeline.of(spans, style)
        _refuse_open_year(values, positions, date_format)
        if not date_format and spans[0].dated:
            _refuse_quarters_as_months(values)
    dated = np.array([span.dated for span in spans])
    if dated.any() and not dated.all():
        rare = dated[codes] if dated[codes].mean() < 0.5 else ~dated[codes]
        raise table.error(name, int(rare.argmax()), "The column mixes dates with plain numbers.")
    zoned = np.array([span.zoned for span in spans])
    if zoned.any() and not zoned.all():
        problem = "The column mixes times with and without a zone."
        raise table.error(name, int((zoned[codes] != zoned[codes[0]]).argmax()), problem)
    short_years = "%y" in (date_format or "") or not any(
        isinstance(value, dt.date) or re.search(r"\d{4}", str(value)) for value in values
    )
    if dated.any() and short_years and np.diff(timeline.axis).max(initial=0) > 30:
        raise DataError(
            f'{table.source}: the two-digit years in column "{name}" leave the century open. '
            "Write years with four digits."
        )
    return timeline, positions[codes]
