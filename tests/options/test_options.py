"""The options beyond the defaults, each against an equivalent way to get its result."""

import re

import numpy as np
import pandas as pd
import pytest
from helpers import BOUNDS, Project, codes, design_of, fit_weights, make_panel, rows, study
from scipy.optimize import minimize

from scpi_lib.errors import ConfigError
from scpi_lib.options import InferenceOptions, WeightOptions
from scpi_lib.uncertainty.scpi.binding import threshold
from scpi_lib.uncertainty.scpi.in_sample import in_sample_model

FRAME = make_panel(5)
ONE = FRAME[FRAME.unit != "t1"]
TWO_FEATURES = {"features": ["y", "x"]}


def assert_same(one, other, columns=BOUNDS, atol=1e-7):
    np.testing.assert_allclose(one[columns].astype(float), other[columns].astype(float), atol=atol)


def test_features_and_covariates_by_feature():
    design = design_of(FRAME, **TWO_FEATURES, constant=True, cov_adj={"x": ["constant", "trend"]})
    assert design.C[[0, 19, 20, 39]].tolist() == [[1, 0, 0], [1, 0, 0], [1, 1, 1], [1, 1, 20]]
    assert design.P[0, -3:].tolist() == [1, 0, 0]
    own = design_of(FRAME, cov_adj=["x"])
    np.testing.assert_array_equal(np.append(own.C, own.P[:, -1]), FRAME.x[FRAME.unit == "t0"])


def test_the_outcome_need_not_be_a_feature():
    results = study(FRAME, design={"features": ["x"], "constant": True})
    np.testing.assert_allclose(
        results.weights.weight,
        study(FRAME, data={"outcome": "x"}, design={"constant": True}).weights.weight,
    )
    donors = FRAME[(FRAME.unit < "t") & (FRAME.year == 2010)].y.to_numpy()
    assert results.effects.synthetic[0] == pytest.approx(donors @ results.weights.weight[:6])
    assert results.effects.lower.notna().all()


def test_anticipation_is_earlier_adoption_that_stays_out_of_averages():
    early, moved = study(FRAME, design={"anticipation": 2}), study(make_panel(5, adoption=(18, 20)))
    assert_same(rows(early, "TSUS"), rows(moved, "TSUS"))
    assert list(rows(early, "TSUA").event_time) == [-2, -1, 0, 1, 2]
    after = rows(early, "TSUS", unit="t0").query("event_time >= 0")
    assert rows(early, "TAUS", unit="t0").effect.item() == pytest.approx(after.effect.mean())


def test_pre_periods_and_donors_per_unit():
    results = study(
        FRAME, units={"t0": {"design": {"pre_periods": 8, "donors": {"exclude": ["d0"]}}}}
    )
    assert results.fits[["n_pre", "n_donors"]].to_numpy().tolist() == [[8, 5], [22, 6]]
    cut = study(ONE.query("year >= 2002 and unit != 'd0'"))
    np.testing.assert_allclose(results.weights.weight[:5], cut.weights.weight)


def test_cohorts_are_means_and_count_by_their_size():
    frame = make_panel(adoption=(20, 20, 22))
    results = study(
        frame, design={"collapse": "cohort", "constant": True}, groups={"g": ["t0", "t1"]}
    )
    merged = frame.replace({"unit": {"t1": "t0"}}).groupby(["unit", "year"], as_index=False).mean()
    assert_same(rows(results, "TSUS"), rows(study(merged, design={"constant": True}), "TSUS"))
    assert list(results.fits.unit) == ["cohort 2010", "cohort 2012"]
    first = rows(results, "TSUS", event_time=0).effect
    assert rows(results, "TSUA", event_time=0).effect.tolist() == pytest.approx(
        [first @ [2 / 3, 1 / 3], first.iloc[0]]
    )
    with pytest.raises(ConfigError, match="only part of cohort 2010"):
        study(frame, design={"collapse": "cohort"}, groups={"g": ["t0"]})


@pytest.mark.parametrize(
    ("name", "general"),
    [
        ("simplex", {"p": "L1", "dir": "==", "lb": 0}),
        ("lasso", {"p": "L1", "dir": "<=", "lb": "-Inf"}),
        ("ridge", {"p": "L2", "dir": "<=", "lb": -np.inf}),
        ("ols", {"p": "no norm"}),
        ("L1-L2", {"p": "L1-L2", "dir": "==/<=", "lb": 0}),
    ],
)
def test_general_constraints_spell_the_named_ones(name, general):
    assert_same(*(study(ONE, weights={"constraint": own}).effects for own in (name, general)))


def test_a_general_constraint_without_a_name():
    results = study(ONE, weights={"constraint": {"p": "L1", "dir": "<=", "lb": 0}, "Q": 0.8})
    assert results.weights.weight.min() >= 0
    assert results.weights.weight.sum() == pytest.approx(0.8)


