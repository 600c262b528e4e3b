from dataclasses import replace
from unittest.mock import Mock

import numpy as np
import pytest
from helpers import codes, design_of, make_panel, refit, rows, study
from scipy.optimize import minimize

from scpi_lib.errors import ConfigError
from scpi_lib.options import WeightOptions
from scpi_lib.weights import augment
from scpi_lib.weights.augment import PENALTY_STEPS

FRAME = make_panel(4, donors=8, adoption=(20, 22), noise=1.5)
PREDICTORS = [
    "x",
    {"column": "y", "window": 1995},
    {"column": "y", "event_window": [-3, -1]},
    {"column": "x", "window": [1990, 1992]},
]
ESTIMATORS = {
    "mscmt": {"backend": "mscmt", "predictors": PREDICTORS},
    "malo": {"backend": "malo", "predictors": PREDICTORS},
    "penalized": {"backend": "penalized"},
    "penalized predictors": {"backend": "penalized", "predictors": PREDICTORS},
    "augmented": {"augment": "ridge", "predictors": PREDICTORS},
    "augmented malo": {
        "backend": "malo",
        "predictors": PREDICTORS,
        "augment": "ridge",
        "residualize": True,
    },
}


def on_simplex(loss, count):
    total = {"type": "eq", "fun": lambda w: w.sum() - 1}
    return minimize(
        loss, np.full(count, 1 / count), bounds=[(0, 1)] * count, constraints=total, tol=1e-13
    )


def test_predictors_are_pre_treatment_window_means():
    late = {"column": "x", "window": [2008, 2012]}
    results = study(FRAME, weights={"predictors": [*PREDICTORS, late]}, sims=0)
    balance, own = (
        results.balance.query("unit == 't0'"),
        FRAME[FRAME.unit == "t0"].set_index("year"),
    )
    expected = [
        own.x.loc[:2009].mean(),
        own.y[1995],
        own.y.loc[2007:2009].mean(),
        own.x.loc[:1992].mean(),
        own.x.loc[2008:2009].mean(),
    ]
    np.testing.assert_allclose(balance.treated, expected)
    donors = FRAME[(FRAME.unit < "t") & (FRAME.year == 1995)].y.to_numpy()
    assert (balance.donor_mean[1], balance.synthetic[1]) == pytest.approx(
        (donors.mean(), donors @ results.weights.weight[:8])
    )
    assert {"predictor_cut", "predictors_unmatched"} <= codes(results, "t0")


def test_a_donor_without_a_predictor_is_dropped_and_a_unit_skipped():
    frame = FRAME.assign(x=FRAME.x.mask(FRAME.unit.isin(["d0", "t1"])))
    results = study(frame, weights=ESTIMATORS["malo"], sims=0)
    assert (results.fits.n_donors.item(), codes(results, "t1")) == (7, {"no_predictor"})


@pytest.mark.parametrize("backend", ["mscmt", "malo"])
def test_the_weights_are_optimal_under_both_canonical_v(backend):
    results = study(
        FRAME[FRAME.unit != "t1"],
        weights={
            "backend": backend,
            "predictors": [{"column": "x", "window": y} for y in range(1990, 2002, 2)],
        },
        sims=0,
    )
    X = (
        FRAME[(FRAME.unit != "t1") & FRAME.year.isin(range(1990, 2002, 2))]
        .pivot(index="year", columns="unit", values="x")
        .to_numpy()
    )
    gaps, w = (
        (X[:, :-1] - X[:, -1:]) / X.std(axis=1, ddof=1, keepdims=True),
        results.weights.weight.to_numpy(),
    )
    least, even = results.balance.v_min_loss.to_numpy(), results.balance.v_max_order.to_numpy()
    for v in (least, even):
        assert v @ (gaps @ w) ** 2 <= on_simplex(lambda w, v=v: v @ (gaps @ w) ** 2, 8).fun + 1e-6
    assert least @ (gaps @ w) ** 2 <= even @ (gaps @ w) ** 2 + 1e-9
    assert even.min() >= least.min() - 1e-9
    assert results.fits.v_agreement.item() == np.abs(least - even).max()
    plain = study(FRAME[FRAME.unit != "t1"], sims=0).fits.rmspe_pre.item()
    assert results.fits.loss_gap.item() == pytest.approx(
        results.fits.rmspe_pre.item() ** 2 - plain**2
    )


