"""The paper's intervals, step by step, against docs/methods.md written out directly."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from helpers import BOUNDS, codes, design_of, fit_weights, make_panel, rows, study
from scipy.linalg import sqrtm

from scpi_lib import ConfigError
from scpi_lib.design.supplied import GivenRegressors
from scpi_lib.diagnostics.sensitivity import sensitivity
from scpi_lib.options import InferenceOptions, WeightOptions
from scpi_lib.solvers.region import Region
from scpi_lib.uncertainty.scpi.binding import active_donors, simulation_region, threshold
from scpi_lib.uncertainty.scpi.context import Context
from scpi_lib.uncertainty.scpi.conventions import shared_contexts
from scpi_lib.uncertainty.scpi.draws import Simulation
from scpi_lib.uncertainty.scpi.in_sample import degrees_of_freedom, in_sample_model
from scpi_lib.uncertainty.scpi.intervals import draw_quantile
from scpi_lib.uncertainty.scpi.noise import design_noise, standard_normals
from scpi_lib.uncertainty.scpi.out_of_sample import model_size, out_of_sample_model
from scpi_lib.uncertainty.scpi.regressors import Terms, overfits

LONG = make_panel(3, adoption=(58,), periods=61)
TWO = make_panel(7, adoption=(20, 22))


def fitted(constraint="simplex", frame=LONG, unit="t0", **design):
    return fit_weights(design_of(frame, unit, **design), WeightOptions(constraint))


def residuals_on(target, *columns):
    regressors = np.column_stack(columns)
    return target - regressors @ np.linalg.lstsq(regressors, target, rcond=None)[0]


@pytest.mark.parametrize("rule", ["type-1", "type-2", "type-3"])
def test_rho(rule):
    fit = fitted(cov_adj=["constant", "trend"])
    B, u = pd.DataFrame(fit.design.B), pd.Series(fit.residuals)
    constant = {
        "type-1": u.std(ddof=0) / B.std().min(),
        "type-2": u.std(ddof=0) * B.std().max() / B.var().min(),
        "type-3": max(abs(B[j].cov(u)) for j in B) / B.var().min(),
    }[rule]
    rho = constant * np.sqrt(np.log(8) * ((fit.w > 1e-6).sum() + 2) * np.log(58) / 58)
    assert threshold(fit, InferenceOptions(rho=rule, rho_max=9)) == (pytest.approx(rho), [])
    assert threshold(fit, InferenceOptions(rho=rule, rho_max=rho / 2))[0] == rho / 2


def test_a_tiny_rho_or_a_constant_donor_gives_rho_max():
    flat = LONG.assign(y=LONG.y.mask(LONG.unit == "d4", 3.0))
    for frame, why in ((flat, "d4 does not vary"), (make_panel(noise=1e-4), "under 0.001")):
        rho, (notice,) = threshold(fitted(frame=frame), InferenceOptions(rho_max=0.3))
        assert (rho, why in notice.message) == (0.3, True)
    assert 0.001 < threshold(fitted(frame=make_panel(noise=0.002)), InferenceOptions())[0] < 0.01


def test_active_donors_and_the_simulation_set():
    w = np.array([0.5, 0.3, 0.1, 0.1, 0, 0])
    fit, zeros = replace(fitted(), w=w), np.zeros(6)
    assert list(active_donors(fit, 0.1)) == [True, True, False, False, False, False]
    assert list(active_donors(fit, 0.9)) == [True] + [False] * 5
    assert active_donors(replace(fit, region=Region(l2=1.0)), 0.9).all()
    assert active_donors(replace(fit, w=-w, region=Region(l1=1.0)), 0.2).sum() == 2
    assert list(simulation_region(fit, 0.3).lower) == [0, 0, 0.1, 0.1, 0, 0]

    def region(rho, **sizes):
        return simulation_region(replace(fit, region=Region(zeros, **sizes)), rho)

    # |w|_1 = 1 and |w|_2 = 0.6. The bounds bind within sqrt(6) rho and (Q^2 - 0.36) / 1.2.
    assert (region(0.2, l1=1.48).l1, region(0.2, l1=1.5).l1) == (pytest.approx(1), 1.5)
    assert region(0.24, l2=0.8).l2 == pytest.approx(np.sqrt(0.36 + 0.24**2))
    assert region(0.23, l2=0.8).l2 == 0.8


@pytest.mark.parametrize("constraint", ["simplex", "lasso", "ridge", "L1-L2", "ols"])
def test_degrees_of_freedom(constraint):
    fit = fitted(constraint, cov_adj=["constant", "trend"])
    B, used = fit.design.B, (np.abs(fit.w) > 1e-6).sum()
    ridge = np.trace(B @ np.linalg.solve(B.T @ B + fit.penalty * np.eye(6), B.T))
    expected = {"simplex": used - 1, "lasso": used, "ols": 6}.get(constraint, ridge)
    assert degrees_of_freedom(fit) == pytest.approx(expected + 2)
    short = fitted("ols", make_panel(adoption=(5,), periods=7))
    assert in_sample_model(short, InferenceOptions()).df == 4


def test_the_residual_model_with_two_features():
    def spread(periods, **options):
        fit = fitted(features=["y", "x"], cov_adj=["trend"], pre_periods=periods)
        model = in_sample_model(fit, InferenceOptions(u_sigma="HC0", rho=0.01, **options))
        first = np.arange(2 * periods) < periods
        return model, fit.residuals, fit.design.B[:, model.active], fit.design.C, first

    model, u, B, C, first = spread(30)
    own = (B * first[:, None], B * ~first[:, None])
    np.testing.assert_allclose(model.spread, residuals_on(u, *own, C, np.ones(60)), atol=1e-9)
    assert model.columns == B.shape[1] + 3
    model, u, B, C, first = spread(9)  # Too few rows for slopes by feature.
    assert B.shape[1] + 3 < 8 <= 2 * B.shape[1] + 3
    np.testing.assert_allclose(model.spread, residuals_on(u, B, C, np.ones(18)), atol=1e-9)
    model, u, _, _, first = spread(30, u_order=0)
    np.testing.assert_allclose(model.spread, residuals_on(u, first, ~first), atol=1e-9)
    model, u, *_ = spread(6, u_order=0)
    np.testing.assert_allclose(model.spread, u - u.mean(), atol=1e-9)


def test_the_guard_and_the_terms():
    assert [overfits(15, columns) for columns in (4, 5)] == [False, True]
    assert [
        Terms(*own).lost for own in ((0, 0, True), (1, 0, True), (0, 2, True), (1, 2, False))
    ] == [
        0,
        1,
        3,
        2,
    ]
    x = np.arange(1.0, 11).reshape(5, 2) ** 2
    columns = Terms(2, 2, False).columns(x)
    assert columns.shape == (5, Terms(2, 2, False).count(2))
    assert list(columns[2]) == [25, 36, 625, 900, 1296, 9, 16, 1, 4]
    assert np.isnan(columns[1, -2:]).all()
    with pytest.raises(ConfigError, match="2,001 columns"):
        Terms(1, 0, False).columns(np.ones((3, 2001)))
    assert Terms(1, 0, False).columns(np.ones((3, 2000))).shape == (3, 2000)
    few = fitted(pre_periods=4, cointegrated=True)
    assert list(in_sample_model(few, InferenceOptions(u_lags=2)).rows) == [0, 1, 2, 3]
    assert list(in_sample_model(few, InferenceOptions(u_lags=1)).rows) == [2, 3]


def test_hc4_and_leverage_one():
    fit = fitted("ols", constant=True, pre_periods=25)
    Z, options = fit.design.Z, InferenceOptions(u_missp=False, u_sigma="HC4")
    Z[3, 0] += 40
    h = np.diag(Z @ np.linalg.pinv(Z))
    expected = fit.residuals / (1 - h) ** (np.minimum(4, 25 * h / 7) / 2)
    np.testing.assert_allclose(in_sample_model(fit, options).spread, expected, rtol=1e-6)
    short = fitted(pre_periods=5)
    model = in_sample_model(short, replace(options, rho=0.01))
    assert [notice.code for notice in model.notices] == ["variance_replaced"]
    np.testing.assert_allclose(model.spread, short.residuals * np.sqrt(5 / (5 - model.df)))


def test_pinned_weights_are_pointed_out():
    assert "weights_pinned" in codes(study(TWO, inference={"rho": 0.99}))
    assert "weights_pinned" not in codes(study(TWO, inference={"rho": 0.2}))
    assert "weights_pinned" not in codes(study(TWO, weights={"given": {"d0": 0.1}}))


@pytest.mark.parametrize("full", [False, True])
def test_draws_under_a_supplied_v_have_the_closed_form_of_ols(full):
    """With free weights the bounds are -p'Q^-1 G -+ sqrt(p'Q^-1 p G'Q^-1 G)."""
    rng, design = np.random.default_rng(0), design_of(LONG, cointegrated=True)
    V = (
        np.diag(rng.uniform(0.5, 2, 61))
        + full * 0.2 * np.eye(61, k=1)
        + full * 0.2 * np.eye(61, k=-1)
    )
    fit = fit_weights(replace(design, given_v=V if full else np.diag(V)), WeightOptions("ols"))
    Z, W = design.Z, V[:58, :58]
    np.testing.assert_allclose(fit.w, np.linalg.solve(Z.T @ W @ Z, Z.T @ W @ design.A), atol=1e-8)
    simulation = Simulation(fit, InferenceOptions(seed=3), (2, 3))
    np.testing.assert_allclose(
        np.diag(simulation.model.root_v) if not full else simulation.model.root_v,
        sqrtm(W[1:, 1:]),
        atol=1e-9,
    )
    noise = simulation.model.spread[:, None] * design_noise(design, 3, range(4))[1:]
    G, inverse = Z[1:].T @ W[1:, 1:] @ noise, np.linalg.inv(Z[1:].T @ W[1:, 1:] @ Z[1:])
    P = np.vstack([design.P, design.P[:2].mean(axis=0), design.P.mean(axis=0)])
    reach = np.sqrt(np.outer(np.diag(G.T @ inverse @ G), np.diag(P @ inverse @ P.T)))
    draws = simulation.run(range(4))
    np.testing.assert_allclose(draws.low, -G.T @ inverse @ P.T - reach, atol=1e-7)
    np.testing.assert_allclose(draws.high, -G.T @ inverse @ P.T + reach, atol=1e-7)