@pytest.mark.parametrize(
    ("sections", "text"),
    [
        ({"weights": {"constraint": {"p": "L2", "dir": "==", "lb": 0}}}, "convex"),
        ({"weights": {"constraint": {"p": "L1", "dir": "==", "lb": "-inf"}}}, "convex"),
        ({"weights": {"V": {"z": 1}}}, '"z" is no feature'),
        ({"weights": {"nu": 0.5}}, "only with weights.V: pooled"),
        ({"weights": {"V": [[1, 0], [0, 1]]}}, "is 2 by 2, but t0 needs 20"),
        ({"weights": {"V": [[-1]] * 20}}, "positive semidefinite"),
        ({"design": {"cov_adj": {"x": ["trend"]}}}, '"x" is no feature'),
        ({"inference": {"e_bounds": [1, -1]}}, "exceeds"),
        ({"inference": {"e_bounds": [[1, 2], None]}}, "lists 2 values"),
    ],
)
def test_refusals(sections, text):
    with pytest.raises(ValueError, match=re.escape(text)):
        study(ONE, **sections)


def test_every_way_to_give_v(tmp_path):
    def weights(V):
        return study(ONE, design=TWO_FEATURES, weights={"V": V}).weights.weight

    by_feature = weights({"x": 4})
    np.testing.assert_allclose(
        by_feature, study(ONE.assign(x=2 * ONE.x), design=TWO_FEATURES).weights.weight, atol=1e-9
    )
    np.savetxt(tmp_path / "matrix.csv", np.diag([1] * 20 + [4] * 20), delimiter=",")
    np.testing.assert_allclose(weights(str(tmp_path / "matrix.csv")), by_feature, atol=1e-9)
    spread = ONE[ONE.unit < "t"].groupby("year")[["x", "y"]].std()
    (1 / spread).melt(var_name="feature", value_name="weight", ignore_index=False).to_csv(
        tmp_path / "rows.csv"
    )
    np.testing.assert_allclose(
        weights(str(tmp_path / "rows.csv")), weights("inverse_sd"), atol=1e-9
    )
    assert np.abs(weights("inverse_sd") - weights("identity")).max() > 1e-3


def pooled_loss(weights, designs, nu):
    residuals = [d.A - d.B @ w for d, w in zip(designs, np.split(weights, 2), strict=True)]
    aligned = pd.DataFrame(
        {i: pd.Series(u, np.arange(-len(u), 0)) for i, u in enumerate(residuals)}
    )
    return (1 - nu) * (aligned**2).sum().sum() + nu * (
        aligned.count(axis=1) * aligned.mean(axis=1) ** 2
    ).sum()


@pytest.mark.parametrize("nu", [0.5, 1])
def test_pooled_weights_minimise_the_pooled_loss(nu):
    results = study(FRAME, weights={"V": "pooled", "nu": nu}, sims=4)
    designs = [design_of(FRAME, unit) for unit in ("t0", "t1")]
    sums = {"type": "eq", "fun": lambda w: w.reshape(2, 6).sum(axis=1) - 1}
    best = minimize(
        pooled_loss,
        np.full(12, 1 / 6),
        (designs, nu),
        bounds=[(0, 1)] * 12,
        constraints=sums,
        tol=1e-12,
    )
    assert pooled_loss(results.weights.weight.to_numpy(), designs, nu) == pytest.approx(
        best.fun, rel=1e-5
    )
    assert (results.effects.in_lower < results.effects.in_upper).all()


def test_full_pooling_bounds_the_average_though_not_its_units():
    results = study(
        make_panel(5, adoption=(20, 20)), weights={"V": "pooled"}, design={"constant": True}
    )
    widths = (
        (results.effects.in_upper - results.effects.in_lower)
        .groupby(results.effects.predictand)
        .max()
    )
    assert widths["TAUA"] < 5 < 50 < widths["TAUS"]
    assert "fully_pooled" in codes(results)


def test_pooling_vanishes_with_nu():
    separate = study(FRAME, inference={"unit_average_bound": "joint"}, design={"constant": True})
    almost = study(
        FRAME,
        inference={"unit_average_bound": "joint"},
        design={"constant": True},
        weights={"V": "pooled", "nu": 1e-9},
    )
    assert_same(rows(almost, "TSUA"), rows(separate, "TSUA"), atol=1e-4)
    assert_same(study(FRAME, weights={"V": "pooled", "nu": 0}).effects, study(FRAME).effects)


