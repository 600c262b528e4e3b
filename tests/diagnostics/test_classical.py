"""The placebo, leave-two-out, conformal and t-tests."""

from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from helpers import Project, codes, design_of, make_panel, refit, study

from scpi_lib.design.matrices import Design
from scpi_lib.diagnostics.conformal import joint_p_value, null_residuals
from scpi_lib.diagnostics.leave_two_out import leave_two_out, powered_offset, type_i_bound
from scpi_lib.diagnostics.placebo import placebo_test
from scpi_lib.diagnostics.ttest import choose_folds, relative_efficiency, t_test
from scpi_lib.estimators.registry import estimator_of
from scpi_lib.options import (
    ConformalOptions,
    LeaveTwoOutOptions,
    PlaceboOptions,
    TTestOptions,
    WeightOptions,
)

SIMPLEX = WeightOptions()
ESTIMATOR = estimator_of(SIMPLEX)
ALPHA = 0.1


def factor_outcomes(seed, units, periods):
    """Exchangeable units, stationary in time, and no effect."""
    rng = np.random.default_rng(seed)
    return rng.normal(size=(periods, 2)) @ rng.normal(size=(2, units)) + rng.normal(
        size=(periods, units)
    )


def fit_of(outcomes, before):
    periods, units = outcomes.shape
    names = tuple(map(str, range(1, units)))
    fitted = np.arange(periods) < before
    return refit(
        Design(
            "0",
            "never_treated",
            names,
            "y",
            ("y",),
            (),
            {"y": outcomes},
            fitted,
            periods - before,
            0,
            before,
        ),
        SIMPLEX,
    )


def assert_size(p_values, promise):
    """At most the promise, within three standard errors, and not uselessly far below it."""
    rate = np.mean(np.array(p_values) <= ALPHA)
    assert promise / 4 <= rate <= promise + 3 * np.sqrt(promise * (1 - promise) / len(p_values))


@pytest.mark.long
def test_sizes_under_the_null():
    fits = [fit_of(factor_outcomes(seed, 10, 40), 30) for seed in range(600)]
    assert_size(
        [placebo_test(fit, ESTIMATOR, PlaceboOptions()).overall["p_value"] for fit in fits], ALPHA
    )
    two_out = [leave_two_out(fit, ESTIMATOR, LeaveTwoOutOptions()).overall for fit in fits]
    for column in ("p_value", "p_powered"):
        assert_size([result[column] for result in two_out], type_i_bound(10, ALPHA))
    assert_size([t_test(fit, ESTIMATOR, TTestOptions()).overall["p_value"] for fit in fits], ALPHA)
    for options in (ConformalOptions(), ConformalOptions(permutations=99)):
        assert_size([joint_p_value(fit.design, ESTIMATOR, options) for fit in fits], ALPHA)
    residuals = [null_residuals(fit.design, ESTIMATOR, np.array([31]), 0.0) for fit in fits]
    assert_size([np.mean(own >= own[-1]) for own in residuals], ALPHA)


def ratio(design, columns, weights, shift=0.0):
    gaps = refit(design.with_units(np.array(columns)), weights).gaps
    return np.sqrt(np.mean((gaps[design.post] - shift) ** 2) / np.mean(gaps[design.fitted] ** 2))


