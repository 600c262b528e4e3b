import numpy as np
import pytest
from helpers import BOUNDS, make_panel, rows, study

from scpi_lib.diagnostics.sensitivity import sensitivity

FRAME = make_panel(2, adoption=(18, 21), effect=4)


def test_the_placebo_never_sees_the_treated_periods():
    results = study(FRAME, robustness={"placebo_shift": 4})
    placebo = results.placebo_shift.query("predictand == 'TSUS' and unit == 't0'")
    assert list(placebo.time) == [2004, 2005, 2006, 2007]
    by_hand = study(
        FRAME.query("year < 2008"),
        data={"treatment": None, "adoption": {"t0": 2004}},
        design={"donors": {"exclude": ["t1"]}},
    )
    np.testing.assert_allclose(placebo[BOUNDS], rows(by_hand, "TSUS")[BOUNDS])
    np.testing.assert_allclose(results.effects[BOUNDS], study(FRAME).effects[BOUNDS])
    anticipated = study(
        FRAME,
        robustness={"placebo_shift": 4},
        design={"anticipation": 1, "donor_pool": "not_yet_treated"},
    )
    assert anticipated.placebo_shift.query("unit == 't0'").time.max() == 2006


def test_leave_one_out_is_the_study_without_that_donor():
    design = {"donor_pool": "not_yet_treated", "horizon": 3}
    table = study(FRAME, robustness={"leave_one_out": True}, design=design, sims=0).leave_one_out
    assert set(table.dropped) == {"d0", "d1", "d2", "d3", "d4", "d5", "t1"}
    order = ["predictand", "unit", "event_time"]
    for donor in ("d0", "d3"):
        without = study(FRAME[FRAME.unit != donor], design=design, sims=0).effects.sort_values(
            order
        )
        found = table[table.dropped == donor].sort_values(order)
        np.testing.assert_allclose(found[["synthetic", "effect"]], without[["synthetic", "effect"]])


@pytest.mark.parametrize("sign", [1, -1])
def test_the_interval_touches_zero_at_the_breakdown_multiple(sign):
    frame = FRAME.assign(y=sign * FRAME.y)
    results = study(frame, robustness={"sensitivity": True})
    unit = results.sensitivity.query("multiple == 1")
    np.testing.assert_allclose(unit[["lower", "upper"]], results.effects[["lower", "upper"]])
    multiple = unit.query("predictand == 'TAUA'").breakdown.item()
    at = study(frame, robustness={"sensitivity": [multiple]}).sensitivity.query(
        "predictand == 'TAUA'"
    )
    assert multiple > 1
    assert at["lower" if sign > 0 else "upper"].item() == pytest.approx(0, abs=1e-12)


def test_breakdown_is_the_multiple_at_which_an_interval_reaches_zero():
    columns = {
        "effect": np.array([3.0, -0.5, 0.2, 0.5]),
        "out_mean": np.zeros(4),
        "in_lower": np.array([-1, -0.25, -1, np.nan]),
        "in_upper": np.array([1, 0.25, 1, np.nan]),
        "out_lower": np.full(4, -2.0),
        "out_upper": np.full(4, 4.0),
    }
    np.testing.assert_allclose(sensitivity(columns, 1)["breakdown"], [0.5, 0.125, 0, np.nan])
    assert sensitivity(columns, 0.5)["lower"][0] == sensitivity(columns, 0.125)["upper"][1] == 0
