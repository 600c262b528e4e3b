"""Periods in their many spellings, placed on one axis.

The axis is the number itself for numeric periods and the fractional year for calendar ones, so
2012.25, 2012Q2, 2012m4 and 2012-04-01 are the same point.
"""

import bisect
import calendar
import datetime as dt
import math
import re
from collections.abc import Iterable
from dataclasses import dataclass, replace

from scpi_lib.core.names import as_name
from scpi_lib.data.date_formats import DayOrder, Resolution, day_order, has_shape, read_date
from scpi_lib.errors import ConfigError

_MONTHS = "january february march april may june july august september october november december"
_MONTH_NUMBERS = {
    spelling: number
    for number, name in enumerate(_MONTHS.split(), 1)
    for spelling in (name, name[:3], name[:4])
}
_SEP = r"[\s\-/.,_:']*"
_YEAR, _ANY_YEAR = r"(?P<year>\d{4})", r"(?P<year>\d{4}|\d\d)"
_NAME, _DAY = r"(?P<name>[a-z]{3,9})", r"(?P<day>\d\d?)(?:st|nd|rd|th)?"
_CLOCK = r"(?P<midnight>[t ]0?0:00(?::00)?)?"
_NUMERIC_DATE = re.compile(rf"(?P<one>\d\d?)[-/.](?P<two>\d\d?)[-/.]{_ANY_YEAR}{_CLOCK}")
_FORMS = [
    re.compile(form)
    for form in (
        rf"{_YEAR}{_SEP}q(?P<quarter>[1-4])",
        rf"q(?P<quarter>[1-4]){_SEP}{_YEAR}",
        rf"{_YEAR}{_SEP}[hs](?P<half>[12])",
        rf"{_YEAR}(?:[-/]|{_SEP}m)(?P<month>\d\d?)",
        rf"(?P<month>\d\d?)[-/]{_YEAR}",
        rf"{_YEAR}[-/.](?P<month>\d\d?)[-/.](?P<day>\d\d?){_CLOCK}",
        rf"{_NAME}{_SEP}{_ANY_YEAR}",
        rf"{_YEAR}{_SEP}{_NAME}",
        rf"{_DAY}{_SEP}{_NAME}{_SEP}{_ANY_YEAR}",
        rf"{_NAME}{_SEP}{_DAY}[\s,\-/]+{_YEAR}",
    )
]
_WEEK = re.compile(r"(\d{4})(?:[-_ ]?W|[-_ ]w)(\d\d?)")
"""An ISO week."""
STATA_WEEK = re.compile(r"(\d{4})w(0?[1-9]|[1-4]\d|5[0-2])")
"""Stata counts weeks from 1 January, and the 52nd lasts until the year ends."""
_DAYS = re.compile(r"(\d{4}-\d\d-\d\d)/(\d{4}-\d\d-\d\d)")
"""A week as pandas writes it."""
_ISO_CLOCK = re.compile(r"(?<=\d)[T ](\d\d)(:?\d\d)?(:?\d\d)?([.,]\d)?")
_MONTHS_IN = {"year": 12, "quarter": 3, "month": 1}
_MONTH = r"(18|19|20|21)\d\d(0[1-9]|1[0-2])"
_COMPACT = {
    "%Y%q": r"(19|20)\d\d[1-4]",
    "%Y%m": _MONTH,
    "%Y%m%d": _MONTH + r"(0[1-9]|[12]\d|3[01])",
}


class AmbiguousDateError(ValueError):
    """A date that reads differently day-first and month-first."""


class DateFormatError(ValueError):
    """A date that `data.date_format` does not describe."""


@dataclass(frozen=True)
class Span:
    """A period as written, which stands for every point from `start` until before `end`.

    An instant, or a number that is not whole, ends where it starts.
    """

    start: float
    end: float
    dated: bool
    zoned: bool = False


@dataclass(frozen=True)
class DateStyle:
    """What is known about how a file writes dates."""

    format: str | None = None
    """The one that the config states."""
    order: DayOrder | None = None
    offsets: tuple[tuple[float, float], ...] = ()
    """If its times have a zone: from each instant on, its clock's seconds ahead of UTC."""
    compact: bool = False
    """Whether a whole number such as 201904 is a date."""

    def local(self, moment: dt.datetime) -> dt.datetime:
        """A time of any zone as the file's clock shows it."""
        if moment.tzinfo is None or not self.offsets:
            return moment.replace(tzinfo=None)
        instant = moment.timestamp()
        index = max(bisect.bisect_right(self.offsets, (instant, math.inf)) - 1, 0)
        return dt.datetime(1970, 1, 1) + dt.timedelta(seconds=instant + self.offsets[index][1])


def compact_format(values: Iterable[object]) -> str | None:
    """The format of dates typed as whole numbers, such as 201904, if all these values are such."""
    texts = [str(value).strip().removesuffix(".0") for value in values]
    for name, form in _COMPACT.items():
        if texts and all(re.fullmatch(form, text) for text in texts):
            return name
    return None


def to_axis(moment: dt.datetime) -> float:
    """The fractional year in which every month is one twelfth."""
    days = calendar.monthrange(moment.year, moment.month)[1]
    seconds = (
        moment.replace(tzinfo=None) - dt.datetime(moment.year, moment.month, 1)
    ).total_seconds()
    return moment.year + (moment.month - 1 + seconds / (days * 86400)) / 12