def test_the_noise_is_the_same_in_every_release():
    uniform = np.random.Generator(np.random.PCG64([5, 0, 2])).random(2)
    first = np.sqrt(-2 * np.log(1 - uniform[0])) * np.cos(2 * np.pi * uniform[1])
    assert standard_normals(5, 0, 2, range(1))[0] == pytest.approx(first)
    noise = design_noise(design_of(TWO, features=["y", "x"], pre_periods=5), 5, range(1))[:, 0]
    assert noise[0] == standard_normals(5, 0, 15, range(1))[0]
    assert noise[5] == standard_normals(5, 1 + 2363233923, 15, range(1))[0]  # CRC-32 of "x"


@pytest.mark.parametrize("method", ["gaussian", "ls", "qreg"])
def test_both_out_of_sample_bounds_with_lags_differences_and_a_covariate(method):
    fit = fitted(cointegrated=True, cov_adj=["trend", "x"])
    design, active = fit.design, fit.w > 0.05
    steps = np.diff(design.values["y"][:, 1:][:, active], axis=0)
    D = np.column_stack([steps[1:], steps[:-1], design.values["x"][2:, 0], np.ones(59)])
    pre, post, u = D[:56], D[56:], fit.residuals[2:]
    mean = sm.OLS(u, pre).fit()
    options = InferenceOptions(e_method=method, e_lags=1, e_scale="residual_sd")
    assert model_size(design, active, options) == pre.shape
    if method == "qreg":
        fits = [sm.QuantReg(u, pre).fit(q, p_tol=1e-10, max_iter=20_000) for q in (0.1, 0.9)]
        expected = np.sort([own.predict(post) for own in fits], axis=0)
    else:
        reach = np.sqrt(mean.scale * 2 * np.log(10)) * np.array([-1, 1])
        ends = np.quantile(mean.resid, [0.1, 0.9]) if method == "ls" else reach
        expected = mean.predict(post) + ends[:, None]
    bounds = out_of_sample_model(fit, active, options).bounds(0.2)
    np.testing.assert_allclose([bounds.lower, bounds.upper], expected, atol=2e-4)


