"""The optional models of the in-sample and out-of-sample errors."""

import numpy as np
import pytest
from helpers import codes, design_of, fit_weights, make_panel, rows, study

from scpi_lib.options import InferenceOptions, WeightOptions
from scpi_lib.uncertainty.scpi.in_sample import degrees_of_freedom, in_sample_model
from scpi_lib.uncertainty.scpi.noise import design_noise

FRAME = make_panel()


def test_serial_multipliers_have_bartlett_s_covariance_in_any_shard():
    design = design_of(FRAME.assign(y=FRAME.y.mask((FRAME.unit == "t0") & (FRAME.year == 1992))))
    noise, periods = design_noise(design, 1, range(20_000), 3), design.rows["y"]
    kernel = np.maximum(1 - np.abs(periods[:, None] - periods) / 4, 0)
    np.testing.assert_allclose(np.cov(noise), kernel, atol=0.04)
    np.testing.assert_array_equal(design_noise(design, 1, range(7, 9), 3), noise[:, 7:9])


def test_automatic_lags_follow_andrews():
    frame = make_panel(adoption=(90,), periods=95, noise=0.05)
    frame["y"] += (frame.unit == "t0") * 0.3 * np.sin(frame.year / 1.2)
    fit = fit_weights(design_of(frame), WeightOptions())
    u = fit.residuals
    rho = u[1:] @ u[:-1] / (u @ u)
    bandwidth = 1.1447 * (90 * 4 * rho**2 / ((1 - rho) ** 2 * (1 + rho) ** 2)) ** (1 / 3)
    model = in_sample_model(fit, InferenceOptions(u_serial="auto", u_missp=False))
    assert model.serial_lags == int(bandwidth) > 3


def test_serial_lags_reach_the_bounds():
    plain, none, some = (study(FRAME, inference={"u_serial": lags}) for lags in (None, 0, 4))
    assert none.effects.equals(plain.effects)
    assert (some.effects.in_upper != plain.effects.in_upper).any()
    assert some.fits.serial_lags.tolist() == [4, 4]


@pytest.mark.parametrize("dependence", ["any", "independent"])
def test_chebyshev(dependence):
    shared = {"e_dependence": dependence, "w_bounds": [0, 0]}
    own = study(FRAME, inference=shared | {"e_method": "chebyshev"}).effects
    np.testing.assert_allclose(own.out_scale, study(FRAME, inference=shared).effects.out_scale)
    np.testing.assert_allclose(own.out_upper - own.out_mean, own.out_scale / np.sqrt(0.05))
    path = own.query("predictand == 'TSUS' and unit == 't0'")
    width = path.upper_simultaneous - path.lower_simultaneous
    np.testing.assert_allclose(width, 2 * path.out_scale * np.sqrt(5 / 0.05))


def test_one_heavy_tailed_member_makes_the_group_s_bound_chebyshev_s():
    own = rows(study(FRAME, units={"t1": {"inference": {"e_method": "chebyshev"}}}), "TSUA")
    np.testing.assert_allclose(own.out_upper - own.out_mean, own.out_scale / np.sqrt(0.05))


def test_empirical_bounds_are_the_residuals_quantiles():
    results = study(FRAME, inference={"e_method": "empirical"}, design={"cointegrated": True})
    before = results.series.query("unit == 't0' and event_time < 0")
    expected = np.quantile(before.observed - before.synthetic, [0.025, 0.975])
    own = results.effects.query("unit == 't0'")[["out_lower", "out_upper"]]
    np.testing.assert_allclose(own, np.tile(expected, (6, 1)))


def test_given_moments():
    results = study(FRAME, inference={"e_moments": [0.5, [1, 2, 3, 4, 5]]})
    own = rows(results, "TSUS", unit="t0")
    np.testing.assert_allclose(own.out_upper, 0.5 + np.arange(1, 6) * np.sqrt(2 * np.log(40)))
    assert rows(results, "TAUA").out_scale.item() == pytest.approx(2)
    mean_only = study(FRAME, inference={"e_moments": [0, None]}).effects
    np.testing.assert_allclose(mean_only.out_scale, study(FRAME).effects.out_scale)
    assert not mean_only.out_mean.any()


def test_ridge_s_lagrangian_degrees_of_freedom():
    design = design_of(FRAME)
    A, B = design.A, design.B
    smoother = np.linalg.solve(B.T @ B + 30 * np.eye(6), B.T)
    fit = fit_weights(design, WeightOptions("ridge", Q=float(np.linalg.norm(smoother @ A))))
    assert degrees_of_freedom(fit, "lagrangian") == pytest.approx(np.trace(B @ smoother), rel=1e-5)
    slack = fit_weights(design, WeightOptions("ridge", Q=100.0))
    assert degrees_of_freedom(slack, "lagrangian") == pytest.approx(6, rel=1e-5)
    chosen = study(
        FRAME, weights={"constraint": "ridge", "Q": 100}, inference={"ridge_df": "lagrangian"}
    )
    assert chosen.fits.df[0] == pytest.approx(6, rel=1e-5)


def test_a_slack_radius_on_the_simplex_leaves_the_simplex_s_degrees_of_freedom():
    fit = fit_weights(design_of(FRAME), WeightOptions("L1-L2", Q2=1.0))
    assert degrees_of_freedom(fit, "lagrangian") == pytest.approx(
        (fit.w > 1e-6).sum() - 1, abs=1e-4
    )


@pytest.mark.parametrize("constant", [False, True])
def test_an_effect_outside_its_interval_is_explained(constant):
    frame = make_panel(adoption=(20,))
    noise = np.random.default_rng(0).normal(size=25)
    frame.loc[frame.unit == "t0", "y"] = frame.y[frame.unit == "d0"].to_numpy() + 100 + noise
    results = study(frame, weights={"given": {"d0": 1}}, design={"constant": constant})
    average = rows(results, "TAUS").iloc[0]
    assert (average.lower < average.effect < average.upper) == constant
    assert ("effect_outside_interval" in codes(results, "t0")) != constant


def test_automatic_lags_stop_at_a_third_of_the_periods():
    frame = make_panel(adoption=(21,), noise=0.01)
    frame["y"] += (frame.unit == "t0") * 50.0
    fit = fit_weights(design_of(frame), WeightOptions())
    assert in_sample_model(fit, InferenceOptions(u_serial="auto", u_missp=False)).serial_lags == 7