def test_the_joint_bound_contains_the_separate_one_and_equals_it_for_one_unit():
    options = {"groups": {"one": ["t1"]}, "design": {"constant": True, "anticipation": 1}}
    separate, joint = (
        study(FRAME, **options),
        study(FRAME, **options, inference={"unit_average_bound": "joint"}),
    )
    assert_same(
        separate.effects.query("group != 'all'"), joint.effects.query("group != 'all'"), atol=1e-6
    )
    narrow, wide = separate.effects.query("group == 'all'"), joint.effects.query("group == 'all'")
    assert (wide.in_lower < narrow.in_lower).all()
    assert (wide.in_upper > narrow.in_upper).all()


def test_rho_rules_and_hc4():
    fit = fit_weights(design_of(FRAME), WeightOptions())
    B, u = fit.design.B, fit.residuals
    sd, factor = B.std(axis=0, ddof=1), np.sqrt(np.log(6) * np.sum(fit.w > 1e-6) * np.log(20) / 20)
    expected = {
        "type-1": factor * u.std() / sd.min(),
        "type-2": factor * u.std() * sd.max() / sd.min() ** 2,
        "type-3": factor * np.abs(np.cov(u, B.T)[0, 1:]).max() / sd.min() ** 2,
        0.31: 0.31,
    }
    for rule, rho in expected.items():
        assert threshold(fit, InferenceOptions(rho=rule, rho_max=9))[0] == pytest.approx(rho)
    model = in_sample_model(fit, InferenceOptions(u_sigma="HC4", u_missp=False))
    leverage = np.diag(B @ np.linalg.pinv(B))
    np.testing.assert_allclose(
        model.spread**2, u**2 / (1 - leverage) ** np.minimum(4, 20 * leverage / model.df)
    )


def test_supplied_predictors_and_designs(tmp_path):
    frame = make_panel(5, adoption=(37,), periods=40)
    plain, design = study(frame, weights={"constraint": "ols"}), design_of(frame)
    donors = np.column_stack([design.columns("y"), np.ones(40)])
    given = {"u_design": donors[:37], "e_design": donors}
    assert_same(
        study(
            frame, weights={"constraint": "ols"}, inference=given | {"u_order": 0, "e_order": 0}
        ).effects,
        plain.effects,
        atol=1e-6,
    )
    pd.DataFrame({"year": [2027, 2028, 2029], "d1": design.P[:, 1] + 1}).to_csv(
        tmp_path / "P.csv", index=False
    )
    moved = study(frame, weights={"constraint": "ols"}, design={"P": str(tmp_path / "P.csv")})
    np.testing.assert_allclose(
        moved.effects.synthetic - plain.effects.synthetic, plain.weights.weight[1]
    )


def test_supplied_bounds_replace_one_side_only():
    plain = study(FRAME).effects
    given = study(FRAME, inference={"w_bounds": [-1, None], "e_bounds": [None, [1, 2, 3, 4, 5]]})
    assert_same(given.effects, plain, ["in_upper", "out_lower"])
    assert (given.effects.in_lower == -1).all()
    assert rows(given, "TSUS", unit="t0").out_upper.tolist() == [1, 2, 3, 4, 5]
    assert rows(given, "TAUS").out_upper.tolist() == [3, 2]
    both = study(FRAME, inference={"w_bounds": [-1, 1], "e_bounds": [-2, 2]}).effects.query(
        "predictand != 'TAUA'"
    )
    np.testing.assert_allclose(both.upper_simultaneous - both.effect, 3)


def test_the_conventions_of_scpi_pkg_always_warn():
    assert "scpi_pkg_conventions" in codes(study(ONE, inference={"conventions": "scpi_pkg"}))


@pytest.mark.long
def test_coupled_jobs_checks_and_side_files_in_the_workflow(tmp_path):
    project, path = Project(tmp_path, FRAME), tmp_path / "v.csv"
    scenarios = {
        "pooled": {
            "weights": {"V": "pooled", "nu": 0.5},
            "inference": {"unit_average_bound": "joint"},
        },
        "checks": {
            "robustness": {"placebo_shift": 3, "leave_one_out": True},
            "inference": {"conventions": "scpi_pkg"},
        },
    }
    sections = {
        "sims": 4,
        "units": {"t0": {"inference": {"u_design": str(path)}}},
        "scenarios": scenarios,
    }
    project.configure(**sections)
    for power in (1, 2):
        pd.DataFrame({"time": range(1990, 2015), "trend": np.arange(25) ** power}).to_csv(
            path, index=False
        )
        jobs, expected = project.run(), study(FRAME, **sections)
        for name in ("effects", "placebo_shift", "leave_one_out"):
            assert_same(
                project.table(name),
                expected.tables[name],
                BOUNDS[: 1 if name == "leave_one_out" else 5],
                1e-9,
            )
    assert (jobs["fit_unit"], jobs["diagnose_unit"]) == (0, 0)
