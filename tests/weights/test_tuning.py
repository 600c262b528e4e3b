"""Tuning rules and estimators, against their definitions written out directly."""

from dataclasses import replace

import numpy as np
import pytest
from helpers import codes, design_of, fit_weights, make_panel, refit, rows, study
from scipy.optimize import linprog, minimize

from scpi_lib.options import WeightOptions
from scpi_lib.uncertainty.scpi.in_sample import degrees_of_freedom
from scpi_lib.weights import sdid
from scpi_lib.weights.canonical import most_even_v, supporting_v
from scpi_lib.weights.matching import Matching
from scpi_lib.weights.penalized import PENALTIES
from scpi_lib.weights.weighting import square_root_of_v

FRAME = make_panel(4, donors=8, adoption=(22,), noise=1.5)


def on_simplex(loss, count):
    total = {"type": "eq", "fun": lambda w: w.sum() - 1}
    start = np.full(count, 1 / count)
    return minimize(loss, start, bounds=[(0, 1)] * count, constraints=total, tol=1e-13)


def with_predictors(design, *rows_of_x):
    means = design_of(FRAME, features=["x"]).values["x"][list(rows_of_x)]
    return replace(design, predictors=tuple(map(str, rows_of_x)), predictor_means=means)


@pytest.mark.parametrize("periods", [22, 19, 13, 6])
@pytest.mark.parametrize("rule", ["paper", "scale_free"])
def test_the_tuned_radius(rule, periods):
    design = design_of(make_panel(4, 8, (22,), noise=0.1), constant=True, pre_periods=periods)
    A, Z, count = design.A, design.Z, 9
    if rule == "scale_free":
        A, Z, count = A - A.mean(), design.B - design.B.mean(axis=0), 8
    if periods <= 19:
        sizes = np.abs(refit(design, WeightOptions("lasso")).beta[:count])
        kept = [j for j in np.argsort(-sizes)[: max(periods - 10, 2)] if sizes[j] > 1e-6]
        Z, count = Z[:, kept], len(kept) + (rule == "paper")
    b, squares, rank, _ = np.linalg.lstsq(Z, A, rcond=None)
    penalty = count * squares[0] / (periods - rank - (rule == "scale_free")) / (b @ b)
    shrink = penalty / (np.sum(Z**2) / count if rule == "scale_free" else 1)
    fit = refit(design, WeightOptions("ridge", radius_rule=rule))
    assert fit.penalty == pytest.approx(penalty)
    assert fit.region.l2 == pytest.approx(max(np.linalg.norm(b) / (1 + shrink), 0.5))


def test_the_notice_of_a_radius_that_depends_on_the_unit():
    ridge = {"constraint": "ridge"}
    assert "radius_rule: scale_free" in study(FRAME, weights=ridge, sims=0).notices.message.item()
    for other in ({"radius_rule": "scale_free"}, {"Q": 0.7}):
        assert not codes(study(FRAME, weights=ridge | other, sims=0))
    noisy = design_of(FRAME.assign(y=100 * FRAME.y))
    assert refit(noisy, WeightOptions("ridge")).region.l2 == 0.5
    three = refit(noisy.with_units(np.arange(4)), WeightOptions("L1-L2", Q=2))
    assert three.region.l2 == pytest.approx(2 / np.sqrt(3))
    assert "radius_raised" in {notice.code for notice in three.notices}


@pytest.mark.parametrize("predictors", [(), (1, 5, 9)])
def test_the_penalty_best_predicts_each_donors_later_outcomes(predictors):
    design = design_of(FRAME, pre_periods=6)
    design = with_predictors(design, *predictors) if predictors else design
    X = Matching(design, np.ones(6)).predictors[:, 1:] if predictors else design.B
    grid, errors = np.geomspace(1e-4, 10, 21), []
    np.testing.assert_array_equal(PENALTIES, grid)
    for penalty in grid:
        errors.append(0)
        for j in range(8):
            alone = design.with_units(np.append(j, np.delete(np.arange(8), j)) + 1)
            if predictors:  # The scaling stays that of the whole design.
                others, names = np.delete(X, j, axis=1), ("y",)
                values = np.vstack([np.column_stack([X[:, j], others]), alone.values["y"][6:]])
                fitted = np.arange(len(values)) < len(X)
                alone = replace(alone, values=dict.fromkeys(names, values), fitted=fitted)
                alone = replace(alone, predictors=(), predictor_means=None, adoption=len(X))
            gaps = refit(alone, WeightOptions(backend="penalized", penalty=penalty)).gaps[-3:]
            errors[-1] += gaps @ gaps
    chosen = refit(design, WeightOptions(backend="penalized")).details["penalty"]
    assert chosen == grid[np.flatnonzero(np.array(errors) <= min(errors) * (1 + 1e-9))[0]]


def test_penalized_without_a_penalty_or_with_twins():
    design = design_of(FRAME, pre_periods=4)
    zero = refit(design, WeightOptions(backend="penalized", penalty=0))
    np.testing.assert_allclose(zero.w, refit(design, WeightOptions()).w)
    options = WeightOptions(backend="penalized", penalty=0.1)
    w = refit(design, options).w
    twinned = refit(design.with_units(np.append(np.arange(9), w.argmax() + 1)), options).w
    assert (twinned[-1], twinned[w.argmax()]) == pytest.approx((w.max() / 2,) * 2)