@pytest.mark.parametrize("order", [0, 10])
def test_the_out_of_sample_model_of_a_constant(order):
    fit = fitted(pre_periods=16)
    u, options = fit.residuals, InferenceOptions(e_order=order, e_method="qreg")
    model, r, ordered = out_of_sample_model(fit, fit.w > 0, options), u - u.mean(), np.sort(u)
    quartiles = (ordered[11:13].mean() - ordered[3:5].mean()) / 1.34
    np.testing.assert_allclose(model.mean, u.mean())
    np.testing.assert_allclose(model.quartile_scale, quartiles)
    np.testing.assert_allclose(model.scale, min(np.exp(np.log(np.abs(r)).mean()), quartiles))
    bounds = model.bounds(0.2)
    assert (bounds.lower[0], bounds.upper[0]) == pytest.approx((ordered[1], ordered[14]))


def test_a_vanishing_scale_is_replaced():
    fit = fitted(pre_periods=16)
    values = {"y": fit.design.values["y"].copy()}
    values["y"][:, 0] = fit.synthetic + np.eye(19)[3]
    fit = replace(fit, design=replace(fit.design, values=values))
    model = out_of_sample_model(fit, fit.w > 0, InferenceOptions(e_order=0))
    np.testing.assert_allclose(model.scale, 0.25)
    assert [notice.code for notice in model.notices] == ["scale_replaced"]


