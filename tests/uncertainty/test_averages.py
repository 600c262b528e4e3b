"""Weighted, unbalanced and cumulative averages, percents and bands, recomputed from unit rows."""

import numpy as np
import pandas as pd
import pytest
from helpers import BOUNDS, codes, make_panel, rows, study

from scpi_lib.errors import ConfigError, DataError

SIZES = {"t0": 1.0, "t1": 3.0, "t2": 6.0}
FRAME = make_panel(donors=12, adoption=(18, 18, 22), effect=2.0)
# Population jumps with treatment, which its pre-treatment mean must not see.
FRAME["pop"] = FRAME.unit.map(SIZES).fillna(2.0) * (1 + 50 * FRAME.on * (FRAME.unit == "t0"))
METHODS = pytest.mark.parametrize("method", ["scpi", "calibrated"])


def run(method="scpi", frame=FRAME, inference=None, **sections):
    return study(frame, inference={"method": method} | (inference or {}), **sections)


def cells(results, table="effects"):
    own = results.tables[table].query("predictand == 'TSUS'")
    return own.assign(size=own.unit.map(SIZES))


def mean(own):
    return np.average(own.effect, weights=own["size"])


@METHODS
def test_weighted_averages(method):
    results = run(method, averages={"weight": "pop"})
    own = cells(results).query("event_time < 3")
    expected = [mean(part) for _, part in own.groupby("event_time")]
    np.testing.assert_allclose(rows(results, "TSUA").effect, expected)
    assert rows(results, "TAUA").effect.item() == pytest.approx(mean(own))
    assert rows(results, "TAUA").n_units.item() == 3
    assert results.groups.share.tolist() == pytest.approx([0.1, 0.3, 0.6])


def test_a_dominant_weight_gives_that_unit_s_interval():
    frame = FRAME.assign(pop=np.where(FRAME.unit == "t2", 1e12, 1.0))
    results = run(frame=frame, averages={"weight": "pop"})
    np.testing.assert_allclose(
        rows(results, "TSUA")[BOUNDS], rows(results, "TSUS", unit="t2")[BOUNDS], atol=1e-8
    )


@METHODS
def test_equal_weights_change_nothing(method):
    weighted = run(method, FRAME.assign(pop=7.0), averages={"weight": "pop"})
    pd.testing.assert_frame_equal(weighted.effects, run(method).effects)


def test_a_logged_column_weighs_by_its_levels():
    results = run(data={"log": "pop"}, averages={"weight": "pop"})
    assert results.groups.share.tolist() == pytest.approx([0.1, 0.3, 0.6])


def test_a_weighted_cohort_is_the_weighted_mean():
    results = run(design={"collapse": "cohort"}, averages={"weight": "pop"})
    wide = FRAME.pivot(index="year", columns="unit", values="y")
    observed = results.series.query("unit == 'cohort 2008'").observed
    np.testing.assert_allclose(observed, (wide.t0 + 3 * wide.t1) / 4)
    assert results.groups.share.tolist() == pytest.approx([0.4, 0.6])


@pytest.mark.parametrize("value", [0.0, -1.0, np.nan])
def test_a_unit_without_a_weight_is_refused(value):
    with pytest.raises(DataError, match="no positive mean before treatment for t1"):
        run(
            frame=FRAME.assign(pop=FRAME["pop"].mask(FRAME.unit == "t1", value)),
            averages={"weight": "pop"},
        )


@pytest.mark.parametrize("weights", [{}, {"constraint": "lasso"}])
def test_the_group_placebo_tests_the_reported_average(weights):
    averages = {"weight": "pop", "balance": False}
    results = run(averages=averages, weights=weights, tests={"placebo": {"draws": 9}})
    tested = results.tests.query("group == 'all'")
    assert tested.estimate.item() == pytest.approx(rows(results, "TAUA").effect.item())


def test_the_group_placebo_needs_the_donors_weights():
    frame = FRAME.assign(pop=FRAME.unit.map(SIZES))
    results = run(frame=frame, averages={"weight": "pop"}, tests={"placebo": {"draws": 9}})
    assert results.tests.group.isna().all()
    assert "test_skipped" in codes(results)


