import numpy as np
import pytest
from helpers import codes, design_of, fit_weights, make_panel, study
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import minimize, nnls

from scpi_lib.options import WeightOptions
from scpi_lib.solvers.least_squares import constrained_least_squares
from scpi_lib.solvers.nonnegative import NonNegative
from scpi_lib.solvers.region import Region


def regions(count):
    zeros = np.zeros(count)
    return [
        Region(zeros, 1.0),
        Region(zeros, 1.0, l2=0.6),
        Region(zeros, l1=0.7),
        Region(zeros, l2=0.5),
        Region(zeros),
        Region(l1=1.0),
        Region(l1=1.0, l2=0.5),
        Region(l2=0.5),
    ]


@settings(max_examples=60)
@given(st.integers(0, 10**6), st.integers(2, 12), st.integers(3, 9), st.integers(0, 7))
def test_least_squares_is_feasible_and_no_worse_than_slsqp(seed, periods, count, kind):
    rng, region = np.random.default_rng(seed), regions(count)[kind]
    matrix, target = rng.normal(size=(periods, count)), rng.normal(size=periods)
    signs = (
        np.eye(count) if region.lower is not None else np.hstack([np.eye(count), -np.eye(count)])
    )
    conditions = [
        {"type": "eq", "fun": lambda z: z.sum() - region.total} if region.total else None,
        {"type": "ineq", "fun": lambda z: region.l1 - z.sum()} if region.l1 else None,
        {"type": "ineq", "fun": lambda z: region.l2**2 - np.sum((signs @ z) ** 2)}
        if region.l2
        else None,
    ]
    reference = minimize(
        lambda z: np.sum((target - matrix @ signs @ z) ** 2),
        np.full(signs.shape[1], 0.01),
        bounds=[(0, None)] * signs.shape[1],
        constraints=[condition for condition in conditions if condition],
        method="SLSQP",
        tol=1e-12,
    )
    w = constrained_least_squares(matrix, target, region)
    assert np.sum((target - matrix @ w) ** 2) <= reference.fun + 1e-6
    assert region.lower is None or w.min() >= 0
    assert region.total is None or w.sum() == pytest.approx(1)
    assert np.abs(w).sum() <= (region.l1 or np.inf) + 1e-9
    assert np.linalg.norm(w) <= (region.l2 or np.inf) + 1e-9


@settings(max_examples=40)
@given(st.integers(0, 10**6), st.integers(0, 7))
def test_of_many_perfect_fits_the_shortest_is_taken(seed, kind):
    rng, region = np.random.default_rng(seed), regions(15)[kind]
    matrix = rng.normal(size=(4, 15))
    target = matrix @ rng.dirichlet(np.full(15, 0.7)) * (1 if region.total else 0.6)
    w = constrained_least_squares(matrix, target, region)
    # A vanishing ridge penalty selects the same point.
    ridge = np.vstack([matrix, 1e-4 * np.eye(15)]), np.append(target, np.zeros(15))
    np.testing.assert_allclose(w, constrained_least_squares(*ridge, region), atol=2e-5)
    order = rng.permutation(15)
    np.testing.assert_allclose(
        constrained_least_squares(matrix[:, order], target, region), w[order], atol=1e-8
    )


@settings(max_examples=60)
@given(st.integers(0, 10**6), st.integers(1, 30), st.sampled_from([3, 20, 60, 130]), st.booleans())
def test_non_negative_least_squares_matches_scipy(seed, periods, count, repeated):
    rng = np.random.default_rng(seed)
    matrix, target = rng.normal(size=(periods, count)).cumsum(axis=0), rng.normal(size=periods)
    matrix = matrix[:, rng.integers(count, size=count)] if repeated else matrix
    solve = NonNegative()
    solve(matrix, -target)
    z = solve(matrix, target)
    assert z.min() >= 0
    assert np.linalg.norm(matrix @ z - target) <= nnls(matrix, target)[1] + 1e-10


@pytest.mark.parametrize("constraint", ["simplex", "lasso", "ridge", "ols", "L1-L2"])
def test_duplicated_donors_share_their_weight(constraint):
    design = design_of(make_panel(donors=3))
    doubled = design.with_units(np.array([0, 1, 2, 3, 1]))
    w = fit_weights(doubled, WeightOptions(constraint)).w
    assert w[0] == pytest.approx(w[3], abs=1e-8)
    assert w[0] > 0.01


def test_a_perfect_fit_is_marked_and_gives_no_nan():
    results = study(make_panel(donors=30, adoption=(5,), periods=8, noise=0))
    assert results.fits.perfect_fit.item()
    assert results.fits.failed_share.item() == 0
    assert "perfect_fit" in codes(results, "t0")
    assert results.effects[["lower", "upper"]].notna().all(axis=None)


def test_a_radius_too_small_for_the_simplex():
    frame = make_panel(donors=3)
    results = study(frame, units={"t0": {"weights": {"constraint": "L1-L2", "Q2": 0.5}}})
    assert codes(results, "t0") == {"infeasible_constraint"}
    assert set(results.fits.unit) == {"t1"}
    noisy = study(make_panel(donors=2, noise=300), weights={"constraint": "L1-L2"})
    assert "radius_raised" in codes(noisy)
    assert noisy.fits.Q2.min() == pytest.approx(0.5**0.5)
