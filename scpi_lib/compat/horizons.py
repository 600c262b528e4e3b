"""`post_est`, which is a count of periods or a span of time, as each unit's horizon."""

import re
from typing import Any

import numpy as np
import pandas as pd

from scpi_lib.compat.source import Calendar, whole_number
from scpi_lib.core.arrays import Ints
from scpi_lib.errors import ConfigError

_SPAN = re.compile(r"\s*0*([1-9]\d*)\s*(year|month|week|day|hour)s?\s*", re.IGNORECASE)


def horizons(
    post_est: Any, calendar: Calendar, periods: Ints, starts: dict[str, int]
) -> tuple[dict[str, int], bool]:
    """How many periods each unit predicts, and whether `scpi_pkg` would predict others.

    `starts` holds each unit's first predicted period, as a position in `periods`. A horizon may
    run past the data's end. All units get the same one wherever that predicts the same periods.
    """
    first = np.array(list(starts.values()))
    remaining = len(periods) - first
    if isinstance(post_est, str):
        count, unit = _span(post_est)
        ours = _periods_within(_dates(calendar), first, count, unit)
        theirs = np.minimum(count, remaining)  # It takes the number, whatever the unit of time.
    else:
        count = whole_number(post_est, "post_est", 1)
        ours = theirs = np.minimum(min(count, len(periods)), remaining)
        if calendar.numbered is None:  # It adds the number to the time of adoption.
            theirs = np.searchsorted(periods, periods[first] + float(count)) - first
    differs = bool((ours != theirs).any())
    if (np.minimum(ours.max(), remaining) == ours).all():
        ours = np.full_like(ours, ours.max())
    return dict(zip(starts, ours.tolist(), strict=True)), differs


def _span(text: str) -> tuple[int, str]:
    if not (parts := _SPAN.fullmatch(text)):
        raise ConfigError(
            f"post_est: got {text!r}, but expected a whole number of periods, or of years, "
            'months, weeks, days or hours as in "10 years".'
        )
    return min(int(parts[1]), np.iinfo(np.int32).max), parts[2].lower()


def _dates(calendar: Calendar) -> pd.DatetimeIndex:
    times = calendar.numbered
    if times is None or pd.api.types.is_numeric_dtype(times):
        raise ConfigError(
            "post_est: a span of time needs dates, but time_var holds numbers. Give the number "
            "of periods instead."
        )
    return times.to_timestamp() if isinstance(times, pd.PeriodIndex) else pd.to_datetime(times)


def _periods_within(dates: pd.DatetimeIndex, first: Ints, count: int, unit: str) -> Ints:
    """How many dates lie less than `count` units of time after each of the dates at `first`.

    Yearly and monthly data count by their year or month, whichever day of it they are dated.
    """
    years = dates.year.to_numpy(dtype=np.int64)
    months = 12 * years + dates.month.to_numpy()
    count, unit = (7 * count, "day") if unit == "week" else (count, unit)
    if unit == "year" and np.diff(years).all():
        return np.searchsorted(years, years[first] + count) - first
    count, unit = (12 * count, "month") if unit == "year" else (count, unit)
    if unit == "month" and np.diff(months).all():
        return np.searchsorted(months, months[first] + count) - first
    if unit != "hour":  # A day on which the clocks change is still one day.
        dates = dates.tz_localize(None)
    try:
        ends = dates[first] + pd.DateOffset(**{f"{unit}s": count})
        return np.array([(dates < end).sum() for end in ends]) - first
    except (OverflowError, ValueError):  # The span ends after the last date that pandas can hold.
        return len(dates) - first
