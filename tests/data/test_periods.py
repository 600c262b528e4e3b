"""A period that is coarser than the data means all of it, wherever it is written."""

import datetime as dt

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from panels import effects, panel, run

from scpi_lib import ConfigError, DataError

HOURS = pd.date_range("2021-03-01", periods=144, freq="h")
DAYS = pd.date_range("2020-11-02", periods=140)
COARSER = {
    "a day of hours": (HOURS, "2021-03-05", "2021-03-05 00:00", "2021-03-05 23:00"),
    "a named day": (HOURS, "5 March 2021", "2021-03-05 00:00", "2021-03-05 23:00"),
    "a date": (HOURS, dt.date(2021, 3, 5), "2021-03-05 00:00", "2021-03-05 23:00"),
    "a compact day": (HOURS, 20210305, "2021-03-05 00:00", "2021-03-05 23:00"),
    "a zoned day": (HOURS.tz_localize("Asia/Tokyo"), "2021-03-05", *HOURS[[96, 119]]),
    "midnight": (HOURS, "2021-03-05 00:00", "2021-03-05 00:00", "2021-03-05 00:00"),
    "an hour": (
        pd.date_range("2021-03-01", periods=144, freq="10min"),
        *("2021-03-01T20", "2021-03-01 20:00", "2021-03-01 20:50"),
    ),
    "a week": (DAYS, "2021-W08", "2021-02-22", "2021-02-28"),
    "pandas' week": (DAYS, pd.Period("2021-02-24", "W"), "2021-02-22", "2021-02-28"),
    "a month": (DAYS, "2021-02", "2021-02-01", "2021-02-28"),
    "late evenings": (DAYS + pd.Timedelta(hours=23), "Feb 2021", "2021-02-01", "2021-02-28"),
    "months' ends": (
        pd.period_range("2010-01", periods=144, freq="M").to_timestamp(how="end").floor("s"),
        *(2019, "2019-01-31", "2019-12-31"),
    ),
    "fractions": (1985 + np.arange(144) / 4, 2012, 2012.0, 2012.75),
}


@pytest.mark.parametrize("name", COARSER)
def test_a_coarser_period_means_all_of_it(name):
    times, period, first, last = COARSER[name]
    plain = pd.Index(times).tz_localize(None) if name != "fractions" else pd.Index(times)
    until = plain <= (last if name == "fractions" else pd.Timestamp(last) + pd.Timedelta(0))
    if name in ("late evenings", "months' ends"):
        until = plain.normalize() <= last
    inside = until & (plain >= first)
    frame, start = panel(times, [72]), int(inside.argmax())
    rows, before = np.tile(inside, 7), np.tile(until, 7)
    assert effects(frame, {"keep": {"time": {"to": period}}}) == effects(frame[before])
    assert effects(frame, {"drop": {"time": [period]}}) == effects(frame[~rows])
    assert effects(frame, {"drop": {"time": {"from": period, "to": period}}}) == effects(
        frame[~rows]
    )
    for listed in ([period], {"from": period, "to": period}):
        found = run(frame, design={"report_periods": listed}).effects.query("predictand == 'TSUS'")
        assert found.event_time.tolist() == (np.flatnonzero(inside) - 72).tolist()
    late = panel(times, [start + inside.sum() - 1, start + inside.sum(), start - 1])
    picked = run(late, design={"treated": {"adoption": [period, period]}})
    assert set(picked.fits.unit) == {"t0"}
    frame = panel(times, [start + inside.sum() + 1])
    fitted = run(frame, design={"fit_periods": {"to": period}})
    assert fitted.fits.n_pre.item() == until.sum()
    predictors = [{"column": "y", "window": period}]
    balance = run(frame, weights={"predictors": predictors}).tables["balance"]
    assert balance.treated.item() == pytest.approx(frame.y[: len(times)][inside].mean())
    assert effects(frame.drop(columns="on"), {"adoption": {"t0": period}}) == effects(
        frame.assign(on=(frame.unit == "t0") & np.tile(plain >= first, 7))
    )


OPENED = pd.to_datetime([f"{1990 + i // 2}-{3 + 6 * (i % 2):02}-15" for i in range(7)])


@pytest.mark.parametrize(
    ("cells", "form"),
    [
        (OPENED, None),
        (OPENED.strftime("%Y-%m-%d"), None),
        (OPENED.strftime("%d/%m/%Y"), None),
        (OPENED.strftime("%Y%m%d").astype(int), None),
        (OPENED.strftime("%d|%m|%Y"), "%d|%m|%Y"),
    ],
)
@pytest.mark.parametrize(
    ("wanted", "donors"),
    [({"to": 1992}, 5), ({"from": 1991, "to": "1992-03"}, 3), ([1991, "1992Q3"], 3)],
)
def test_a_column_of_dates_is_matched_alike_by_where_and_keep(cells, form, wanted, donors):
    frame = panel(range(2000, 2020), [14]).assign(opened=np.repeat(cells, 20))
    where = run(frame, {"date_format": form}, design={"donors": {"where": {"opened": wanted}}})
    assert where.fits.n_donors.item() == donors
    frame.loc[frame.unit == "t0", "opened"] = cells[2]
    kept = run(frame, {"date_format": form, "keep": {"opened": wanted}})
    assert set(kept.weights.donor) == set(where.weights.donor)


