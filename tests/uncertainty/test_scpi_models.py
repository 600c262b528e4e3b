"""Each formula against a direct computation, by statsmodels where it has one."""

import numpy as np
import pytest
import statsmodels.api as sm
from helpers import codes, design_of, fit_weights, make_panel, rows, study
from scipy.optimize import minimize
from scipy.stats import kstest

from scpi_lib.options import InferenceOptions, WeightOptions
from scpi_lib.uncertainty.scpi.binding import simulation_region
from scpi_lib.uncertainty.scpi.draws import Simulation
from scpi_lib.uncertainty.scpi.in_sample import in_sample_model
from scpi_lib.uncertainty.scpi.intervals import draw_quantile
from scpi_lib.uncertainty.scpi.noise import design_noise, standard_normals
from scpi_lib.uncertainty.scpi.out_of_sample import out_of_sample_model


def fitted(constraint="simplex", periods=61, **design):
    frame = make_panel(3, adoption=(periods - 3,), periods=periods)
    return fit_weights(design_of(frame, **design), WeightOptions(constraint))


def test_noise_is_normal_and_any_block_can_be_regenerated():
    whole = standard_normals(1, 0, 7, range(20_000))
    assert kstest(whole, "norm").pvalue > 0.01
    np.testing.assert_array_equal(standard_normals(1, 0, 7, range(123, 456)), whole[123:456])
    assert abs(np.corrcoef(whole, standard_normals(1, 0, 8, range(20_000)))[0, 1]) < 0.03


def test_units_share_the_noise_of_a_calendar_period():
    frame = make_panel()
    early = design_noise(design_of(frame, "t0"), 1, range(5))
    late = design_noise(design_of(frame, "t1", pre_periods=10), 1, range(5))
    np.testing.assert_array_equal(early[12:], late[:8])


def test_residual_model_with_differences_polynomial_and_lags():
    fit = fitted(constant=True, cointegrated=True)
    model = in_sample_model(fit, InferenceOptions(u_order=2, u_lags=1))
    steps = np.diff(fit.design.B[:, model.active], axis=0)
    squares = [steps[1:, i] * steps[1:, j] for i in range(steps.shape[1]) for j in range(i + 1)]
    regressors = sm.add_constant(np.column_stack([steps[1:], *squares, steps[:-1]]))
    residuals = sm.OLS(fit.residuals[2:], regressors).fit().resid
    assert model.df == np.sum(fit.w > 1e-6)
    np.testing.assert_allclose(model.spread, residuals * np.sqrt(56 / (56 - model.df)), atol=1e-10)


@pytest.mark.parametrize("kind", ["HC0", "HC1", "HC2", "HC3"])
def test_variance_corrections_give_the_sandwich_estimator(kind):
    fit = fitted("ols", constant=True)
    spread = in_sample_model(fit, InferenceOptions(u_missp=False, u_sigma=kind)).spread
    scores = np.linalg.pinv(fit.design.Z) * spread
    expected = sm.OLS(fit.design.A, fit.design.Z).fit(cov_type=kind).cov_params()
    np.testing.assert_allclose(scores @ scores.T, expected, rtol=1e-6)


def test_the_guard_falls_back_to_a_constant():
    fit = fitted(periods=14)
    model = in_sample_model(fit, InferenceOptions(u_sigma="HC0", u_order=10))
    np.testing.assert_allclose(model.spread, fit.residuals - fit.residuals.mean(), atol=1e-12)


@pytest.mark.parametrize("constraint", ["simplex", "ridge", "ols", "L1-L2"])
def test_bounds_solve_the_papers_problem(constraint):
    """The problem as the paper writes it, without the reduction that both solvers rely on."""
    fit, options = fitted(constraint, cov_adj=["constant", "trend"]), InferenceOptions()
    model, Z, count = in_sample_model(fit, options), fit.design.Z, len(fit.w)
    region = simulation_region(fit, model.rho)
    G = Z.T @ (model.spread * design_noise(fit.design, options.seed, range(1))[:, 0])
    whiten = np.linalg.inv(np.linalg.cholesky(Z.T @ Z)).T

    def weights(x):
        return fit.w + (whiten @ x)[:count]

    conditions = [{"type": "ineq", "fun": lambda x: 2 * G @ whiten @ x - x @ x}]
    if region.total:
        conditions.append({"type": "eq", "fun": lambda x: weights(x).sum() - 1})
        conditions.append({"type": "ineq", "fun": lambda x: weights(x) - region.lower})
    if region.l2:
        conditions.append({"type": "ineq", "fun": lambda x: region.l2**2 - weights(x) @ weights(x)})
    draws = Simulation(fit, options, (3,)).run(range(1))
    p = fit.design.P.mean(axis=0) @ whiten
    for sign, found in ((1, draws.low[0, 3]), (-1, draws.high[0, 3])):
        best = minimize(
            lambda x, s=sign: -s * p @ x, np.zeros(len(p)), constraints=conditions, tol=1e-13
        )
        assert found == pytest.approx(sign * best.fun, abs=1e-5)


