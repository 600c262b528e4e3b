"""What a made-up law does to the panel, and how a test says that it cannot be had."""

import numpy as np
import pytest
from helpers import codes, config, make_panel, study

from scpi_lib.data.assignment import NEVER
from scpi_lib.data.build import build_panel
from scpi_lib.data.frames import frame_table
from scpi_lib.diagnostics.assignments import PlaceboLaw
from scpi_lib.diagnostics.reassignment import Drawn, reassignment_test
from scpi_lib.study.overrides import resolve_config


def test_earlier_dates_move_adoptions_and_reversals_and_cut_the_end():
    frame = make_panel(donors=2, adoption=(2, 20))
    frame.loc[(frame.unit == "t1") & (frame.year > 2012), "on"] = 0
    options = resolve_config(config(data={"reversal": "end_horizon"})).data
    real = build_panel(frame_table(frame), options)
    panel = PlaceboLaw("dates", real.assignment.shifted(3), (), {}, 3, {}).panel(real)
    assert list(panel.adoption) == [NEVER, NEVER, 0, 17]
    assert list(panel.assignment.treated_until) == [NEVER, NEVER, NEVER, 20]
    assert len(panel.timeline) == panel.values["y"].shape[1] == 22


def test_a_short_panel_names_the_unit_that_comes_closest():
    sections = {"robustness": {"backtest": {"kinds": ["dates"]}}, "design": {"horizon": 6}}
    results = study(make_panel(adoption=(4, 11, 7), periods=20), **sections)
    message = results.notices.query("code == 'backtest_skipped'").message.item()
    assert "at least 6 to clear the horizon, and at most 5 to leave" in message


@pytest.mark.parametrize(
    ("ratios", "p_value", "notices"),
    [
        ([3, *range(9)], 0.7, []),
        ([3, *range(8), np.nan], 6 / 9, ["placebos_failed", "placebo_too_coarse"]),
        ([3, 1, *[np.nan] * 18], 0.5, ["placebos_failed", "placebo_too_coarse"]),
        ([3, 1, *[np.nan] * 19], None, ["test_skipped"]),
        ([3, np.nan], None, ["test_skipped"]),
        ([np.nan, *range(9)], None, ["test_skipped"]),
    ],
)
def test_assignments_that_cannot_be_fitted(ratios, p_value, notices):
    drawn = Drawn(np.array(ratios, dtype=float), np.zeros((1, 2)), np.arange(2), 0.0)
    result = reassignment_test([drawn], "all", None, 0.1)
    assert result.overall.get("p_value") == p_value
    assert [notice.code for notice in result.notices] == notices


def test_a_group_without_common_donors_is_not_tested():
    own = {"t0": ["d0", "d1", "d2"], "t1": ["d2", "d3", "d4"]}
    units = {unit: {"design": {"donors": donors}} for unit, donors in own.items()}
    results = study(make_panel(), units=units, tests={"placebo": {}})
    assert results.tests.group.isna().all()
    assert results.notices.message.str.contains("under 2 donors in common").any()


@pytest.mark.parametrize(("test", "refitted"), [("conformal", True), ("ttest", False)])
def test_only_the_conformal_test_drops_a_supplied_v(test, refitted):
    sections = {"weights": {"V": np.diag(np.arange(1.0, 24)).tolist()}, "tests": {test: {}}}
    results = study(make_panel(adoption=(23,)), **sections)
    assert ("test_refitted" in codes(results)) == refitted
    assert results.notices.message.str.contains("without the supplied V").any() == refitted
