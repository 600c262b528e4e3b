"""`design.controls`, and a confounder under `cov_adj`."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from helpers import as_frame, codes, rows, study

from scpi_lib import ConfigError, DataError

CONTROLS = {"controls": ["x"]}


def confounded(seed=0, jump=3.0, effect=1.0):
    """x trends in all units, and jumps in the treated ones."""
    rng = np.random.default_rng(seed)
    x = 0.3 * rng.normal(size=(16, 16)) + 0.5 * np.arange(16)
    x[:2, 13:] += jump
    y = rng.normal(size=(16, 1)) + 2 * x + 0.1 * rng.normal(size=x.shape)
    y[:2, 13:] += effect
    return as_frame(y, [13, 13], x=x, z=rng.normal(size=x.shape))


def test_the_coefficients_are_those_of_a_regression_on_the_untreated_cells():
    frame = confounded().drop([5, 40, 41, 100])
    frame.loc[[7, 90], "z"] = np.nan
    results = study(
        frame, design={"controls": ["x", "z"], "anticipation": 1}, weights={"backend": "did"}
    )
    untreated = frame[frame.unit.str.startswith("d") | (frame.year < 12)].dropna()
    expected = smf.ols("y ~ x + z + C(unit) + C(year)", untreated).fit()
    np.testing.assert_allclose(results.controls.coefficient, expected.params[["x", "z"]])
    assert (results.controls.std_error >= expected.bse[["x", "z"]].to_numpy() - 1e-12).all()
    assert "missing in 2 cells" in results.notices.set_index("code").message["control_missing"]
    series = results.series.merge(frame, left_on=["unit", "time"], right_on=["unit", "year"])
    np.testing.assert_array_equal(series.observed, series.y)


@pytest.mark.parametrize("weights", [{}, {"backend": "sdid"}, {"backend": "forecast"}], ids=str)
def test_it_is_the_study_of_the_adjusted_outcome(weights):
    frame, sections = (
        confounded(),
        {
            "weights": weights,
            "robustness": {"leave_one_out": True},
            "tests": {"placebo": {"draws": 5}},
        },
    )
    results = study(frame, design={"constant": True} | CONTROLS, **sections)
    adjusted = frame.assign(y=frame.y - results.controls.coefficient[0] * frame.x)
    plain = study(adjusted, design={"constant": True}, **sections)
    np.testing.assert_allclose(results.effects.effect, plain.effects.effect, atol=1e-8)
    np.testing.assert_allclose(results.leave_one_out.effect, plain.leave_one_out.effect, atol=1e-8)
    np.testing.assert_allclose(results.tests.statistic, plain.tests.statistic, rtol=1e-6)
    assert rows(results, "TAUA").effect.iloc[0] == pytest.approx(1, abs=0.2)
    assert rows(results, "TAUA").observed.iloc[0] == pytest.approx(frame.y[frame.on == 1].mean())
    assert (results.effects.upper > plain.effects.upper).all()
    paper = results.effects.dropna(subset="in_upper")
    np.testing.assert_allclose(paper.lower, paper.effect - paper.in_upper - paper.out_upper)


def test_intervals_allow_for_the_error_of_the_coefficient():
    sections = {"design": CONTROLS, "weights": {"backend": "did"}, "inference": {"rehearsals": 0}}
    found = pd.concat(
        rows(study(confounded(seed, 30, 0), **sections), "TAUA") for seed in range(40)
    )
    assert 0.9 - 3 * np.sqrt(0.09 / 40) <= ((found.lower < 0) & (found.upper > 0)).mean()
    assert (found.upper - found.lower).mean() < 2 * 2 * 1.645 * found.effect.std()


def test_a_controls_level_does_not_matter():
    plain, moved = (
        study(confounded().eval(f"x = x + {by}"), design=CONTROLS, sims=0) for by in (0, 1e8)
    )
    np.testing.assert_allclose(moved.controls.coefficient, plain.controls.coefficient, rtol=1e-6)


def test_a_control_that_cannot_be_estimated_is_named():
    frame = confounded().assign(
        trend=lambda f: f.year + f.unit.factorize()[0], twice=lambda f: 2 * f.x, few=np.nan
    )
    frame.loc[[40, 41], "few"] = 1.0, 2.0
    for name, problem in (
        ("trend", "collinear"),
        ("twice", "collinear"),
        ("few", "has a value in 2 of 256 rows"),
    ):
        with pytest.raises(DataError, match=f'"{name}".*{problem}'):
            study(frame, design={"controls": ["x", name]})
    with pytest.raises(ConfigError, match="lists the outcome"):
        study(frame, design={"controls": "y"})


def test_a_confounder_under_cov_adj_keeps_its_estimate_and_loses_its_calibrated_interval():
    results = study(confounded(), design={"cov_adj": ["x"]}, weights={"backend": "sdid"})
    assert {"covariate_shared", "confounder_not_removed"} <= codes(results)
    assert "interval_missing" not in codes(results)
    assert (results.effects.effect > 3).all()
    assert results.effects.filter(regex="^(lower|upper)").isna().all(axis=None)
    paper = study(confounded(), design={"cov_adj": ["x"]})
    assert "covariate_shared" in codes(paper)
    assert paper.effects.lower.notna().all()


def test_a_covariate_that_leaves_the_donors_alone_keeps_its_interval():
    frame = confounded(jump=0).assign(y=lambda f: f.y - 2 * f.x, common=lambda f: np.sin(f.year))
    results = study(frame, design={"cov_adj": ["x", "common"]}, weights={"backend": "sdid"})
    assert results.effects.lower.notna().all()
    assert list(results.notices.query("code == 'covariate_shared'").facts) == ['{"column": "x"}']


def test_a_forecast_takes_its_coefficients_from_changes():
    frame = confounded()
    results = study(frame, design={"controls": ["x", "z"]}, weights={"backend": "forecast"})
    changes = frame.groupby("unit")[["y", "x", "z"]].diff().assign(year=frame.year, unit=frame.unit)
    expected = smf.ols("y ~ x + z + C(unit) + C(year)", changes[frame.on == 0].dropna()).fit()
    np.testing.assert_allclose(results.controls.coefficient, expected.params[["x", "z"]])
    assert set(results.controls.regression) == {"changes"}


def test_a_control_with_measurement_error_is_named_and_allowed_for():
    rng = np.random.default_rng(0)
    true = rng.normal(size=(50, 19)).cumsum(axis=1) / 2
    true[:10, 15:] += 2
    y, x = true + 0.1 * rng.normal(size=true.shape), true + 0.4 * rng.normal(size=true.shape)
    results = study(as_frame(y, [15] * 10, x=x), design=CONTROLS, weights={"backend": "forecast"})
    average = rows(results, "TAUA").iloc[0]
    assert "control_uncertain" in codes(results)
    assert set(results.controls.regression) == {"detrended"}
    assert average.lower < 0 < 0.3 < average.effect
