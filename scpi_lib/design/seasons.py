"""`design.season`: how long a year is, and which earlier periods fall on the same dates."""

import datetime as dt
from typing import Literal

import numpy as np

from scpi_lib.core.arrays import Floats, Ints
from scpi_lib.data.periods import from_axis
from scpi_lib.data.timeline import Timeline

MOST_YEARS = 5
"""How many earlier years are looked at."""
DAYS_IN_A_YEAR = 365.25


def year_length(timeline: Timeline, season: Literal["auto"] | int | None) -> float | None:
    """The steps of `timeline.calendar` in a year, or None if seasons are ignored or unknown.

    Dates tell it exactly. So weeks give 52.18, also if `season` is 52, which allows for the years
    that have 53 of them.
    """
    if season is None:
        return None
    by_dates = _steps_in_a_year(timeline)
    if season == "auto" or (by_dates and abs(by_dates - season) <= 1.25 and season > 12):
        return by_dates
    return float(season)


def _steps_in_a_year(timeline: Timeline) -> float | None:
    """None unless the periods are dates, from a day to half a year apart."""
    if not timeline.dated or len(timeline) < 2:
        return None
    first, last = (from_axis(point) for point in timeline.axis[[0, -1]])
    step = (last - first) / dt.timedelta(days=1) / timeline.calendar[-1]
    if not 0.95 < step < 190:
        return None
    if abs(step - round(step)) < 0.02 and step < 29:
        return DAYS_IN_A_YEAR / round(step)
    return float(round(DAYS_IN_A_YEAR / step))


def first_day(timeline: Timeline, year: float | None, start: int) -> int | None:
    """The ordinal of the date at position `start`, if the periods are days."""
    if year != DAYS_IN_A_YEAR:
        return None
    return from_axis(timeline.axis[start]).toordinal()


def is_daily(year: float) -> bool:
    """Whether a year of this length consists of days."""
    return 364 <= year <= 366


def same_dates(places: Floats, years: int, year: float, day: int | None = None) -> Floats:
    """The calendar places that are some `years` before these.

    For days, `day` is the ordinal of place 1. The match of 29 February is then 28 February.
    """
    if day is None:
        return places - round(years * year)
    dates = [dt.date.fromordinal(day + round(place) - 1) for place in places]
    earlier = [
        dt.date(date.year - years, date.month, min(date.day, 28) if date.month == 2 else date.day)
        for date in dates
    ]
    return np.array([date.toordinal() - day + 1.0 for date in earlier])


def same_weekdays(places: Floats, years: int, year: float) -> Floats:
    """The days that are some `years` before these, to the nearest whole week."""
    return places - 7 * round(years * year / 7)


def positions(calendar: Floats, places: Floats) -> Ints:
    """Where in a sorted calendar each place is, within half a step; -1 if it is not there."""
    found = np.minimum(np.searchsorted(calendar, places - 0.5), len(calendar) - 1)
    return np.where(np.abs(calendar[found] - places) <= 0.5, found, -1)


def anniversaries(timeline: Timeline, year: float | None, position: int) -> list[int]:
    """How many periods before a position the same date lies, in each earlier year of the data."""
    if year is None:
        return []
    place = timeline.calendar[position : position + 1]
    earlier = [same_dates(place, years, year)[0] for years in range(1, MOST_YEARS + 1)]
    found = np.searchsorted(timeline.calendar, np.array(earlier) - 0.5)
    # A weekend or a holiday may be absent from the data, but not a whole season.
    near = timeline.calendar[found] - earlier <= max(year / 100, 0.5)
    return (position - found[near & (found < position)]).tolist()