def test_supplied_out_of_sample_regressors_are_used_as_they_are():
    fit, D = fitted(pre_periods=5), np.arange(1.0, 9)[:, None]
    context = Context(GivenRegressors(e_design=D))
    model = out_of_sample_model(fit, fit.w > 0, InferenceOptions(), context)
    np.testing.assert_allclose(model.mean, sm.OLS(fit.residuals, D[:5]).fit().predict(D[5:]))


def test_quantiles_of_draws():
    draws = np.random.default_rng(0).normal(size=(41, 2))
    np.testing.assert_allclose(draw_quantile(draws, 0.33), np.quantile(draws, 0.33, axis=0))
    assert draw_quantile(np.array([[-np.inf], [1.0], [2.0]]), 0.25)[0] == -np.inf
    assert draw_quantile(np.array([[7.0]]), 0.9)[0] == 7
    assert np.isnan(draw_quantile(draws[:0], 0.5)).all()


@pytest.mark.parametrize("method", ["gaussian", "ls"])
def test_every_interval_and_band_from_the_draws(method):
    chosen = {"u_alpha": 0.2, "e_alpha": 0.1, "e_method": method, "sims": 30}
    results, options = (
        study(TWO, design={"horizon": 3}, inference=chosen),
        InferenceOptions(**chosen),
    )
    parts = []
    for unit in ("t0", "t1"):
        simulation = Simulation(fitted(frame=TWO, unit=unit, horizon=3), options, (3,))
        model = out_of_sample_model(simulation.fit, simulation.model.active, options)
        bounds, draws = model.bounds(0.1), simulation.run(range(30))
        cells = [simulation.fit.gaps[-3:], model.mean, model.scale, bounds.lower, bounds.upper]
        cells = np.array(cells)
        parts.append(np.vstack([np.column_stack([cells, cells.mean(1)]), draws.low, draws.high]))
    one, other = parts
    families = {
        ("TSUS", "t0"): one[:, :3],
        ("TSUS", "t1"): other[:, :3],
        ("TAUS", None): np.column_stack([one[:, 3], other[:, 3]]),
        ("TSUA", None): (one + other)[:, :3] / 2,
        ("TAUA", None): (one + other)[:, 3:] / 2,
    }
    for (predictand, unit), family in families.items():
        (effect, m, s, below, above), low, high = family[:5], family[5:35], family[35:]
        found = rows(results, predictand, **({"unit": unit} if unit else {}))
        lower = effect - np.quantile(high, 0.9, axis=0) - above
        upper = effect - np.quantile(low, 0.1, axis=0) - below
        np.testing.assert_allclose(found[BOUNDS[:3]].T, [effect, lower, upper])
        np.testing.assert_allclose(found[["out_lower", "out_upper"]].T, [below, above])
        if predictand != "TAUA":
            reach = s * np.sqrt(2 * np.log(2 * len(effect) / 0.1))
            band = [
                np.minimum(lower, effect - np.quantile(high.max(axis=1), 0.9) - m - reach),
                np.maximum(upper, effect - np.quantile(low.min(axis=1), 0.1) - m + reach),
            ]
            np.testing.assert_allclose(found[BOUNDS[3:]].T, band)
    assert (results.effects.level == 0.7).all()


