"""`scpi_lib.compat`: its shapes, its agreement with the API, and its refusals."""

import importlib
import pickle
import warnings

import numpy as np
import pandas as pd
import pytest
from helpers import DATA, make_panel
from plotnine import ggplot, ggtitle
from scipy.optimize import minimize

from scpi_lib import ScpiError, analyze, compat
from scpi_lib.compat import scdata, scdataMulti, scest, scpi, scplot, scplotMulti

pytestmark = pytest.mark.filterwarnings("ignore::scpi_lib.compat.DifferenceWarning")
PANEL = make_panel(donors=11, adoption=(30, 32, 36), periods=38)
DONORS = sorted(f"d{j}" for j in range(11))
Y = PANEL.pivot(index="year", columns="unit", values="y")
RIDGE = {"name": "ridge"}


def one(frame=PANEL, **options):
    given = {"period_pre": np.arange(1990, 2020), "period_post": np.arange(2020, 2024)}
    given |= {"unit_tr": "t0", "unit_co": DONORS[::-1], "constant": True}
    return scdata(frame, "unit", "year", "y", **given | options)


def many(frame=PANEL, **options):
    options = {"post_est": 3, "units_est": ["t1", "t0"], "constant": True} | options
    return scdataMulti(frame, "unit", "year", "y", "on", **options)


def dated(frequency, start="1990", **options):
    dates = pd.date_range(start, periods=38, freq=frequency, **options)
    return PANEL.assign(year=dates[PANEL["year"] - 1990])


def seeded(data, **options):
    np.random.seed(3)  # noqa: NPY002
    return scpi(data, **{"sims": 30, "e_method": "gaussian"} | options)


def differences(call):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        call()
    return [str(warning.message) for warning in caught]


@pytest.mark.parametrize(
    "name", ["scdata", "scdataMulti", "scest", "scpi", "scplot", "scplotMulti"]
)
def test_each_function_has_a_module_of_its_name(name):
    assert getattr(importlib.import_module(f"scpi_lib.compat.{name}"), name) is getattr(
        compat, name
    )


def test_the_matrices_are_the_data_under_their_labels():
    data = one(features=["y", "x"], cov_adj=[["trend", "constant"], []], constant=False)
    assert data.A.index.names == ["ID", "feature", "Time"]
    assert list(data.B.columns) == [f"t0_{donor}" for donor in DONORS]
    assert list(data.C.columns) == ["t0_2_constant", "t0_2_trend"]
    np.testing.assert_array_equal(data.B.loc["t0"].loc["y"], Y.loc[:2019, DONORS])
    np.testing.assert_array_equal(data.P.iloc[:, :11], Y.loc[2020:2023, DONORS])
    assert data.P["t0_2_trend"].tolist() == [31, 32, 33, 34]
    assert (data.J, data.KM, data.M, data.T0_features) == (11, 2, 2, {"x": 30, "y": 30})


@pytest.mark.parametrize("weighted", [False, True])
def test_the_weights_minimise_the_loss_of_those_matrices(weighted):
    data, v = one(), np.linspace(1, 1 + 9 * weighted, 30)
    result = scest(data, Vmat=np.diag(v) if weighted else None)
    Z, A = np.hstack([data.B, data.C]), data.A["A"].to_numpy()
    best = minimize(
        lambda b: v @ (A - Z @ b) ** 2,
        np.full(12, 1 / 11),
        bounds=[(0, 1)] * 11 + [(None, None)],
        constraints={"type": "eq", "fun": lambda b: b[:11].sum() - 1},
        tol=1e-13,
    )
    np.testing.assert_allclose(result.b[0], best.x, atol=1e-4)
    np.testing.assert_allclose(result.V, np.diag(v), atol=1e-12)
    np.testing.assert_allclose(result.A_hat, Z @ result.b)


