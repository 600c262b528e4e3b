"""`design.season`: the same dates of earlier years."""

import datetime as dt

import numpy as np
import pandas as pd
import pytest
from helpers import as_frame, codes, rows, study

from scpi_lib.design import seasons

FORECAST = {"weights": {"backend": "forecast"}, "inference": {"rehearsals": 2}}


def dated(dates, start, peak):
    """The 2 treated units of 14 have the highest peak, which adds about 1 on the `peak` dates."""
    rng = np.random.default_rng(0)
    y = np.outer(np.linspace(1, 0, 14), peak) + 0.02 * rng.normal(size=(14, len(dates)))
    frame = as_frame(y, [dates.searchsorted(start)] * 2)
    return frame.assign(year=dates[frame.year])


def error(results):
    return rows(results, "TSUA").effect.abs().max()


@pytest.mark.parametrize("step", ["D", "W-FRI"])
def test_a_december_peak_is_no_effect(step):
    dates = pd.date_range("2022-01-01", "2024-12-20", freq=step)
    frame = dated(dates, "2024-12-05", (dates.month == 12) & (dates.day >= 5))
    seen, ignored = (study(frame, **FORECAST, design={"season": s}) for s in ("auto", None))
    assert error(seen) < 0.1
    assert set(seen.fits.earlier_years) == {2}
    assert set(ignored.fits.earlier_years) == {0}
    if step == "D":  # The last 120 days hold no December.
        assert error(ignored) > 0.4


def test_fits_count_the_periods_that_were_used():
    dates = pd.date_range("2022-01-01", "2024-12-10")
    frame = dated(dates, "2024-12-01", dates.month == 12)
    ignored = study(frame, **FORECAST, design={"season": None}).fits.iloc[0]
    assert (ignored.n_pre, ignored.n_pre_available) == (120, 1065)
    assert pd.Timestamp(ignored.first_used) == pd.Timestamp("2024-12-01") - pd.Timedelta(days=120)

    results = study(frame, **FORECAST)
    fit = results.fits.iloc[0]
    assert 120 + 2 * 10 < fit.n_pre < 300
    unused = frame.year < pd.Timestamp(fit.first_used)
    changed = study(frame.assign(y=frame.y + unused * np.sin(frame.index)), **FORECAST)
    np.testing.assert_allclose(changed.effects.effect, results.effects.effect, atol=1e-9)
    page = " ".join(results.report(lambda _: {"headline": bytes(20)}).split())
    assert "last 120" in page


def test_a_year_of_53_weeks_does_not_shift_the_match():
    """Three years back are 156.5 weeks, and 2020 had 53 of them."""
    places = np.array([400.0])
    back = [400 - seasons.same_dates(places, years, 365.25 / 7)[0] for years in range(1, 6)]
    assert back == [52, 104, 157, 209, 261]
    dates = pd.date_range("2018-01-05", "2022-12-23", freq="W-FRI")
    frame = dated(dates, "2022-12-09", np.isin(dates.month, (11, 12)))
    for season in ("auto", 52, 53):
        results = study(frame, **FORECAST, design={"season": season})
        assert set(results.fits.earlier_years) == {4}
        assert error(results) < 0.1


def test_29_february_is_matched_with_the_28th():
    day = dt.date(2024, 2, 28).toordinal()
    places = seasons.same_dates(np.array([1.0, 2.0, 3.0]), 1, 365.25, day)
    matched = [dt.date.fromordinal(day + round(place) - 1).isoformat() for place in places]
    assert matched == ["2023-02-28", "2023-02-28", "2023-03-01"]
    dates = pd.date_range("2022-06-01", "2024-03-05")
    results = study(dated(dates, "2024-02-29", dates.month == 3), **FORECAST)
    assert error(results) < 0.15
    assert results.effects.lower.notna().all()


@pytest.mark.parametrize("backend", ["forecast", "did"])
def test_a_season_that_was_seen_once_is_allowed_for(backend):
    """One year's peaks are a noisy guide among donors, and no rehearsal has a year before it."""
    dates, rng = pd.date_range(end="2024-12-20", periods=56, freq="W-FRI"), np.random.default_rng(0)
    y = rng.normal(size=(60, 56)) + 0.3 * rng.normal(size=(60, 1)) * (dates.month == 12)
    y[:20] += 2 * (dates.month == 12)
    frame = as_frame(y, [53] * 20)
    results = study(frame.assign(year=dates[frame.year]), weights={"backend": backend})
    average = rows(results, "TAUA").iloc[0]
    assert average.lower < 0 < 1 < average.effect
    drifts = results.notices.query("code == 'drift_before_adoption'").message
    assert drifts.str.contains("earlier years, group all lay above").any()


@pytest.mark.parametrize("backend", ["forecast", "did"])
def test_under_a_year_of_history_is_named(backend):
    dates = pd.date_range("2024-04-05", "2024-12-20", freq="W-FRI")
    frame = dated(dates, "2024-12-01", dates.month == 12)
    for season, named in (("auto", True), (None, False)):
        results = study(frame, weights={"backend": backend}, design={"season": season})
        assert ("season_unseen" in codes(results)) == named


def test_numbered_periods_take_a_stated_season():
    dates = pd.date_range("2022-01-07", periods=156, freq="W-FRI")
    frame = dated(dates, dates[152], np.arange(156) % 52 >= 48)
    frame["year"] = dates.get_indexer(frame.year)
    assert set(study(frame, **FORECAST).fits.earlier_years) == {0}
    stated = study(frame, **FORECAST, design={"season": 52})
    assert set(stated.fits.earlier_years) == {2}
    assert error(stated) < 0.1


def test_another_estimator_is_rehearsed_on_the_same_dates():
    dates = pd.date_range("2022-01-01", "2024-12-20", freq="W-FRI")
    frame = dated(dates, "2024-12-05", (dates.month == 12) & (dates.day >= 5))
    frame.loc[frame.unit.str.startswith("t"), "y"] *= 3
    did = {"backend": "did", "base": "last"}
    seen, ignored = (
        rows(study(frame, weights=did, design={"season": season}), "TAUA").iloc[0]
        for season in ("auto", None)
    )
    assert seen.effect == ignored.effect
    assert seen.lower < 0
    assert seen.widening > 2 * ignored.widening


def test_the_papers_method_says_that_it_has_no_use_for_a_season():
    frame = as_frame(np.random.default_rng(0).normal(size=(6, 30)), [27])
    assert "season_unused" in codes(study(frame, design={"season": 12}))
    assert "season_unused" not in codes(study(frame))
