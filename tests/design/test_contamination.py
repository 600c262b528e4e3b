"""A cell serves as a donor's only if it is known to be untreated."""

import numpy as np
import pytest
from helpers import BOUNDS, codes, make_panel, study

from scpi_lib import DataError

FRAME = make_panel(adoption=(15, 22))


def donors(results, unit="t0"):
    weights = results.weights[results.weights.unit == unit]
    return set(weights.donor[weights.pool == weights.pool.iloc[0]])


def marked(unit, years, value=np.nan, frame=FRAME):
    return frame.assign(on=frame.on.mask((frame.unit == unit) & frame.year.isin(years), value))


@pytest.mark.parametrize("value", [np.nan, -9])
@pytest.mark.parametrize(("since", "serves"), [(1990, ()), (2007, ()), (2008, ("t0",))])
def test_a_unit_is_no_donor_once_its_treatment_is_unknown(since, serves, value):
    frame = marked("d0", range(since, 2015), value)
    results = study(frame, data={"missing_values": [-9]}, design={"horizon": 3}, sims=0)
    assert tuple(unit for unit in ("t0", "t1") if "d0" in donors(results, unit)) == serves
    assert codes(results, "d0") == {"treatment_unknown"}


def test_a_blank_before_a_later_zero_is_known_to_be_off():
    results = study(marked("d0", range(1990, 2014)))
    np.testing.assert_array_equal(results.effects[BOUNDS], study(FRAME).effects[BOUNDS])
    assert not codes(results, "d0")


def test_blank_means_off_without_zeros_or_when_the_config_says_so():
    expected = study(FRAME).effects[BOUNDS]
    ones = FRAME.assign(on=FRAME.on.where(FRAME.on == 1))
    np.testing.assert_array_equal(study(ones).effects[BOUNDS], expected)
    coded = study(marked("d0", range(2015), -9, ones), data={"missing_values": [-9]})
    assert "d0" not in donors(coded)
    merged = FRAME.assign(on=FRAME.on.where(FRAME.unit > "t"))
    with pytest.raises(DataError, match=r'set data.never_treated: \[""\]'):
        study(merged)
    np.testing.assert_array_equal(
        study(merged, data={"never_treated": [""]}).effects[BOUNDS], expected
    )


def test_unknown_periods_before_an_adoption_serve_nobody():
    design = {"donor_pool": "not_yet_treated", "horizon": 5}
    assert "t1" in donors(study(FRAME, design=design, sims=0))
    results = study(marked("t1", range(2009, 2012)), design=design, sims=0)
    assert "t1" not in donors(results)
    assert results.fits.query("unit == 't1'").n_pre.iloc[0] == 19
    assert "adoption_uncertain" in codes(results, "t1")


@pytest.mark.parametrize(("others", "serves"), [(0, False), (np.nan, False), (-9, True)])
def test_a_missing_code_for_the_adoption_period(others, serves):
    first = FRAME.unit.map({"t0": 2005, "t1": 2012, "d0": -9}).fillna(others)
    data = {"treatment": None, "adoption": "first", "missing_values": [-9]}
    assert ("d0" in donors(study(FRAME.assign(first=first), data=data, sims=0))) == serves


@pytest.mark.parametrize(("own", "common", "serves"), [(2, 0, True), (3, 0, False), (0, 3, True)])
def test_a_later_adopter_keeps_clear_by_its_own_anticipation(own, common, serves):
    design = {"donor_pool": "not_yet_treated", "horizon": 5, "anticipation": common}
    units = {"t1": {"design": {"anticipation": own}}}
    assert ("t1" in donors(study(FRAME, design=design, units=units, sims=0))) == serves


@pytest.mark.parametrize(("year", "serves"), [(2016, False), (2017, True)])
def test_an_adoption_after_the_panel_is_anticipated_within_it(year, serves):
    data = {"treatment": None, "adoption": {"t0": 2005, "t1": year}}
    results = study(FRAME, data=data, design={"anticipation": 2}, sims=0)
    assert ("t1" in donors(results)) == serves != ("donors_dropped" in codes(results))