@pytest.mark.parametrize(
    ("effect", "predictand", "index"),
    [
        (
            "unit-time",
            "TSUS",
            [(u, t + k) for u, t in (("t0", 2020), ("t1", 2022)) for k in range(3)],
        ),
        ("unit", "TAUS", [("t0", 2021), ("t1", 2023)]),
        ("time", "TSUA", [("aggregate", k) for k in (1, 2, 3)]),
    ],
)
def test_each_effect_is_a_predictand_of_the_study(effect, predictand, index):
    result = seeded(many(effect=effect), e_method="all")
    np.random.seed(3)  # noqa: NPY002
    seed = np.random.randint(2**31 - 1)  # noqa: NPY002
    design = {"treated": ["t0", "t1"], "horizon": 3, "constant": True}
    design["donor_pool"] = "not_yet_treated"
    for method in ("gaussian", "ls", "qreg"):
        inference = {"sims": 30, "seed": seed, "e_method": method}
        study = analyze(PANEL, {"data": DATA, "design": design, "inference": inference})
        rows, ends = study.view().effects(predictand), getattr(result, f"CI_all_{method}")
        assert list(ends.index) == index
        np.testing.assert_allclose(ends.iloc[:, :2], rows[["synthetic_lower", "synthetic_upper"]])
    np.testing.assert_allclose(result.P.to_numpy() @ result.b, result.Y_post_fit)
    assert ("t2" in result.donors_dict["t0"]) == (effect != "time")
    assert result.failed_sims.shape == (2, len(index))
    assert result.Sigma.shape == (len(result.b),) * 2


def test_sigma_follows_from_the_other_attributes():
    result = seeded(many())
    Z = np.hstack([result.B, result.C])
    np.testing.assert_allclose(result.Sigma, Z.T @ result.u_var @ Z / result.u_T**2, atol=1e-12)
    fitted = result.u_D.to_numpy() @ np.linalg.lstsq(result.u_D, result.res)[0]
    np.testing.assert_allclose(result.u_mean, fitted, atol=1e-9)


def test_the_global_seed_repeats_a_run_on_any_cores():
    first, data = seeded(one()).CI_in_sample, one()
    pd.testing.assert_frame_equal(seeded(data, cores=2).CI_in_sample, first)
    assert not scpi(data, sims=30).CI_in_sample.equals(first)


@pytest.mark.parametrize(
    "spelt", [lambda y: pd.to_datetime(y.astype(str)), lambda y: y / 4, lambda y: 5 * y]
)
def test_periods_come_back_as_they_were_given(spelt):
    before, after = spelt(pd.Index(range(1990, 2020))), spelt(pd.Index(range(2020, 2024)))
    frame = PANEL.assign(year=spelt(pd.Index(PANEL["year"])))
    result = seeded(one(frame, period_pre=before, period_post=after))
    assert list(result.CI_all_gaussian.index.get_level_values("Time")) == list(after)
    assert list(result.e_D.index.get_level_values("Time")) == list(before)
    np.testing.assert_allclose(result.Y_post_fit, scest(one()).Y_post_fit)


def test_periods_left_out_are_neither_fitted_nor_predicted():
    before, after = [*range(1990, 2000), *range(2003, 2018)], [2020, 2022]
    frame = PANEL.assign(y=PANEL["y"].where(PANEL["year"].isin(before + after), 1e6))
    result = seeded(one(frame, period_pre=before, period_post=after, anticipation=1))
    assert list(result.period_post) == [2017, 2020, 2022]
    assert result.A.max().item() < 100
    assert result.CI_all_gaussian["Upper"].max() < 100


def test_anticipation_moves_the_adoption():
    result = scest(many(anticipation={"t0": 2, "t1": 0}))
    assert list(result.period_post["t0"]) == [2018, 2019, 2020]
    assert list(result.period_post["t1"]) == [2022, 2023, 2024]


