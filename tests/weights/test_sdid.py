"""Synthetic difference-in-differences, against a general optimiser."""

import numpy as np
import pytest
from helpers import design_of, make_panel, replication, rows, study
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import minimize

from scpi_lib import ConfigError
from scpi_lib.estimators.base import Estimator
from scpi_lib.estimators.registry import estimator_of
from scpi_lib.options import WeightOptions
from scpi_lib.solvers.least_squares import constrained_least_squares
from scpi_lib.solvers.ridge_simplex import ridge_simplex_fits
from scpi_lib.weights.matching import simplex

SDID = {"backend": "sdid"}


def on_simplex(matrix, target, penalty):
    """Least squares with a free intercept, by SLSQP."""
    count = matrix.shape[1]
    return minimize(
        lambda w: np.var(target - matrix @ w) * len(target) + penalty * w @ w,
        np.full(count, 1 / count),
        method="SLSQP",
        bounds=[(0, 1)] * count,
        constraints={"type": "eq", "fun": lambda w: w.sum() - 1},
        options={"ftol": 1e-14, "maxiter": 1000},
    ).x


@pytest.mark.parametrize("mode", ["each", "mean"])
@pytest.mark.parametrize("size", [1, 3])
def test_weights_and_effects_solve_the_papers_problems(mode, size):
    frame = make_panel(3, donors=15, adoption=(10,) * size, periods=14, effect=2)
    design = {"collapse": "cohort"} if size > 1 else {}
    results = study(frame, weights=SDID | {"time_weights": mode}, design=design, sims=0)
    wide = frame.pivot(index="year", columns="unit", values="y")
    y, X = wide.filter(like="t").mean(axis=1).to_numpy(), wide[results.weights.donor].to_numpy()
    penalty = np.sqrt(size * 4) * np.diff(X[:10], axis=0).var(ddof=1) * 10
    w = on_simplex(X[:10], y[:10], penalty)
    targets = X[10:] if mode == "each" else [X[10:].mean(axis=0)]
    periods = np.array([on_simplex(X[:10].T, target, 0) for target in targets])
    gap = y - X @ w
    assert results.fits.penalty.item() == pytest.approx(penalty)
    np.testing.assert_allclose(results.weights.weight, w, atol=1e-5)
    np.testing.assert_allclose(results.time_weights.weight, periods.ravel(), atol=1e-5)
    np.testing.assert_allclose(
        rows(results, "TSUS").effect, gap[10:] - periods @ gap[:10], atol=1e-4
    )
    assert list(results.time_weights.time[:10]) == list(range(1990, 2000))
    assert results.time_weights.event_time.isna().all() == (mode == "mean")


@given(st.integers(0, 10_000), st.integers(2, 30), st.integers(2, 40), st.floats(-5, 3))
def test_the_dual_solver_agrees_with_least_squares_on_padded_rows(seed, periods, count, power):
    rng = np.random.default_rng(seed)
    columns, target = rng.normal(size=(periods, count)).cumsum(0), rng.normal(size=periods)
    found = ridge_simplex_fits(columns, target[None], np.array([10.0**power]))[0]
    padded = np.vstack([columns, 10 ** (power / 2) * np.eye(count)]), np.pad(target, (0, count))
    np.testing.assert_allclose(found, constrained_least_squares(*padded, simplex(count)), atol=1e-7)


@pytest.mark.parametrize("donors", [3, 12])
@pytest.mark.parametrize(
    ("weights", "design"),
    [
        ({}, {"constant": True}),
        (SDID, {"anticipation": 1}),
        (SDID | {"time_weights": "mean"}, {"anticipation": 2, "cov_adj": ["trend"]}),
        (SDID | {"V": {"x": 3.0}}, {"features": ["y", "x"]}),
    ],
)
def test_batched_placebos_equal_one_fit_at_a_time(weights, design, donors):
    frame = make_panel(1, donors=donors, adoption=(12,), periods=16)
    frame.loc[frame.unit == "d1", "y"] *= 1e4 if donors == 3 else 1
    frame.loc[(frame.unit == "d0") & (frame.year == 2004), "y"] = np.nan
    own, options, units = (
        design_of(frame, **design),
        WeightOptions(**weights),
        np.arange(donors + 1),
    )
    each = Estimator.placebos(estimator_of(options), own, units)
    batched = estimator_of(options).placebos(own, units)
    known = ~np.isnan(each)
    np.testing.assert_allclose(batched[known], np.array(each)[known], atol=1e-6, rtol=1e-7)


def test_proposition_99():
    results = replication("prop99", ["sdid"], inference={"sims": 1}, tests=None)
    assert rows(results, "TAUS", scenario="sdid").effect.item() == pytest.approx(-15.6, abs=0.01)
    each = replication("prop99", [], weights=SDID, tests=None)
    assert rows(each, "TAUS").effect.item() == pytest.approx(-15.68, abs=0.01)


def test_tests_and_checks_find_a_large_effect():
    frame = make_panel(2, donors=12, adoption=(20,), periods=23, effect=30)
    tests = dict.fromkeys(("placebo", "lto", "conformal", "ttest"), True)
    checks = {"placebo_shift": 3, "leave_one_out": True, "sensitivity": True}
    results = study(frame, weights=SDID, tests=tests, robustness=checks)
    whole = results.tests[results.tests.event_time.isna()]
    assert set(whole.test) == {*tests, "effects"}
    assert (whole.p_value <= 0.1).all()
    without = study(frame[frame.unit != "d3"], weights=SDID).effects.effect
    np.testing.assert_allclose(results.leave_one_out.query("dropped == 'd3'").effect, without)
    assert set(results.placebo_shift.method) == {"calibrated"}
    assert results.placebo_shift.lower.notna().all()


@pytest.mark.parametrize(
    ("sections", "reason"),
    [
        ({"inference": {"method": "scpi"}}, "donor weights alone"),
        ({"weights": SDID | {"constraint": "ridge"}}, "on the simplex"),
        ({"weights": SDID | {"augment": "ridge"}}, "corrected by a ridge"),
        ({"design": {"features": ["x"]}}, "list it in design.features"),
        ({"weights": {"time_weights": "mean"}}, "only with weights.backend: sdid"),
        ({"weights": {}, "units": {"t0": {"weights": SDID}}}, "Set inference.method: calibrated"),
    ],
)
def test_what_sdid_cannot_do_is_refused(sections, reason):
    with pytest.raises(ConfigError, match=reason):
        study(make_panel(), **{"weights": SDID} | sections)


def test_a_scenario_forgets_what_sdid_has_no_use_for():
    base = {
        "weights": {"constraint": "L1-L2", "Q2": 0.8, "V": "pooled", "nu": 0.5},
        "inference": {"method": "scpi", "u_lags": 1, "e_bounds": [-1, 1], "sims": 1},
    }
    results = study(make_panel(), **base, scenarios={"other": {"weights": SDID}})
    assert (
        results.study.scenarios["other"]
        == study(make_panel(), weights=SDID, sims=1).study.scenarios["main"]
    )


def test_sdid_has_its_intercept_beside_any_other_covariate():
    frame = make_panel(adoption=(20,)).rename(columns={"x": "age"})
    shifted = frame.assign(y=frame.y + 40 * (frame.unit == "t0"))
    here, there = (
        study(own, weights=SDID, design={"cov_adj": ["age"]}, sims=0) for own in (frame, shifted)
    )
    np.testing.assert_allclose(here.weights.weight, there.weights.weight, atol=1e-8)
    assert set(here.coefficients.covariate) == {"constant", "age"}
