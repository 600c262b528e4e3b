"""Numbers that run a year and a period together, and Stata's weeks."""

import datetime as dt
import re

import pandas as pd
import pytest
from panels import effects, panel, run

from scpi_lib import ConfigError, DataError
from scpi_lib.data.frames import frame_table
from scpi_lib.data.guess import guess_columns
from scpi_lib.data.times import read_timeline

QUARTERS = pd.date_range("2010-01-01", periods=14, freq="QS")
MONTHS = pd.date_range("2010-05-01", periods=14, freq="MS")
WEEKS = pd.date_range("2020-11-23", periods=16, freq="7D")
DAYS = pd.date_range("2011-12-24", periods=14)
CODES = {
    "quarters": (QUARTERS, lambda day: f"{day.year}0{day.quarter}"),
    "quarters first": (QUARTERS, lambda day: f"{day.quarter}{day.year}"),
    "months": (MONTHS, lambda day: f"{day.year}{day.month}"),
    "months first": (MONTHS, lambda day: f"{day.month}{day.year}"),
    "weeks": (WEEKS, lambda day: f"{day:%G%V}"),
    "weeks not padded": (WEEKS, lambda day: f"{day:%G}{day.week}"),
    "days of the year": (DAYS, lambda day: f"{day:%Y%j}"),
    "days first": (DAYS, lambda day: f"{day:%d%m%Y}"),
    "hours": (pd.date_range("2012-03-01 17:00", periods=14, freq="h"), "{:%Y%m%d%H}".format),
}


def periods(times, date_format=None):
    table = frame_table(pd.DataFrame({"time": times}))
    timeline, positions = read_timeline(table, "time", date_format)
    return [timeline.value(at) for at in positions]


@pytest.mark.parametrize("kind", CODES)
def test_the_refusal_and_init_give_the_format_that_reads_them(kind):
    dates, spell = CODES[kind]
    codes = [int(spell(date)) for date in dates]
    with pytest.raises(DataError, match=r"Set data\.date_format") as refusal:
        periods(codes)
    form = re.search(r'date_format: "(.+?)"', str(refusal.value))[1]
    assert periods(codes, form) == periods(dates)
    assert guess_columns(frame_table(panel(codes, (9,)))).options.date_format == form


def test_the_config_writes_its_periods_in_the_same_way():
    codes = [int(f"{day.year}{day.month}") for day in MONTHS]
    data = {"date_format": "%Y%m", "adoption": {"t0": 20112}, "keep": {"time": {"from": 20106}}}
    clean = panel(MONTHS, (9,)).query("time >= '2010-06-01'")
    assert effects(panel(codes, (9,)), data) == effects(clean)


def test_codes_that_no_format_fits_are_refused_too():
    with pytest.raises(DataError, match=r"No data\.date_format fits them all"):
        periods([201451, 201452, 201453, 201501, 201502])


@pytest.mark.parametrize(
    "counts",
    [
        [day for day in range(20_090, 20_130) if day % 7 > 1],  # Working days since 1970.
        [18_263, 18_294, 18_322, 18_353, 18_383, 18_414],  # Stata's first days of months.
        list(range(202_301, 202_330)),
        [1990, 1991, 1995, 2000, 2001],
    ],
)
def test_other_numbers_stay_as_they_are(counts):
    assert periods(counts) == counts


STATA = [(year, week) for year in (2012, 2013) for week in range(1, 53)][40:56]
STARTS = [dt.datetime(year, 1, 1) + dt.timedelta(weeks=week - 1) for year, week in STATA]


def test_statas_weeks_count_from_new_year():
    assert periods([f"{year}w{week}" for year, week in STATA]) == periods(STARTS)
    frame = panel(STARTS, (7,))
    assert effects(frame, {"adoption": {"t0": "2012w48"}}) == effects(frame)
    kept = run(frame, {"keep": {"time": {"to": "2012w52"}}}).effects.time.dropna().max()
    assert pd.Timestamp(kept) == pd.Timestamp("2012-12-23")


def test_statas_week_is_not_taken_for_another_kind():
    with pytest.raises(ConfigError, match="an ISO week such as 2021-W5"):
        run(panel(WEEKS, (9,)), {"adoption": {"t0": "2021w5"}})
