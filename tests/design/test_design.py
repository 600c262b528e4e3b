import numpy as np
import pytest
from helpers import codes, design_of, make_panel, rows, study

from scpi_lib.errors import ConfigError, DataError


def blank(frame, unit, years):
    return frame.assign(y=frame.y.mask((frame.unit == unit) & frame.year.isin(years)))


def test_event_time_counts_periods_and_the_horizon_is_cut():
    frame = make_panel()
    results = study(frame.assign(year=4 * frame.year), design={"horizon": 4}, sims=0)
    assert list(rows(results, "TSUS", unit="t0").time) == [8040, 8044, 8048, 8052]
    assert list(rows(results, "TSUS", unit="t1").event_time) == [0, 1, 2]
    assert results.effects[["lower", "upper", "level"]].isna().all(axis=None)


def test_not_yet_treated_donors_stay_untreated_through_the_horizon():
    frame = make_panel(adoption=(15, 18, 19))
    pool = {"donor_pool": "not_yet_treated", "horizon": 3}
    assert design_of(frame, **pool).donors[-2:] == ("t1", "t2")
    assert design_of(frame, **pool, anticipation=1).donors[-2:] == ("d5", "t2")
    wide, narrow = study(frame, design=pool), study(frame, design={"horizon": 3})
    assert len(wide.fits) == 6
    np.testing.assert_array_equal(rows(wide, "TSUA").lower, rows(narrow, "TSUA").lower)


def test_a_donors_gap_costs_periods_or_the_donor():
    frame = blank(make_panel(), "d1", range(1990, 1998))
    periods, donors = study(frame), study(frame, design={"missing": "drop_donors"})
    assert list(periods.fits.n_pre) == [12, 14]
    assert {"periods_dropped", "costly_donor"} <= codes(periods, "t0")
    assert periods.notices.message.str.contains("missing: drop_donors").any()
    assert (list(donors.fits.n_pre), list(donors.fits.n_donors)) == ([20, 22], [5, 5])


def test_a_donor_without_pre_treatment_data_is_dropped():
    results = study(blank(make_panel(), "d1", range(1990, 2012)), sims=0)
    assert list(results.fits.n_donors) == [5, 5]
    assert "donors_dropped" in codes(results, "t0")


def test_missing_cells_stay_out_of_averages():
    results = study(blank(blank(make_panel(), "d1", [2011]), "t0", [2012]))
    cells = rows(results, "TSUS", unit="t0").set_index("event_time")
    assert cells.loc[1, ["synthetic", "in_lower", "out_lower", "effect"]].isna().all()
    assert cells.loc[2, ["synthetic", "in_lower", "out_lower"]].notna().all()
    assert list(cells.n_cells) == [1, 0, 0, 1, 1]
    average = rows(results, "TAUS", unit="t0").iloc[0]
    assert (average.n_cells, average.effect) == (3, pytest.approx(cells.effect.mean()))
    assert list(rows(results, "TSUA").n_cells) == [2, 1, 1]
    early = rows(results, "TSUS").query("event_time < 3")
    assert rows(results, "TAUA").effect.item() == pytest.approx(early.effect.mean())
    assert results.effects.query("n_cells > 0").lower.notna().all()


def test_groups_are_balanced():
    frame = make_panel(adoption=(15, 20, 22))
    cut = study(frame, sims=0)
    assert list(rows(cut, "TSUA").n_cells) == [3, 3, 3]
    narrowed = study(frame, design={"horizon": 4}, groups={"late": ["t2"]}, sims=0)
    assert list(rows(narrowed, "TSUA", group="all").n_cells) == [2, 2, 2, 2]
    assert list(rows(narrowed, "TSUA", group="late").n_cells) == [1, 1, 1]
    assert "group_unbalanced" in codes(narrowed)


def test_a_unit_with_a_longer_horizon_is_cut_to_its_group():
    frame = make_panel(adoption=(15, 20))
    longer = study(frame, design={"horizon": 3}, units={"t0": {"design": {"horizon": 8}}})
    assert len(rows(longer, "TSUS", unit="t0")) == 8
    plain = rows(study(frame, design={"horizon": 3}), "TAUA")
    np.testing.assert_allclose(rows(longer, "TAUA")[["lower", "upper"]], plain[["lower", "upper"]])


def test_a_unit_that_cannot_be_fitted_does_not_sink_the_others():
    results = study(make_panel(adoption=(0, 3, 20)), sims=0)
    assert (codes(results, "t0"), codes(results, "t1")) == ({"always_treated"}, {"too_few_periods"})
    assert set(results.effects.unit) == {"t2"}


@pytest.mark.parametrize(
    ("sections", "error", "text"),
    [
        ({"design": {"donors": ["d0"]}}, DataError, "too few donors"),
        ({"design": {"treated": ["d0"]}}, ConfigError, "never treated"),
        ({"design": {"treated": {"adoption": [1900, 1950]}}}, ConfigError, "selects no treated"),
        ({"groups": {"g": {"adoption": [2013, None]}}}, ConfigError, "groups.g selects none"),
        ({"groups": {"g": ["t00"]}}, ConfigError, 'Did you mean "t0"'),
        ({"units": {"Atlantis": {}}}, ConfigError, 'no unit "Atlantis"'),
    ],
)
def test_selections_that_make_no_sense(sections, error, text):
    with pytest.raises(error, match=text):
        study(make_panel(), **sections)