def test_independent_errors_shorten_only_the_gaussian_bounds():
    found = rows(study(TWO, inference={"e_dependence": "independent"}), "TAUA").iloc[0]
    reach = found.out_scale * np.sqrt(2 * np.log(40))
    assert (found.out_lower, found.out_upper) == pytest.approx(
        found.out_mean + reach * np.array([-1, 1])
    )
    given = {
        "e_dependence": "independent",
        "e_bounds": [-7, 9],
        "w_bounds": [[-1, -2, -3, -4, -5], 2],
    }
    effects = study(TWO, inference=given).effects
    assert list(effects.query("predictand == 'TAUS'").in_lower) == pytest.approx([-3, -2])
    np.testing.assert_allclose(effects[["out_lower", "out_upper", "in_upper"]], [[-7, 9, 2]] * 14)
    bands = effects.query("predictand != 'TAUA'")
    np.testing.assert_allclose(bands.effect - bands.lower_simultaneous, 11)
    np.testing.assert_allclose(
        rows(study(TWO, inference=given), "TSUS").eval("upper_simultaneous - effect"),
        [12] * 5 + [10] * 3,
    )


def test_the_conventions_of_scpi_pkg():
    options = InferenceOptions()
    fits = [fitted(frame=TWO, unit=unit, horizon=3) for unit in ("t0", "t1")]
    (context,) = shared_contexts([(fit, options) for fit in fits]).values()
    df = sum((fit.w > 1e-6).sum() - 1 for fit in fits)
    assert context == Context(hc1=42 / (42 - df), u_overfits=False, e_overfits=False)
    short = [(fitted(frame=TWO, unit=unit, pre_periods=6), options) for unit in ("t0", "t1")]
    assert shared_contexts(short)["never_treated"].e_overfits is True
    plain, pooled = (in_sample_model(fits[0], options, own) for own in (Context(), context))
    np.testing.assert_allclose(
        pooled.spread, plain.spread * np.sqrt(context.hc1 * (1 - plain.df / 20))
    )

    results = study(TWO, design={"horizon": 3}, inference={"conventions": "scpi_pkg"})
    units, scales = rows(results, "TSUS"), []
    for fit in fits:
        active = in_sample_model(fit, options).active
        scales.append(out_of_sample_model(fit, active, options, context).quartile_scale)
    np.testing.assert_allclose(rows(results, "TSUA").out_scale, np.mean(scales, axis=0) / 2)
    np.testing.assert_allclose(rows(results, "TAUA").out_scale, np.mean(scales) / 2)
    np.testing.assert_allclose(
        rows(results, "TSUA").out_mean, units.groupby("event_time").out_mean.mean() / 2
    )
    twice = study(
        TWO, design={"horizon": 3}, inference={"conventions": "scpi_pkg", "w_bounds": [-4, 6]}
    )
    assert rows(twice, "TAUA")[["in_lower", "in_upper"]].to_numpy().tolist() == [[-2, 3]]