@pytest.mark.parametrize(
    ("options", "barred"),
    [
        ({"anticipation": 1}, "t1"),
        ({"anticipation": {"t0": 0, "t1": 1}, "post_est": 2, "effect": "unit"}, "t1"),
        ({"anticipation": 1, "post_est": 2}, None),
        ({"anticipation": 1, "post_est": 4}, None),
        ({"anticipation": 1, "units_est": ["t0"]}, None),
        ({"anticipation": 1, "donors_est": {"all": DONORS}}, None),
        ({"anticipation": 1, "effect": "time"}, None),
    ],
)
def test_a_donor_that_only_its_anticipation_bars_is_named(options, barred):
    messages = differences(lambda: many(**options))
    assert [f"pools lack {barred}," in text for text in messages] == ([True] if barred else [])


@pytest.mark.parametrize(
    ("frame", "post_est", "counts", "as_theirs"),
    [
        (dated("YS"), "3 years", (3, 3), True),
        (dated("YS"), "1 year", (1, 1), True),
        (dated("YS"), "30 months", (3, 3), False),
        (dated("YS"), "7 years", (7, 6), True),
        (dated("QE"), "1 year", (4, 4), False),
        (dated("ME"), "2 months", (2, 2), True),
        (dated("BMS", "1990-03"), "2 months", (2, 2), True),
        (dated("W", "1990-07-08"), "1 month", (4, 4), False),
        (dated("W", "1990-07-22"), "1 month", (4, 5), False),
        (dated("W"), "2 weeks", (2, 2), True),
        (dated("D"), "999999999999 days", (8, 6), True),
        (dated("D", "2021-02-26", tz="Europe/Rome"), "2 days", (2, 2), True),
        (dated("h"), "3 hours", (3, 3), True),
        (dated("MS").assign(year=lambda f: f.year.dt.to_period("M")), "2 months", (2, 2), True),
        (dated("D").assign(year=lambda f: f.year.dt.date), "2 days", (2, 2), True),
        (PANEL.assign(year=5 * PANEL["year"]), 3, (3, 3), False),
    ],
)
def test_the_horizon_is_a_span_of_time_or_a_count(frame, post_est, counts, as_theirs):
    made = []
    messages = differences(lambda: made.append(many(frame, post_est=post_est)))
    assert tuple(made[0].T1_outcome.values()) == counts
    assert ["post_est" in text for text in messages] == ([] if as_theirs else [True])


@pytest.mark.parametrize(
    ("data", "options"),
    [
        (one, {"w_constr": RIDGE, "Vmat": np.diag(np.linspace(1, 9, 30))}),
        (lambda: many(effect="time"), {"V": "pooled"}),
    ],
)
def test_scpi_keeps_the_weights_of_scest(data, options):
    fit = scest(data(), **options)
    result = seeded(fit)
    pd.testing.assert_frame_equal(result.b, fit.b)
    pd.testing.assert_frame_equal(result.CI_all_gaussian, seeded(data(), **options).CI_all_gaussian)


def test_another_constraint_beside_a_fit_is_not_used_and_says_so():
    fit = scest(one(), {"name": "simplex"})
    assert differences(lambda: seeded(fit, w_constr={"name": "simplex"})) == []
    with pytest.warns(UserWarning, match="keeps the weights of scest"):
        pd.testing.assert_frame_equal(seeded(fit, w_constr=RIDGE).b, fit.b)


def test_no_norm_takes_all_four_keys_and_obeys_its_lower_bound():
    keys = {"p": "no norm", "dir": "==", "Q": 1}
    free = scest(one(), keys | {"lb": -np.inf}).w
    np.testing.assert_allclose(free, scest(one(), {"name": "ols"}).w)
    with pytest.warns(compat.DifferenceWarning, match="lb=0"):
        assert free[0].min() < 0 <= scest(one(), keys | {"lb": 0}).w[0].min()