@METHODS
def test_unbalanced_averages(method):
    results = run(method, averages={"balance": False})
    path, own = rows(results, "TSUA"), cells(results)
    assert path.n_units.tolist() == [3, 3, 3, 2, 2, 2, 2]
    np.testing.assert_allclose(path.effect, own.groupby("event_time").effect.mean())
    assert rows(results, "TAUA").effect.item() == pytest.approx(own.effect.mean())
    assert "composition_changes" in codes(results)
    assert "composition_changes" not in codes(run(method))
    np.testing.assert_allclose(
        path[["lower", "upper"]][:3], rows(run(method), "TSUA")[["lower", "upper"]]
    )
    texts = [text.get_text() for text in results.plot("tsua").axes[0].texts]
    assert texts == ["Units:", *"3332222"]


@METHODS
def test_everyone_is_treated_in_the_end(method):
    frame = make_panel(donors=6, adoption=(15, 16))
    frame["on"] |= (frame.year >= 2012).astype(int)
    design = {"donor_pool": "not_yet_treated", "horizon": 3}
    without = run(method, frame, design=design)
    assert rows(without, "TAUA").empty
    assert without.notices.message.str.contains("averages.donor_pool: own").any()
    results = run(method, frame, design=design, averages={"donor_pool": "own"})
    average = rows(results, "TAUA")
    assert average.effect.item() == pytest.approx(rows(results, "TSUS").effect.mean())
    assert average.lower.item() < average.effect.item() < average.upper.item()
    assert set(results.fits.pool) == set(results.groups.pool) == {"not_yet_treated"}
    assert len(results.plot("tsua").axes[0].lines[0].get_xdata()) == 10


@METHODS
def test_cumulative_effects(method):
    results = run(
        method, averages={"cumulative": True, "weight": "pop"}, design={"anticipation": 1}
    )
    sums = results.cumulative
    assert list(sums.columns) == list(results.effects.columns)
    for path, average, key in (("TSUS", "TAUS", {"unit": "t0"}), ("TSUA", "TAUA", {})):
        each = rows(results, path, **key).query("event_time >= 0")
        own = sums[sums.predictand == path].pipe(lambda f, key=key: f[f.unit == "t0"] if key else f)
        assert own.event_time.tolist() == each.event_time.tolist()
        np.testing.assert_allclose(own.effect, each.effect.cumsum())
        ends = ["lower", "upper"]
        np.testing.assert_allclose(own[ends].iloc[0], each[ends].iloc[0])
        np.testing.assert_allclose(
            own[ends].iloc[-1], len(own) * rows(results, average, **key)[ends].iloc[0]
        )
        assert (own.upper - own.lower).iloc[-1] < (each.upper - each.lower).sum()
        assert (own.lower_simultaneous <= own.lower).all()


def test_a_partial_sum_is_its_own_direction():
    sums = run(averages={"cumulative": True}).cumulative.query("unit == 't0' and event_time == 3")
    short = rows(run(design={"horizon": 4}), "TAUS", unit="t0")
    for column in ("in_lower", "in_upper", "lower", "upper"):
        assert sums[column].item() == pytest.approx(4 * short[column].item())


def test_joint_bounds_follow_weights_and_sums():
    joint = {"unit_average_bound": "joint"}
    results = run(inference=joint, averages={"cumulative": True, "weight": "pop"})
    last, average = results.cumulative.query("group == 'all'").iloc[-1], rows(results, "TAUA")
    assert last.in_upper == pytest.approx(3 * average.in_upper.item(), rel=1e-4)
    assert average.in_upper.item() != rows(run(inference=joint), "TAUA").in_upper.item()