def test_a_measurement_is_no_period():
    sizes = ["1,500", "3,990", "4,000", "4,000.5", "-9", "900", "12,000"]
    frame = panel(range(2000, 2020), [14]).assign(size=np.repeat(sizes, 20))
    kept = run(frame, {"keep": {"size": {"to": 4000}}, "missing_values": {"size": -9}})
    assert set(kept.weights.donor) == {"d0", "d1", "d4"}


def test_a_figures_range_ends_with_the_last_period_within_it():
    results = run(panel(HOURS, [72]), figures={"time_range": ["2021-03-02", "2021-03-05"]})
    limits = results.plot("series").axes[0].get_xlim()
    assert 24 * (limits[1] - limits[0]) == pytest.approx(95)


def test_a_backtest_keeps_to_listed_hours():
    sections = {"design": {"fit_periods": {"from": "2021-03-02"}, "horizon": 2}}
    sections |= {"inference": {"sims": 5}, "robustness": {"backtest": {"laws": 2}}}
    frame = panel(HOURS[:72], [60], units=9)
    numbered = frame.assign(time=np.tile(np.arange(72), 9))
    expected = run(numbered, **sections | {"design": {"fit_periods": {"from": 24}, "horizon": 2}})
    pd.testing.assert_frame_equal(
        run(frame, **sections).tables["backtest"], expected.tables["backtest"]
    )


def test_statas_week_is_not_taken_for_an_iso_week():
    reported = run(panel(DAYS, [72]), design={"report_periods": ["2021w8"]})
    days = reported.effects.query("predictand == 'TSUS'").time
    assert list(map(str, days)) == [f"2021-02-{day}" for day in range(19, 26)]


SPELLINGS = {
    "D": ["%Y-%m-%d", "%d %B %Y", "%b %d, %Y", "%Y%m%d"],
    "W": ["%G-W%V", "%GW%V"],
    "M": ["%Y-%m", "%B %Y", "%Ym%m", "%Y%m"],
    "Y": ["%Y"],
}


@settings(max_examples=60)
@given(
    st.sampled_from([("5h", "D"), ("7h", "W"), ("D", "W"), ("D", "M"), ("W", "M"), ("ME", "Y")]),
    st.datetimes(dt.datetime(1950, 1, 1), dt.datetime(2030, 1, 1)),
    st.integers(55, 79),
    st.data(),
)
def test_any_range_keeps_the_periods_that_pandas_puts_in_it(frequencies, first, at, data):
    times = pd.date_range(first.replace(microsecond=0), periods=80, freq=frequencies[0])
    periods = times.to_period(frequencies[1])
    written = times[at].strftime(data.draw(st.sampled_from(SPELLINGS[frequencies[1]])))
    frame = panel(times, [50], units=4)
    expected = frame[np.tile(periods <= periods[at], 4)]
    assert effects(frame, {"keep": {"time": {"to": written}}}) == effects(expected)


MONTHS = pd.date_range("2015-01-01", periods=48, freq="MS")


@pytest.mark.parametrize(
    ("times", "data", "message"),
    [
        (range(660, 708), {"keep": {"time": {"to": "2018m6"}}}, "another scale"),
        (range(1, 49), {"drop": {"time": {"from": "2021-03-20"}}}, "another scale"),
        (MONTHS, {"keep": {"time": {"from": 13}}}, "another scale"),
        (MONTHS, {"keep": {"y": {"to": "2018-06"}}}, "holds no periods"),
        (MONTHS.strftime("%Y.%m"), {"adoption": {"t0": "2018-03"}}, "no fractions of a year"),
        (MONTHS.strftime("%Y.%m"), {"date_format": "%Y.%m", "adoption": {"t0": 2017.10}}, "quotes"),
    ],
)
def test_a_period_on_another_scale_selects_nothing_in_silence(times, data, message):
    with pytest.raises(ConfigError, match=message):
        run(panel(times, [36]), data)


def test_a_time_in_parts_is_filtered_as_a_whole_and_has_calendar_years():
    clean, data = panel(MONTHS, [36]), {"time": ["year", "month"]}
    frame = clean.assign(year=clean.time.dt.year, month=clean.time.dt.month)
    kept = effects(frame, data | {"drop": {"year and month": {"from": "2018-07"}}})
    assert kept == effects(clean[clean.time < "2018-07"])
    with pytest.raises(ConfigError, match='range for "year and month"'):
        run(frame, data | {"drop": {"year": {"from": "2018-07"}}})
    with pytest.raises(DataError, match="as a fiscal year does"):
        run(frame.assign(year=frame.year + (frame.month > 6)), data)