def test_a_pooled_fit_takes_donors_that_adopt_later():
    data = many()
    pooled, separate = scest(data, V="pooled"), scest(data)
    assert pooled.w.index.equals(separate.w.index)
    np.testing.assert_allclose(pooled.A_hat, np.hstack([data.B, data.C]) @ pooled.b)
    loss = [fit.res["A"] @ pooled.V.to_numpy() @ fit.res["A"] for fit in (pooled, separate)]
    assert loss[0] < loss[1]


def test_a_forced_joint_bound_leaves_single_units_alone():
    with pytest.warns(compat.DifferenceWarning, match="force_joint_PI_optim"):
        forced = seeded(many(), force_joint_PI_optim=True)
    pd.testing.assert_frame_equal(forced.CI_in_sample, seeded(many()).CI_in_sample)


def test_matrices_may_have_the_shapes_of_the_help_text():
    data = one(features=["x", "y"], cov_adj=["constant"], constant=np.False_)
    narrow = 2 * data.P.drop(columns="t0_1_constant").to_numpy()
    np.testing.assert_allclose(seeded(data, P=narrow).Y_post_fit, 2 * scest(data).Y_post_fit)
    result = seeded(one(constant=False), e_design=np.ones((30, 1)), u_order=np.int64(0))
    np.testing.assert_allclose(result.e_mean, result.res["A"].mean())
    upper = seeded(one(), w_bounds=np.array([[pd.NA, 7.0]] * 4)).bounds["insample"]["Upper"]
    np.testing.assert_allclose(upper, 7)


@pytest.mark.parametrize(
    ("frequency", "breaks", "seconds"),
    [("15D", "week", 7 * 86400), ("min", "5 mins", 300), ("100ms", "0.5 sec", 0.5)],
)
def test_ticks_lie_as_far_apart_as_date_breaks_says(frequency, breaks, seconds):
    plot = scplotMulti(scest(many(dated(frequency), units_est=["t0"])), dateBreaks=breaks)
    days = plot.draw().axes[0].get_xticks()
    assert 86400 * np.median(np.diff(days)) == pytest.approx(seconds, rel=1e-4)


def test_options_by_unit_reach_that_unit():
    features, donors = {"t0": ["y", "x"], "t1": ["y"]}, {"t0": DONORS[:4], "t1": DONORS[2:]}
    data = many(features=features, donors_est=donors, constant={"t0": True, "t1": False})
    assert (data.M, data.donors_dict, data.KM) == ({"t0": 2, "t1": 1}, donors, {"t0": 1, "t1": 0})
    result = seeded(
        data, w_constr={"t0": {"name": "ols"}, "t1": {"p": "L2", "dir": "<=", "Q": 0.2}}
    )
    assert np.linalg.norm(result.w.loc["t1"]) == pytest.approx(0.2)
    assert result.w_constr["t0"]["Q"] is None


def test_a_missing_outcome_still_has_its_counterfactual():
    gap = (PANEL["unit"] == "t0") & (PANEL["year"] == 2021)
    frame = PANEL.assign(y=PANEL["y"].mask(gap))
    assert differences(lambda: one(frame, report_missing=True)) == ["t0 has no y in 2021."]
    pd.testing.assert_frame_equal(seeded(one(frame)).CI_all_gaussian, seeded(one()).CI_all_gaussian)


@pytest.mark.parametrize("effect", ["unit-time", "unit", "time"])
def test_given_bounds_are_used(effect):
    data = many(effect=effect)
    bounds = np.arange(1.0, len(data.P) + 1)[:, None] * [-1, 2]
    result = seeded(data, w_bounds=bounds, e_bounds=pd.DataFrame(bounds / 2))
    np.testing.assert_allclose(result.bounds["subgaussian"], 1.5 * bounds)
    half = seeded(data, w_bounds=bounds * [np.nan, 1]).bounds["insample"]
    np.testing.assert_allclose(half["Lower"], seeded(data).bounds["insample"]["Lower"])