@METHODS
def test_no_sum_goes_past_a_missing_effect(method):
    frame = FRAME.assign(y=FRAME.y.mask((FRAME.unit == "t0") & (FRAME.year == 2010)))
    sums = run(method, frame, averages={"cumulative": True}).cumulative
    assert sums.query("unit == 't0'").effect.notna().tolist() == [True] * 2 + [False] * 5
    assert sums.query("unit == 't0'").upper.notna().tolist() == [True] * 2 + [False] * 5
    assert sums.query("group == 'all'").n_cells.tolist() == [3, 6, 8]


def test_percents_in_levels():
    own = run().effects
    np.testing.assert_allclose(own.percent, 100 * own.effect / own.synthetic)
    np.testing.assert_allclose(own.percent_lower, 100 * own.lower / (own.observed - own.lower))
    np.testing.assert_allclose(own.percent_upper, 100 * own.upper / (own.observed - own.upper))
    near_zero = run(frame=FRAME.assign(y=FRAME.y - own.synthetic.median())).effects
    positive = (near_zero.observed - near_zero.upper > 0) & (near_zero.synthetic > 0)
    assert 0 < positive.sum() < (near_zero.synthetic > 0).sum()
    assert (near_zero.percent.notna() == positive).all()
    assert (near_zero.percent_upper.notna() == positive).all()
    assert run(inference={"sims": 0}).effects.percent.tolist() == pytest.approx(
        own.percent.tolist()
    )


def test_percents_in_logs():
    results = run(data={"log": "y"}, averages={"cumulative": True})
    own = results.effects
    for percent, effect in (
        ("percent", "effect"),
        ("percent_lower", "lower"),
        ("percent_upper", "upper"),
    ):
        np.testing.assert_allclose(own[percent], 100 * (np.exp(own[effect]) - 1))
    assert results.cumulative.percent.isna().all()


@METHODS
def test_a_band_over_some_event_times(method):
    results = run(method, inference={"band_event_times": [0, 1]})
    short = run(method, design={"horizon": 2})
    for predictand in ("TSUS", "TSUA"):
        own = rows(results, predictand)
        assert own.query("event_time > 1").upper_simultaneous.isna().all()
        np.testing.assert_allclose(
            own.query("event_time <= 1")[BOUNDS], rows(short, predictand)[BOUNDS]
        )


@METHODS
def test_the_band_over_units_at_one_event_time(method):
    # With one event time, it is the band over the units' time averages.
    results, first = run(method), rows(run(method, design={"horizon": 1}), "TAUS")
    np.testing.assert_allclose(
        rows(results, "TSUS", event_time=0)[["lower_across_units", "upper_across_units"]],
        first[["lower_simultaneous", "upper_simultaneous"]],
    )
    pair = run(method, design={"treated": ["t0", "t1"]})
    np.testing.assert_allclose(
        *(rows(r, "TSUS", event_time=5).upper_across_units for r in (results, pair))
    )
    assert results.effects.query("predictand != 'TSUS'").lower_across_units.isna().all()


@pytest.mark.parametrize(
    ("sections", "text"),
    [
        ({"averages": {"donor_pool": "own"}, "weights": {"V": "pooled"}}, "one another's donors"),
        ({"averages": {"balance": False}, "inference": {"conventions": "scpi_pkg"}}, "imitates"),
        ({"inference": {"band_event_times": [3, 1]}}, "in that order"),
        ({"inference": {"u_serial": -1}}, "from 0 to 100"),
        ({"inference": {"e_moments": [0, -1]}}, "scale of at least 0"),
        ({"inference": {"e_moments": [0, [1, 2]]}}, "lists 2 values"),
        ({"inference": {"e_moments": [0, 1], "e_method": "qreg"}}, "no use for e_moments"),
        ({"inference": {"e_moments": [0, 1], "method": "calibrated"}}, "only with"),
        ({"inference": {"ridge_df": "lagrangian"}, "weights": {"V": "pooled"}}, "separate fits"),
        ({"weights": {"V": "pooled", "nu": 1.5}}, "from 0 to 1"),
    ],
)
def test_refusals(sections, text):
    with pytest.raises(ConfigError, match=text):
        study(FRAME, **sections)
