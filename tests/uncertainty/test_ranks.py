"""The rules for few, missing and zero errors, against values worked out by hand."""

import numpy as np
import pytest
from helpers import codes, make_panel, rows, study
from scipy import stats

from scpi_lib.uncertainty.calibrated import bands, ranks

CALIBRATED = {"method": "calibrated"}


def without(frame, units, years):
    return frame.assign(y=frame.y.mask(frame.unit.isin(units) & frame.year.isin(years)))


@pytest.mark.parametrize(
    ("count", "alpha", "rank"), [(9, 0.1, 9), (8, 0.1, 9), (19, 0.1, 18), (39, 0.05, 38), (3, 1, 1)]
)
def test_the_rank(count, alpha, rank):
    assert ranks.rank(count, alpha) == rank


def test_errors_that_are_mostly_zero_get_a_t_interval():
    errors = np.array([0.0] * 18 + [3.0, np.nan])
    assert ranks.half_width(errors, 0.1) == pytest.approx(stats.t.ppf(0.95, 18) * np.sqrt(9 / 19))
    errors[0] = -1.0
    assert ranks.half_width(errors, 0.1) == 1


@pytest.mark.parametrize("errors", [[1.0, 2.0, np.nan], [0.0] * 12, []])
def test_errors_that_tell_nothing(errors):
    assert np.isnan(ranks.half_width(np.array(errors), 0.1))
    assert np.isnan(bands.unit_band(np.array(errors).reshape(-1, 1), 0.1)).all()


def test_a_band_without_three_whole_paths_is_a_union_bound():
    errors = np.random.default_rng(0).normal(size=(8, 3))
    errors[:3, 0], errors[3:6, 1], errors[:, 2] = np.nan, np.nan, 0
    expected = [ranks.half_width(own, 0.05) for own in errors.T]
    np.testing.assert_allclose(bands.unit_band(errors, 0.1), expected)
    errors[0, 0] = 0.5  # Now three are whole, and both columns share one multiple of their size.
    widths = bands.unit_band(errors, 0.1) / np.sqrt(np.nanmean(errors**2, axis=0) + 1e-300)
    assert widths[0] == pytest.approx(widths[1])
    assert np.isnan(widths[2])


def test_the_sup_t_value_lies_between_one_variable_and_independent_ones():
    one = stats.t.ppf(0.95, 7)
    assert bands.sup_t_quantile(np.array([[4.0]]), 7, 0.1) == pytest.approx(one)
    assert bands.sup_t_quantile(np.ones((3, 3)), 7, 0.1) == pytest.approx(one, rel=0.02)
    two = stats.norm.ppf((1 + np.sqrt(0.9)) / 2)
    assert bands.sup_t_quantile(np.diag([1.0, 9.0]), 10_000, 0.1) == pytest.approx(two, rel=0.02)


@pytest.mark.parametrize("donors", [3, 4])
def test_a_period_without_enough_placebo_errors_has_no_interval_and_says_so(donors):
    frame = without(make_panel(donors=donors, adoption=(22,)), ["d1", "d2"], [2013])
    frame.loc[frame.unit == "t0", "y"] = frame.y[frame.unit == "d0"].to_numpy() + np.arange(25) % 2
    results = study(frame, inference=CALIBRATED, weights={"constraint": "lasso", "Q": 1e-9})
    assert list(rows(results, "TSUS").lower.isna()) == [False, True, False]
    message = results.notices.query("code == 'interval_missing'").message.item()
    assert "for event time 1, the time average:" in message


def test_a_donor_that_is_a_mix_of_others_lends_no_error():
    frame = make_panel()
    frame.loc[frame.unit == "d5", "y"] = (
        frame.pivot(index="year", columns="unit").y[["d0", "d1"]].mean(axis=1).values
    )
    results = study(frame, inference=CALIBRATED)
    assert list(results.fits.n_placebos) == [5, 5]
    message = results.notices.query("code == 'placebos_dropped'").message.iloc[0]
    assert message.startswith("Of its 6 donors, 1 are constant")
    assert message.endswith("the other 5.")
    assert "too_few_placebos" not in codes(results)


def test_a_unit_without_effects_does_not_widen_the_band_over_units():
    frame = make_panel(donors=12, adoption=(20, 21, 22))
    blank = study(without(frame, ["t2"], range(2012, 2015)), inference=CALIBRATED)
    absent = study(frame[frame.unit != "t2"], inference=CALIBRATED)
    for column in ("lower_simultaneous", "upper_simultaneous"):
        np.testing.assert_allclose(rows(blank, "TAUS")[column][:2], rows(absent, "TAUS")[column])


@pytest.mark.parametrize("side", [0, 1])
def test_one_supplied_bound_leaves_the_other_side_alone(side):
    frame, bounds = make_panel(), [None, None]
    bounds[side] = (-9.0, 9.0)[side]
    plain, given = (study(frame, inference=own).effects for own in ({}, {"e_bounds": bounds}))
    columns = ("out_lower", "out_upper")
    np.testing.assert_allclose(given[columns[side]], bounds[side])
    np.testing.assert_allclose(given[columns[1 - side]], plain[columns[1 - side]])