def test_given_matrices_are_used():
    data = many()
    result = seeded(data, P=2 * data.P.iloc[:, ::-1], u_design=data.C)
    np.testing.assert_allclose(result.Y_post_fit, 2 * scest(data).Y_post_fit)
    np.testing.assert_allclose(result.u_mean, 0, atol=1e-9)
    trend = np.column_stack([np.ones(34), np.arange(34)])
    result = seeded(one(), e_design=trend)
    line = np.polyfit(np.arange(30), result.res["A"], 1)
    np.testing.assert_allclose(result.e_mean, np.polyval(line, np.arange(30, 34)))


def test_pooled_and_joint_bounds_are_those_of_the_study():
    data = many(effect="time")
    pooled = seeded(data, V="pooled")
    loss = [
        (r.res.T @ pooled.V.to_numpy() @ r.res.to_numpy()).sum().item()
        for r in (pooled, scest(data))
    ]
    assert loss[0] < loss[1]
    joint = seeded(data, force_joint_PI_optim=True).CI_in_sample["Length"]
    assert (joint > seeded(data).CI_in_sample["Length"]).all()


@pytest.mark.parametrize(
    ("named", "call"),
    [
        ("pass_stata", lambda: scpi(one(), pass_stata=True)),
        ("data", lambda: scpi(seeded(one()))),
        ("post_est: a span of time needs dates", lambda: many(post_est="3 years")),
        ("post_est", lambda: many(dated("YS"), post_est="3 fortnights")),
        ("post_est", lambda: many(dated("YS"), post_est="0 years")),
        ("dateBreaks", lambda: scplotMulti(scest(many(dated("YS"))), dateBreaks="often")),
        ("Vmat", lambda: scest(many(), Vmat=np.ones((62, 62)))),
        ("V", lambda: scest(one(), V="other")),
        ("V=", lambda: scpi(many(), V="pooled")),
        ("P", lambda: scpi(many(effect="unit"), P=np.ones((2, 26)))),
        ("e_design", lambda: scpi(one(), e_design=np.arange(30)[:, None])),
        ("u_design", lambda: scpi(many(), u_design=np.ones((62, 1)))),
        ("u_design", lambda: scpi(one(), u_design=np.ones((30, 1)), u_missp=False)),
        ("w_bounds", lambda: scpi(one(), w_bounds=np.ones((3, 2)))),
        ("u_sigma", lambda: scpi(one(), u_sigma="HC9")),
        ("e_method", lambda: scpi(one(), e_method="normal")),
        ("sims", lambda: scpi(one(), sims=0)),
        ("lambda", lambda: scest(one(), RIDGE | {"lambda": 1})),
        ("lb", lambda: scest(one(), RIDGE | {"lb": 0})),
        ("Q", lambda: scest(one(), {"name": "ols", "Q": 1})),
        ("df", lambda: scest(PANEL)),
        ("unit_co", lambda: one(unit_co=["t0", "d1"])),
        ("unit_tr", lambda: one(unit_tr="nobody")),
        ("period_post", lambda: one(period_post=[2019, 2020])),
        ("period_pre", lambda: one(period_pre=range(1980, 2020))),
        ("cov_adj", lambda: one(cov_adj=[["trend"], ["trend"]])),
        ("features", lambda: one(features=["z"])),
        ("effect", lambda: many(effect="cohort")),
        ("units_est", lambda: many(units_est=["d1"])),
        ("constant", lambda: many(constant={"t0": True, "d1": True})),
        ("treatment_var", lambda: many(PANEL.assign(on=2 * PANEL["on"]))),
        ("result", lambda: scplot(scest(many()))),
        ("joint", lambda: scplot(scest(one()), joint=True)),
        ("e_method", lambda: scplot(seeded(one()), e_method="ls")),
        ("ptype", lambda: scplotMulti(scest(many()), ptype="bars")),
    ],
)
def test_what_cannot_be_honoured_is_refused_by_name(named, call):
    with pytest.raises(ScpiError, match=named):
        call()