def from_axis(value: float) -> dt.datetime:
    """The inverse of `to_axis`, to the second."""
    months = math.floor(value * 12 + 1e-8)
    year, month = months // 12, months % 12 + 1
    seconds = (value * 12 - months) * calendar.monthrange(year, month)[1] * 86400
    return dt.datetime(year, month, 1) + dt.timedelta(seconds=round(seconds))


def day_orders(text: str) -> set[DayOrder]:
    """The order that a date such as 25/04/2012 proves; none if it proves nothing."""
    match = _NUMERIC_DATE.fullmatch(text.strip().lower())
    if match and int(match["one"]) > 12:
        return {"day_first"}
    return {"month_first"} if match and int(match["two"]) > 12 else set()


def could_be_year(point: float) -> bool:
    """Whether a point on the axis is one of the calendar, and no count of periods."""
    return bool(1000 < point < 3000)


def is_month_name(value: object) -> bool:
    """Whether it is a month without a year."""
    return str(value).strip().lower() in _MONTH_NUMBERS


def parse_period(value: object, style: DateStyle) -> Span:
    """Read a number, a date or a text. Raises ValueError if it is no period.

    A text that is laid out as the stated format must obey it. Others are read without it, since
    the config may spell a period otherwise than the file does.
    """
    if isinstance(value, dt.datetime):
        return _lasting(value, "", style)
    text = as_name(value)
    for form in filter(None, (style.format, compact_format([text]) if style.compact else None)):
        if found := read_date(text, form):
            return _lasting(*found, style)
        if has_shape(text, form):
            raise (DateFormatError if form == style.format else ValueError)(text)
    try:
        number = float(_MONTH_NUMBERS.get(text.lower(), text))
    except ValueError:
        return _parse_calendar(text, style)
    if not math.isfinite(number):
        raise ValueError(text)
    return Span(number, number + 1 if number.is_integer() else number, dated=False)


def written_period(value: object, style: DateStyle, key: str, example: str = "") -> Span:
    """Read a period from the config's `key`. Raises ConfigError if it is none."""
    if (
        isinstance(value, float)
        and re.fullmatch(r"%.\.%[^q]", style.format or "")
        and re.search(r"\.[1-5]$", str(value))
    ):
        raise ConfigError(
            f'{key}: {value} may have lost a last zero. Put it in quotes: "{value}0".'
        )
    try:
        return parse_period(value, style)
    except AmbiguousDateError:
        problem = "could be day-first or month-first. Write it as year-month-day."
    except DateFormatError:
        problem = f'contradicts data.date_format "{style.format}".'
    except (ValueError, OverflowError):
        problem = f"is not a period.{example}"
    raise ConfigError(f'{key}: "{value}" {problem}')


def _lasting(moment: dt.datetime, resolution: Resolution, style: DateStyle) -> Span:
    local = style.local(moment)
    start = end = to_axis(local)
    if resolution in _MONTHS_IN:
        end += _MONTHS_IN[resolution] / 12
    elif resolution and local.year < dt.MAXYEAR:
        end = to_axis(local + dt.timedelta(**{f"{resolution}s": 1}))
    return Span(start, end, dated=True, zoned=moment.tzinfo is not None)


def _parse_calendar(text: str, style: DateStyle) -> Span:
    lowered = text.lower()
    if match := _NUMERIC_DATE.fullmatch(lowered):
        one, two = int(match["one"]), int(match["two"])
        order = style.order or day_order(style.format or "") or min(day_orders(text), default=None)
        if order is None and one != two:
            raise AmbiguousDateError(text)
        month, day = (two, one) if order == "day_first" else (one, two)
        return _span(match.groupdict() | {"month": str(month), "day": str(day)})
    if match := _WEEK.fullmatch(text):
        return _lasting(dt.datetime.fromisocalendar(int(match[1]), int(match[2]), 1), "week", style)
    if match := STATA_WEEK.fullmatch(text):
        year, week = int(match[1]), int(match[2])
        span = _lasting(dt.datetime(year, 1, 1) + dt.timedelta(weeks=week - 1), "week", style)
        return replace(span, end=year + 1) if week == 52 else span
    if match := _DAYS.fullmatch(text):
        first, last = (_parse_calendar(day, style) for day in match.groups())
        return replace(first, end=last.end)
    for form in _FORMS:
        if match := form.fullmatch(lowered):
            return _span(match.groupdict())
    by_parts: tuple[Resolution, ...] = ("day", "hour", "minute", "second", "")
    clock = _ISO_CLOCK.search(text)
    resolution = by_parts[(clock.lastindex or 0) if clock else 0]
    return _lasting(dt.datetime.fromisoformat(text), resolution, style)


def _span(parts: dict[str, str]) -> Span:
    year = int(parts["year"])
    if len(parts["year"]) == 2:
        year += 1900 if year >= 69 else 2000
    months = 3 if "quarter" in parts else 6 if "half" in parts else 1
    if "name" in parts:
        month = _MONTH_NUMBERS.get(parts["name"], 0)
    else:
        month = (int(parts.get("quarter") or parts.get("half") or parts["month"]) - 1) * months + 1
    first = dt.datetime(year, month, int(parts.get("day", 1)))
    if "day" in parts:
        return _lasting(first, "second" if parts.get("midnight") else "day", DateStyle())
    return Span(to_axis(first), to_axis(first) + months / 12, dated=True)