def test_sensitivity_stretches_about_the_mean():
    columns = {"effect": [10.0, -10, 1], "out_mean": 1.0, "in_lower": -1.0, "in_upper": 2.0}
    columns = {
        name: np.ones(3) * own
        for name, own in (columns | {"out_lower": -3, "out_upper": 3}).items()
    }
    found = sensitivity(columns, 0.5)
    assert [list(found[name]) for name in ("lower", "upper", "breakdown")] == [
        [6, -14, -3],
        [12, -8, 3],
        [3.5, 2.5, 0],
    ]
    table = study(TWO, robustness={"sensitivity": True}).sensitivity
    assert list(table.multiple.unique()) == [0.25, 0.5, 1, 1.5, 2]


@pytest.mark.parametrize(
    "sections",
    [{}, {"inference": {"unit_average_bound": "joint"}}, {"weights": {"V": "pooled", "nu": 0.5}}],
    ids=["separate", "joint", "pooled"],
)
def test_the_gap_of_a_donor_without_weight_is_bounded_as_without_that_donor(sections):
    frame = TWO.assign(y=TWO.y + 100 * (TWO.unit == "d5") - 5 * (TWO.unit > "t"))
    options = sections | {"design": {"horizon": 3}, "sims": 2}
    options["inference"] = options.get("inference", {}) | {"rho": 0.05}
    gappy = study(
        frame.assign(y=frame.y.mask((frame.unit == "d5") & (frame.year == 2012))), **options
    )
    whole, without = study(frame, **options), study(frame[frame.unit != "d5"], **options)
    assert list(gappy.effects.n_cells) == list(whole.effects.n_cells)
    np.testing.assert_allclose(gappy.effects.effect, whole.effects.effect, atol=1e-5)
    touched = (gappy.effects.time == 2012).fillna(False) | gappy.effects.event_time.isna()
    ends = ["lower", "upper"]
    found, alone = (own.effects[touched][ends].to_numpy() * [-1, 1] for own in (gappy, without))
    if "weights" in sections:  # The other pooled unit may still move toward that donor.
        assert (found >= alone - 1e-4).all()
        assert (found <= whole.effects[touched][ends].to_numpy() * [-1, 1] + 1e-4).all()
    else:
        np.testing.assert_allclose(found, alone, atol=1e-4)
    rest = ~touched & gappy.effects.unit.notna()
    np.testing.assert_allclose(gappy.effects[rest][ends], whole.effects[rest][ends], atol=1e-4)


@pytest.mark.parametrize(
    "sections",
    [{"inference": {"unit_average_bound": "joint"}}, {"weights": {"V": "pooled", "nu": 0.7}}],
)
def test_collapsing_identical_units_changes_no_coupled_average(sections):
    frame = pd.concat([TWO, *(TWO[TWO.unit == "t0"].assign(unit=name) for name in ("t2", "t3"))])
    units, cohorts = (
        study(frame, sims=2, design={"horizon": 2, "constant": True, "collapse": own}, **sections)
        for own in (None, "cohort")
    )
    averages = (
        own.effects.query("group == 'all'")[["effect", "in_lower", "in_upper"]]
        for own in (units, cohorts)
    )
    np.testing.assert_allclose(*averages, atol=1e-4)


def test_a_pool_at_nu_zero_is_the_joint_bound_of_separate_fits():
    frame = make_panel(adoption=(20, 20, 20))
    shared = {
        "sims": 3,
        "design": {"horizon": 2},
        "groups": {"pair": ["t0", "t1"], "ends": ["t0", "t2"]},
        "inference": {"unit_average_bound": "joint"},
    }
    pooled = study(frame, weights={"V": "pooled", "nu": 0, "group": "pair"}, **shared)
    found, expected = (
        own.effects.query("group in ['all', 'pair']")[["effect", "in_lower", "in_upper"]]
        for own in (pooled, study(frame, **shared))
    )
    np.testing.assert_allclose(found, expected, atol=1e-4)
    assert rows(pooled, "TAUA", group="ends").in_upper.notna().all()


def test_differences_that_are_only_rounding_are_zero():
    donors = np.array([[0.3], [0.1 + 0.2], [2.3]])
    np.testing.assert_array_equal(Terms(1, 0, True).columns(donors)[1:, 0], [0, 2.3 - (0.1 + 0.2)])