def test_a_difference_is_warned_of_once_with_the_way_to_the_other_numbers():
    assert differences(lambda: scplot(scpi(one(), sims=10))) == []
    data = many(effect="time")
    (message,) = differences(lambda: [seeded(data), seeded(data)])
    assert "twice" in message
    assert "scpi_pkg_conventions" in message
    with compat.scpi_pkg_conventions(), pytest.warns(UserWarning, match="miss their level"):
        theirs = seeded(data).CI_in_sample["Length"]
    assert (theirs < 0.6 * seeded(data).CI_in_sample["Length"]).all()
    result = seeded(one())
    assert len(differences(lambda: [result.bounds["joint"], scplot(result, joint=True)])) == 1


def test_the_stacked_radius_is_the_rule_on_all_rows():
    frame = PANEL.assign(y=PANEL["y"] / 10, x=PANEL["x"] / 10)
    data = one(frame, features=["x", "y"], constant=False)
    assert "stacked" in differences(lambda: scest(data, RIDGE))[0]
    b, squares = np.linalg.lstsq(data.B, data.A)[:2]
    penalty = 11 * squares.item() / (60 - 11) / np.sum(b**2)
    with compat.scpi_pkg_conventions():
        radius = scest(data, RIDGE).w_constr["t0"]["Q"]
    assert radius == pytest.approx(np.linalg.norm(b) / (1 + penalty))


def test_a_result_prints_and_pickles_but_is_not_edited():
    result = pickle.loads(pickle.dumps(seeded(one())))
    weight, end = result.w[0].max(), result.CI_all_gaussian["Upper"].iloc[-1]
    for part in ("1990 to 2019", "simplex", f"{weight:.3f}", "0_constant", "90%", f"{end:.3f}"):
        assert part in str(result)
    assert result.CI_all_ls is None
    assert "t1" in str(many())
    with pytest.raises(AttributeError, match="cannot be replaced"):
        result.P = None


def test_a_plot_can_be_changed_and_saved(tmp_path):
    result = seeded(one(), plot=True)
    assert isinstance(result.plotres, ggplot)
    plot = scplot(result, x_lab="Year", joint=True, save_data=tmp_path / "numbers") + ggtitle("")
    plot.save(tmp_path / "plot.png", dpi=30, verbose=False)
    saved = pd.read_csv(tmp_path / "numbers.csv").dropna()
    np.testing.assert_allclose(saved[["lb1", "ub1"]], result.CI_all_gaussian.iloc[:, :2])
    np.testing.assert_allclose(saved["y_act"], Y.loc[2020:2023, "t0"])


@pytest.mark.parametrize("effect", ["unit-time", "unit", "time"])
def test_a_plot_of_effects_bounds_the_effects(effect, tmp_path):
    frame = PANEL.assign(unit=PANEL["unit"].replace("t0", "=t0"))
    result = seeded(many(frame, effect=effect, units_est=["=t0", "t1"]))
    plot, data = scplotMulti(result, "treatment", save_data=tmp_path / "a", _return_data=True)
    plot.draw()
    expected = result.predictions["Actual"] - result.CI_all_gaussian["Upper"]
    np.testing.assert_allclose(data["Lower_gaussian"].dropna(), expected)
    assert "\n=" not in (tmp_path / "a.csv").read_text()


@pytest.mark.parametrize("periods_in_a_year", [4, 12, 52])
def test_years_and_periods_that_run_together_are_taken_in_order(periods_in_a_year):
    frame = make_panel(adoption=(20,))
    steps = frame.year - 1990 + periods_in_a_year - 3
    frame["code"] = 100 * (2010 + steps // periods_in_a_year) + steps % periods_in_a_year + 1
    donors, fits = [f"d{j}" for j in range(6)], []
    for time in ("year", "code"):
        periods = np.unique(frame[time])
        data = compat.scdata(frame, "unit", time, "y", periods[:20], periods[20:], "t0", donors)
        fits.append(compat.scest(data).Y_post_fit.to_numpy())
    np.testing.assert_allclose(*fits)