@pytest.mark.parametrize("mode", ["plain", "parallel", "residualized", "given"])
def test_augmented_weights(mode):
    design = (
        with_predictors(design_of(FRAME), 2, 7)
        if mode in ("parallel", "residualized")
        else design_of(FRAME)
    )
    given = {"d0": 0.5, "d1": 0.5} if mode == "given" else None
    options = WeightOptions(augment="ridge", augment_penalty=3.0, given=given)
    fit = fit_weights(design, replace(options, residualize=mode == "residualized"))
    Y, X = (
        own - own[:, 1:].mean(axis=1, keepdims=True)
        for own in (design.values["y"][:22], design.predictor_values)
    )
    if mode == "parallel":
        Y = np.vstack([Y, X / X[:, 1:].std(axis=1, ddof=1, keepdims=True) * Y[:, 1:].std(ddof=1)])
    if mode == "residualized":
        Y = Y - Y[:, 1:] @ np.linalg.pinv(X[:, 1:]) @ X
    base = on_simplex(lambda w: np.sum((Y[:, 0] - Y[:, 1:] @ w) ** 2), 8).x
    base = np.append([0.5, 0.5], np.zeros(6)) if given else base
    hat = Y[:, 1:].T @ np.linalg.inv(Y[:, 1:] @ Y[:, 1:].T + 3 * np.eye(len(Y)))
    w = base + hat @ (Y[:, 0] - Y[:, 1:] @ base)
    if mode == "residualized":
        w = w + np.linalg.pinv(X[:, 1:]) @ (X[:, 0] - X[:, 1:] @ w)
    np.testing.assert_allclose(fit.w, w, atol=1e-5)
    used = 0 if given else np.sum(base > 1e-6) - 1
    assert degrees_of_freedom(fit) == pytest.approx(np.trace(hat @ Y[:, 1:]) + used)
    assert fit.details["rmspe_pre_base"] == pytest.approx(
        np.sqrt(np.mean((design.A - design.B @ base) ** 2)), abs=1e-5
    )
    np.testing.assert_allclose(fit.region.lower, np.minimum(w, 0), atol=1e-5)


def test_the_residualized_penalty_is_tuned_on_the_residuals():
    design = with_predictors(design_of(FRAME), 2)
    x = np.column_stack([np.ones(9), design.predictor_values[0]])
    y = design.values["y"]
    residuals = y - (x @ np.linalg.lstsq(x[1:], y.T[1:], rcond=None)[0]).T
    plain = replace(design_of(FRAME), values={"y": residuals})
    used = refit(design, WeightOptions(augment="ridge", residualize=True)).details
    tuned = refit(plain, WeightOptions(augment="ridge")).details
    assert used["augment_penalty"] == pytest.approx(tuned["augment_penalty"])


def test_canonical_v_of_a_known_polytope():
    """The even mix of two donors is optimal where v1 = v2 + 2 v3. Its losses are 1, 1 and 4."""
    gaps, w = np.array([[2.0, 0], [0, 2], [1, 3]]), np.array([0.5, 0.5])
    np.testing.assert_allclose(supporting_v(gaps, w), [0.5, 0.5, 0], atol=1e-6)
    np.testing.assert_allclose(most_even_v(gaps, w), [0.6, 0.2, 0.2], atol=1e-6)
    assert supporting_v(gaps[1:], w) is None
    assert most_even_v(gaps[1:], w) is None
    flat = np.vstack([gaps, [0, 0]])
    np.testing.assert_allclose(supporting_v(flat, w), [0.5, 0.5, 0, 0], atol=1e-6)
    np.testing.assert_allclose(most_even_v(flat, w), np.array([3, 1, 1, 1]) / 6, atol=1e-6)


@pytest.mark.parametrize("choice", ["min.loss.w", "max.order"])
def test_canonical_v_chooses_the_reported_one(choice):
    predictors = [{"column": "x", "window": year} for year in range(1990, 2002, 2)]
    weights = {"backend": "malo", "predictors": predictors, "canonical_v": choice}
    results = study(FRAME, weights=weights, sims=0)
    balance = results.balance
    assert not np.allclose(balance.v_min_loss, balance.v_max_order)
    assert list(balance.v) == list(
        balance["v_min_loss" if choice == "min.loss.w" else "v_max_order"]
    )
    assert ("fragile_v" in codes(results)) == (results.fits.v_agreement.item() > 0.25)