@pytest.mark.parametrize("constraint", ["simplex", "lasso"])
def test_placebo_and_lto_refit_the_chosen_estimator(constraint):
    frame, weights = make_panel(1, adoption=(20,), noise=1, effect=1.5), WeightOptions(constraint)
    design, everyone = design_of(frame, constant=True), set(range(7))
    tests = study(
        frame,
        weights={"constraint": constraint},
        design={"constant": True},
        tests={"placebo": True, "lto": None},
        sims=0,
    ).tests
    ratios = np.array([ratio(design, [unit, *everyone - {unit}], weights) for unit in range(7)])
    assert (tests.statistic[0], tests.p_value[0]) == pytest.approx(
        (ratios[0], np.mean(ratios >= ratios[0]))
    )

    def p_value(effect):
        lost = []
        for pair in combinations(range(1, 7), 2):
            pool = everyone - {0, *pair}
            lost.append(
                ratio(design, [0, *pool], weights, effect)
                <= max(ratio(design, [unit, *pool], weights) for unit in pair)
            )
        return np.mean(lost)

    assert tests.p_value[1] == p_value(0)
    assert min(p_value(tests.lower[1] + 1e-6), p_value(tests.upper[1] - 1e-6)) > ALPHA
    assert max(p_value(tests.lower[1] - 1e-6), p_value(tests.upper[1] + 1e-6)) <= ALPHA


def test_the_papers_constants():
    assert (powered_offset(39, 0.05), powered_offset(17, 0.05)) == pytest.approx(
        (0.002, 0.0125), abs=2e-4
    )
    assert type_i_bound(39, 0.05) == 2 / 39
    assert (relative_efficiency(3, 0.1), relative_efficiency(10, 0.1)) == pytest.approx(
        (0.64, 0.92), abs=5e-3
    )


def test_conformal_intervals_end_where_the_test_starts_to_reject():
    frame = make_panel(adoption=(22,), effect=5)
    periods = study(frame, tests={"conformal": {}}, sims=0).tests.dropna(subset="event_time")
    design = design_of(frame)
    for period, row in zip(design.post, periods.itertuples(), strict=True):
        assert row.lower < row.estimate < row.upper
        assert row.p_value == 1 / 23
        for effect, rejected in (
            (row.lower, True),
            (row.lower + 1e-3, False),
            (row.upper - 1e-3, False),
            (row.upper, True),
        ):
            residuals = np.abs(null_residuals(design, ESTIMATOR, np.array([period]), effect))
            assert (np.mean(residuals >= residuals[-1] * (1 - 1e-9)) <= ALPHA) == rejected


def test_tests_that_cannot_work_say_why():
    tests = {"conformal": {}, "lto": {}, "placebo": {}, "ttest": {"K": 9}}
    results = study(make_panel(donors=3, adoption=(8,), periods=10), tests=tests, sims=0)
    by_period = results.tests.query("test == 'conformal'").dropna(subset="event_time")
    assert list(by_period.upper) == [np.inf] * 2
    assert set(results.tests.test) == {"conformal", "placebo"}
    assert codes(results) == {"conformal_infinite", "test_skipped", "placebo_too_coarse"}
    assert results.notices.message.str.contains(
        "need 9 pre-treatment periods, and there are 8"
    ).any()


def test_more_folds_for_long_uncorrelated_residuals():
    noise = np.random.default_rng(0).normal(size=200)
    assert [choose_folds(own, ALPHA) for own in (noise[:12], noise[:30], noise.cumsum())] == [
        3,
        4,
        3,
    ]
    assert relative_efficiency(choose_folds(noise, ALPHA), ALPHA) >= 0.9


@pytest.mark.long
def test_each_test_is_its_own_cached_job(tmp_path):
    frame = make_panel(effect=3)
    project, tests = Project(tmp_path, frame), {"placebo": {"draws": 99}}
    project.configure(sims=0, tests=tests)
    assert project.run()["diagnose_unit"] == 2
    tests["ttest"] = {"K": "auto"}
    project.configure(sims=0, tests=tests)
    assert dict(project.run()) == {
        "prepare": 1,
        "diagnose_unit": 2,
        "aggregate": 1,
        "write_tables": 1,
        "tables": 1,
    }
    expected = study(frame, sims=0, tests=tests)
    np.testing.assert_allclose(project.table("tests").p_value, expected.tests.p_value)
    group = expected.tests.query("group == 'all'").iloc[0]
    assert group.estimate == pytest.approx(expected.effects.effect.iloc[-1])
    assert group.p_value <= 0.1
    assert pd.isna(group.unit)
