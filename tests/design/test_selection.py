"""Units chosen by a column, periods chosen by name, and groups fitted as one unit."""

import numpy as np
import pandas as pd
import pytest
from helpers import BOUNDS, codes, make_panel, rows, study

from scpi_lib.errors import ConfigError, DataError

FRAME = make_panel(donors=10, adoption=(18, 18, 21))
NUMBER = FRAME.unit.str[1:].astype(int)
FRAME = FRAME.assign(region=np.where(NUMBER % 2, "West", "NA"), rank=NUMBER * 1.5, big=NUMBER > 0)
WEST = ["d1", "d3", "d5", "d7", "d9"]
METHODS = pytest.mark.parametrize("method", ["scpi", "calibrated"])


def same(one, other, table="effects"):
    pd.testing.assert_frame_equal(one.tables[table], other.tables[table])


@pytest.mark.parametrize(
    ("where", "names"),
    [
        ({"region": "west"}, ["t1"]),
        ({"region": ["NA"]}, ["t0", "t2"]),
        ({"rank": {"from": 1}}, ["t1", "t2"]),
        ({"rank": {"to": 1.5}, "big": True}, ["t1"]),
        ({"rank": [0, 3]}, ["t0", "t2"]),
    ],
)
def test_where(where, names):
    same(
        study(FRAME, design={"treated": {"where": where}}), study(FRAME, design={"treated": names})
    )
    assert (
        study(FRAME, groups={"g": {"where": where}}).groups.query("group == 'g'").unit.tolist()
        == names
    )


def test_donors_by_a_column():
    by_rule = study(FRAME, design={"donors": {"where": {"region": "West"}, "exclude": "d9"}})
    same(by_rule, study(FRAME, design={"donors": WEST[:-1]}))


@METHODS
def test_donors_within(method):
    inference = {"method": method}
    results = study(FRAME, design={"donors_within": "region"}, inference=inference)
    assert results.weights.query("unit == 't1'").donor.tolist() == WEST
    east = {"design": {"donors": ["d0", "d2", "d4", "d6", "d8"]}}
    same(
        results,
        study(FRAME, design={"donors": WEST}, units={"t0": east, "t2": east}, inference=inference),
    )


def test_a_unit_without_the_value_matches_no_donor():
    frame = FRAME.assign(region=FRAME.region.mask(FRAME.unit.isin(["t0", "d0", "d2"])))
    assert "no_trait" in codes(study(frame, design={"donors_within": "region"}), "t0")


def test_fit_periods():
    listed = [1991, 1993, 1994, 1998, 2001, 2004, 2005]
    results = study(FRAME, design={"fit_periods": listed}, weights={"predictors": ["x"]})
    spoilt = FRAME.assign(y=FRAME.y.mask(~FRAME.year.isin(listed) & (FRAME.year < 2008), 1e3))
    spoilt["x"] = spoilt.x.where(spoilt.year.isin(listed), 1e3)
    other = study(spoilt, design={"fit_periods": listed}, weights={"predictors": ["x"]})
    assert results.fits.n_pre.tolist() == [7] * 3
    same(results, other)
    same(results, other, "balance")
    late = study(FRAME, design={"fit_periods": {"from": 2000}, "treated": "t0"})
    same(late, study(FRAME, design={"pre_periods": 8, "treated": "t0"}))


@METHODS
def test_report_periods(method):
    shared = {"inference": {"method": method}, "tests": {"conformal": {}}}
    shared |= {"robustness": {"leave_one_out": True}, "averages": {"cumulative": True}}
    results = study(FRAME, design={"report_periods": [2009, 2012, 2013]}, **shared)
    own, every = rows(results, "TSUS"), rows(study(FRAME, inference={"method": method}), "TSUS")
    kept = every[every.time.isin([2009, 2012, 2013])]
    np.testing.assert_allclose(own[BOUNDS[:3]], kept[BOUNDS[:3]])
    np.testing.assert_allclose(rows(results, "TAUS").effect, kept.groupby("unit").effect.mean())
    assert rows(results, "TSUA").event_time.tolist() == [1, 2, 4, 5]
    assert rows(results, "TAUA").effect.item() == pytest.approx(kept.effect.mean())
    for table in ("tests", "leave_one_out", "cumulative"):
        assert set(results.tables[table].time.dropna()) == {2009, 2012, 2013}
    assert codes(results) & {"no_effect", "interval_missing", "composition_changes"} == {
        "composition_changes"
    }


def test_report_periods_from_adoption_on_are_a_horizon():
    results = study(FRAME, design={"report_periods": {"to": 2010}})
    assert "unreported" in codes(results, "t2")
    short = study(FRAME, design={"horizon": 3, "treated": ["t0", "t1"]})
    np.testing.assert_allclose(results.effects[BOUNDS], short.effects[BOUNDS])


def test_checks_move_the_periods_with_the_dates():
    design = {
        "report_periods": [2009],
        "fit_periods": {"from": 1991},
        "treated": "t0",
        "horizon": 2,
    }
    checks = {"placebo_shift": 3, "backtest": {"laws": 2}}
    results = study(FRAME, design=design, robustness=checks)
    assert results.placebo_shift.time.dropna().tolist() == [2006]
    assert results.backtest.query("predictand == 'TSUS'").n.tolist() == [2, 2]