@pytest.mark.parametrize("backend", ["mscmt", "malo"])
def test_no_predictor_weights_on_a_grid_fit_the_outcome_better(backend):
    design = with_predictors(design_of(FRAME), 0, 4, 8, 12, 16)
    X = design.predictor_values
    gaps = (X[:, 1:] - X[:, :1]) / X.std(axis=1, ddof=1, keepdims=True)
    np.testing.assert_allclose(Matching(design, np.ones(22)).predictor_gaps, gaps)
    fit = refit(design, WeightOptions(backend=backend))
    v, loss = fit.v["v"], np.sum(fit.residuals**2)
    assert v.sum() == pytest.approx(1)
    assert v @ (gaps @ fit.w) ** 2 <= on_simplex(lambda w: v @ (gaps @ w) ** 2, 8).fun + 1e-7
    for trial in np.random.default_rng(0).dirichlet(np.ones(5), 12):
        w = on_simplex(lambda w, trial=trial: trial @ (gaps @ w) ** 2, 8).x
        assert loss <= np.sum((design.A - design.B @ w) ** 2) + 1e-6


@pytest.mark.parametrize("backend", ["mscmt", "malo"])
def test_one_predictor_is_matched_and_the_outcome_decides_the_rest(backend):
    design = with_predictors(design_of(FRAME), 3)
    x = design.predictor_values[0]
    assert linprog(np.zeros(8), A_eq=[x[1:], np.ones(8)], b_eq=[x[0], 1]).success
    best = minimize(
        lambda w: np.sum((design.A - design.B @ w) ** 2),
        np.full(8, 1 / 8),
        bounds=[(0, 1)] * 8,
        constraints={"type": "eq", "fun": lambda w: [w.sum() - 1, w @ x[1:] - x[0]]},
        tol=1e-13,
    )
    np.testing.assert_allclose(refit(design, WeightOptions(backend=backend)).w, best.x, atol=1e-4)


def test_inverse_sd_in_a_row_where_the_donors_agree():
    design = design_of(FRAME.assign(y=FRAME.y.mask(FRAME.year == 1990, 5.0)))
    spread = design.B.std(axis=1, ddof=1)
    spread[0] = np.median(spread[1:])
    np.testing.assert_allclose(
        square_root_of_v(design, WeightOptions(V="inverse_sd")), spread**-0.5
    )


def test_sdid_sums_its_penalty_over_features_and_skips_gaps():
    frame = FRAME.assign(x=FRAME.x.mask((FRAME.unit == "t0") & (FRAME.year == 1995)))
    design = design_of(frame, features=["y", "x"], constant=True)
    fit = refit(design, WeightOptions(backend="sdid", V={"x": 4.0}))
    y, x = (np.diff(design.values[name][:22, 1:], axis=0) for name in "yx")
    expected = 22 * y.var(ddof=1) + 4 * 21 * np.delete(x, [4, 5], axis=0).var(ddof=1)
    assert fit.details["penalty"] == pytest.approx(np.sqrt(3) * expected)
    assert [(own.feature, own.name) for own in fit.design.covariates] == [
        ("y", "constant"),
        ("x", "constant"),
    ]
    values = np.arange(4.0)[:, None] ** 2
    assert list(sdid.first_differences(values, np.array([1, 2, 4, 5]))[:, 0]) == [1, 5]
    assert list(sdid.first_differences(values, np.array([1, 2, 4, 6]))[:, 0]) == [1, 3, 5]


def test_sdid_time_weights_use_the_donors_that_have_the_period():
    design, nan = design_of(FRAME, anticipation=1), np.nan
    values = design.values["y"].copy()
    values[23, 1] = nan
    gappy, options = replace(design, values={"y": values}), WeightOptions(backend="sdid")
    without = design.with_units(np.delete(np.arange(9), 1))
    np.testing.assert_allclose(
        sdid.time_weights(gappy, options)[2], sdid.time_weights(without, options)[2]
    )
    mean = replace(options, time_weights="mean")
    np.testing.assert_allclose(sdid.time_weights(gappy, mean), sdid.time_weights(without, mean))
    expected = sdid.period_weights(values[:21, 2:], values[22:, 2:].mean(axis=0))
    np.testing.assert_allclose(sdid.time_weights(gappy, mean)[0], expected)
    values[23, 1:-1] = nan
    ((_, target),) = sdid.time_targets(gappy, values[:, 1:], "mean")
    np.testing.assert_allclose(target, values[[22, 24], 1:].mean(axis=0))
    np.testing.assert_allclose(sdid.time_weights(gappy, options)[2], 1 / 21)


@pytest.mark.parametrize(
    ("noise", "word"), [(0, "is perfect"), (0.003, "nearly perfect"), (0.02, "")]
)
def test_perfect_and_nearly_perfect_fits_are_marked(noise, word):
    results = study(make_panel(adoption=(20,), noise=noise), sims=0)
    assert results.fits.perfect_fit.item() == bool(word) == bool(len(results.notices))
    assert word in " ".join(results.notices.message)


def test_a_gap_counts_only_in_a_donor_with_weight():
    whole = study(FRAME, sims=0)
    weights = whole.weights.set_index("donor").weight
    for donor, cells in ((weights.idxmin(), 3), (weights.idxmax(), 2)):
        frame = FRAME.assign(y=FRAME.y.mask((FRAME.unit == donor) & (FRAME.year == 2013)))
        results = study(frame, sims=0)
        assert rows(results, "TAUS").n_cells.item() == cells
        assert codes(results) == ({"no_prediction"} if cells == 2 else set())
    assert "event time 1." in results.notices.message.item()