def test_malo_takes_the_outcome_optimum_when_every_lag_is_a_predictor():
    lags = [{"column": "y", "event_window": [-lag, -lag]} for lag in range(1, 21)]
    found = study(
        FRAME, weights={"backend": "malo", "predictors": lags}, design={"pre_periods": 20}, sims=0
    )
    np.testing.assert_allclose(
        found.weights.weight, study(FRAME, design={"pre_periods": 20}, sims=0).weights.weight
    )


@pytest.mark.parametrize("periods", [4, 20])
def test_penalized_weights_minimise_their_loss(periods):
    design = design_of(FRAME, pre_periods=periods)
    distances = np.sum((design.B - design.A[:, None]) ** 2, axis=0)

    def loss(w):
        return np.sum((design.A - design.B @ w) ** 2) + 0.1 * distances @ w

    assert (
        loss(refit(design, WeightOptions(backend="penalized", penalty=0.1)).w)
        <= on_simplex(loss, 8).fun + 1e-8
    )
    assert (
        refit(design, WeightOptions(backend="penalized", penalty=1e6)).w.argmax()
        == distances.argmin()
    )


@pytest.mark.parametrize("constant", [False, True])
@pytest.mark.parametrize("outside", [False, True], ids=["inside the hull", "outside"])
def test_augmentation_cross_validates_as_refitting_each_fold_would(constant, outside, monkeypatch):
    frame = FRAME.assign(y=FRAME.y * (1 + 2 * outside * (FRAME.unit == "t0")))
    design, options = design_of(frame, constant=constant), WeightOptions(augment="ridge")
    centred = design.B - design.B.mean(axis=1, keepdims=True)
    penalties = np.linalg.norm(centred - constant * centred.mean(axis=0), 2) ** 2 * PENALTY_STEPS
    folds = [replace(design, fitted=design.fitted & (np.arange(25) != t)) for t in range(20)]
    errors = np.array(
        [
            [refit(fold, replace(options, augment_penalty=p)).gaps[t] ** 2 for p in penalties]
            for t, fold in enumerate(folds)
        ]
    )
    best = errors.mean(axis=0).argmin()
    limit = errors[:, best].mean() + errors[:, best].std(ddof=1) / np.sqrt(20)
    monkeypatch.setattr(augment, "_within_one_error", spy := Mock(wraps=augment._within_one_error))
    fit, plain = refit(design, options), refit(design, WeightOptions())
    np.testing.assert_allclose(spy.call_args.args[1], errors, rtol=1e-5)
    assert fit.details["augment_penalty"] == pytest.approx(
        penalties[errors.mean(axis=0) <= limit].max()
    )
    assert fit.details["estimated_bias"] == pytest.approx((plain.gaps - fit.gaps)[20:].mean())
    assert fit.details["extrapolation"] == pytest.approx(
        np.linalg.norm(fit.w - plain.w) / np.sqrt(8)
    )


def test_residualizing_balances_the_predictors_exactly():
    balance = study(FRAME, weights=ESTIMATORS["augmented malo"], sims=0).balance
    np.testing.assert_allclose(balance.synthetic, balance.treated)


def test_given_weights_have_no_in_sample_error():
    given = {"given": {"d0": 0.7, "d3": 0.5}}
    results = study(FRAME, weights=given, tests={"ttest": {}, "conformal": {}})
    wide = FRAME.pivot(index="year", columns="unit", values="y")
    gaps = (wide.t0 - 0.7 * wide.d0 - 0.5 * wide.d3).to_numpy()
    np.testing.assert_allclose(rows(results, "TSUS", unit="t0").effect, gaps[20:])
    assert (results.effects[["in_lower", "in_upper"]] == 0).all(axis=None)
    assert results.tests.query("test == 'ttest'").estimate.iloc[0] == pytest.approx(
        gaps[20:].mean() - gaps[5:20].mean()
    )
    with pytest.raises(ConfigError, match=r"does not work with weights\.given"):
        study(FRAME, weights=given, tests={"placebo": {}})


@pytest.mark.parametrize("estimator", ESTIMATORS)
def test_every_estimator_composes_with_intervals_and_every_test(estimator):
    tests = {"placebo": {}, "lto": {"max_pairs": 2}, "conformal": {}, "ttest": {}}
    design = {"treated": ["t0"], "horizon": 1, "constant": True}
    results = study(FRAME, weights=ESTIMATORS[estimator], tests=tests, design=design)
    assert np.isfinite(results.effects[["lower", "upper"]]).all(axis=None)
    assert "approximate_intervals" in codes(results)
    overall = results.tests[results.tests.event_time.isna()].set_index("test")
    assert overall.p_value.between(0, 1).tolist() == [True] * 4
    assert overall.estimate["placebo"] == pytest.approx(results.effects.effect[0])