def test_out_of_sample_models():
    fit = fitted()
    active = fit.w > 0.05
    pre, post = (
        sm.add_constant(m[:, active], has_constant="add") for m in (fit.design.B, fit.design.P)
    )
    mean = sm.OLS(fit.residuals, pre).fit()
    log_variance = sm.OLS(np.log(mean.resid**2), pre).fit()

    def quantile(target, level):
        return sm.QuantReg(target, pre).fit(level, p_tol=1e-10, max_iter=20_000).predict(post)

    spread = np.abs(quantile(mean.resid, 0.75) - quantile(mean.resid, 0.25)) / 1.34
    scale = np.minimum(np.exp(log_variance.predict(post) / 2), spread)
    standardised = mean.resid / np.exp(log_variance.fittedvalues / 2)
    uppers = {
        "gaussian": mean.predict(post) + scale * np.sqrt(2 * np.log(2 / 0.2)),
        "ls": mean.predict(post) + scale * np.quantile(standardised, 0.9),
        "qreg": quantile(fit.residuals, 0.9),
    }
    for method, upper in uppers.items():
        model = out_of_sample_model(fit, active, InferenceOptions(e_method=method))
        np.testing.assert_allclose(model.bounds(0.2).upper, upper, atol=1e-4)
    model = out_of_sample_model(fit, active, InferenceOptions(e_scale="residual_sd"))
    np.testing.assert_allclose(model.scale, np.sqrt(mean.scale))


@pytest.mark.parametrize(
    ("dependence", "over_time", "over_units"),
    [("any", 1, 1), ("independent_over_time", 2, 1), ("independent", 2, 2)],
)
def test_averages_combine_their_cells_scales(dependence, over_time, over_units):
    results = study(make_panel(), design={"horizon": 3}, inference={"e_dependence": dependence})
    scales = rows(results, "TSUS").out_scale.to_numpy().reshape(2, 3)
    by_unit = np.linalg.norm(scales, over_time, axis=1) / 3
    np.testing.assert_allclose(rows(results, "TAUS").out_scale, by_unit)
    np.testing.assert_allclose(
        rows(results, "TSUA").out_scale, np.linalg.norm(scales, over_units, axis=0) / 2
    )
    np.testing.assert_allclose(
        rows(results, "TAUA").out_scale, np.linalg.norm(by_unit, over_units) / 2
    )


def test_the_average_of_identical_units_has_their_interval():
    frame = make_panel(adoption=(20, 20))
    frame.loc[frame.unit == "t1", "y"] = frame.y[frame.unit == "t0"].to_numpy()
    results, ends = study(frame), ["lower", "upper", "lower_simultaneous", "upper_simultaneous"]
    np.testing.assert_allclose(rows(results, "TSUA")[ends], rows(results, "TSUS", unit="t0")[ends])
    np.testing.assert_allclose(
        rows(results, "TAUA")[ends[:2]], rows(results, "TAUS", unit="t0")[ends[:2]]
    )


def test_an_unbounded_problem_gives_an_infinite_interval():
    results = study(make_panel(donors=12, adoption=(8,), periods=10), weights={"constraint": "ols"})
    assert list(rows(results, "TAUS")[["lower", "upper"]].iloc[0]) == [-np.inf, np.inf]
    assert "unbounded" in codes(results, "t0")


def test_failed_draws_are_left_out_up_to_five_percent():
    draws = np.tile(np.arange(1.0, 101)[:, None], 3)
    draws[:5, 0], draws[:6, 1], draws[-10:, 2] = np.nan, np.nan, np.inf
    np.testing.assert_allclose(
        draw_quantile(draws, 0.975), [np.quantile(draws[5:, 0], 0.975), np.nan, np.inf]
    )