@METHODS
def test_a_group_as_one_unit(method):
    shared = {
        "inference": {"method": method},
        "robustness": {"backtest": {"laws": 2, "kinds": "donors"}},
    }
    merged = study(FRAME, groups={"pair": ["t0", "t1"]}, design={"collapse": ["pair"]}, **shared)
    cohorts = study(FRAME, design={"collapse": "cohort"}, **shared)
    assert rows(merged, "TAUS").unit.tolist() == ["pair", "t2"]
    np.testing.assert_allclose(rows(merged, "TSUS")[BOUNDS], rows(cohorts, "TSUS")[BOUNDS])
    np.testing.assert_allclose(
        rows(merged, "TAUA", group="all")[BOUNDS], rows(cohorts, "TAUA")[BOUNDS]
    )
    np.testing.assert_allclose(merged.backtest.length, cohorts.backtest.length)
    assert merged.units.set_index("unit").role[["t0", "t2"]].tolist() == ["in_cohort", "treated"]


def test_groups_of_cohorts_go_by_their_members():
    groups = {"low": {"where": {"rank": {"to": 2}}}}
    results = study(FRAME, groups=groups, design={"collapse": "cohort"})
    assert results.groups.query("group == 'low'").unit.tolist() == ["cohort 2008"]


@pytest.mark.parametrize(
    ("sections", "text"),
    [
        ({"design": {"treated": {"where": {"region": "Wets"}}}}, 'Did you mean "West"'),
        ({"design": {"treated": {"where": {"regoin": "West"}}}}, 'Did you mean "region"'),
        ({"design": {"treated": {"where": {"region": {"from": 1}}}}}, "needs numbers"),
        ({"design": {"donors_within": "x"}}, "give each unit one value"),
        ({"design": {"donors_within": "rank"}}, "design.donors_within"),
        ({"design": {"fit_periods": [1890]}}, "no period 1890"),
        ({"design": {"fit_periods": [1990, 2014]}}, "design.fit_periods"),
        ({"design": {"report_periods": []}}, "is empty"),
        ({"design": {"collapse": ["all"]}}, "adopt at different times"),
        ({"design": {"collapse": ["pair"]}}, 'no group "pair"'),
        (
            {"design": {"collapse": ["a", "b"]}, "groups": {"a": "t0", "b": ["t0", "t1"]}},
            "t0 is in two",
        ),
    ],
)
def test_refusals(sections, text):
    with pytest.raises((ConfigError, DataError), match=text):
        study(FRAME, **sections)


def test_every_feature_has_its_fitted_values():
    results = study(FRAME, design={"features": ["y", "x"], "constant": True, "treated": "t0"})
    wide = FRAME.pivot(index="year", columns="unit", values="x")
    weights, own = (
        results.weights.set_index("donor").weight,
        results.feature_series.query("feature == 'x'"),
    )
    np.testing.assert_allclose(own.observed, wide.t0)
    np.testing.assert_allclose(
        own.synthetic, wide[weights.index] @ weights + results.coefficients.value[0]
    )
    assert study(FRAME).feature_series.empty


def test_the_automatic_backend_goes_by_each_unit_s_predictors():
    units = {"t0": {"weights": {"predictors": ["x", "y"], "seed": 1}}}
    results = study(FRAME, weights={"backend": "auto"}, units=units, inference={"sims": 0})
    assert results.fits.backend.tolist() == ["mscmt", "outcome", "outcome"]


def test_automatic_pooling():
    before = study(FRAME, inference={"sims": 0}).series.query("event_time < 0")
    gaps = (
        before.assign(gap=before.observed - before.synthetic)
        .pivot(index="event_time", columns="unit", values="gap")
        .fillna(0)
    )
    nu = np.linalg.norm(gaps.mean(axis=1)) / np.linalg.norm(gaps, axis=0).mean()
    results = study(FRAME, weights={"V": "pooled", "nu": "auto"}, sims=3)
    assert results.fits.nu.tolist() == pytest.approx([nu] * 3)
    fixed = study(FRAME, weights={"V": "pooled", "nu": float(results.fits.nu[0])}, sims=3)
    same(results, fixed)
    curve = results.pooling
    assert curve.average_imbalance[0] / curve.unit_imbalance[0] == pytest.approx(nu)
    assert curve.nu[curve.chosen].item() == pytest.approx(nu)
    assert curve.average_imbalance.iloc[-1] < curve.average_imbalance[0]
    assert curve.unit_imbalance.iloc[-1] > curve.unit_imbalance[0]
    imbalance, _, chosen = results.plot("pooling").axes[0].lines
    assert len(imbalance.get_xdata()) == 12
    assert chosen.get_label() == f"Chosen: ν = {nu:.2f}"


def test_the_conformal_interval_of_an_average_inverts_its_test():
    frame = make_panel(adoption=(30,), periods=34, effect=2.0)
    overall = study(frame, tests={"conformal": {}}, weights={"constraint": "ols"}).tests.iloc[0]
    wide = frame.pivot(index="year", columns="unit", values="y").to_numpy()

    def p_value(effect):
        y = wide[:, -1] - effect * (np.arange(34) >= 30)
        u = y - wide[:, :-1] @ np.linalg.lstsq(wide[:, :-1], y)[0]
        means = np.array([abs(np.roll(u, shift)[-4:].mean()) for shift in range(34)])
        return np.mean(means >= means[0])

    assert overall.lower < overall.estimate < overall.upper
    assert min(p_value(overall.lower + 0.01), p_value(overall.upper - 0.01)) > 0.1
    assert max(p_value(overall.lower - 0.01), p_value(overall.upper + 0.01)) <= 0.1
