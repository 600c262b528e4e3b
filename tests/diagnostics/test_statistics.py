"""The tests' statistics and p-values, against their definitions written out directly."""

from dataclasses import replace
from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from helpers import codes, config, design_of, make_panel, refit, rows, study
from scipy import stats

import scpi_lib
from benchmarks.size import rejections
from scpi_lib.diagnostics.conformal import conformal_test, joint_p_value
from scpi_lib.diagnostics.leave_two_out import leave_two_out, powered_offset, type_i_bound
from scpi_lib.diagnostics.swaps import at_least, rmspe_ratio
from scpi_lib.diagnostics.ttest import choose_folds, t_test
from scpi_lib.estimators.registry import estimator_of
from scpi_lib.options import ConformalOptions, LeaveTwoOutOptions, TTestOptions, WeightOptions

SIMPLEX = WeightOptions()
ESTIMATOR = estimator_of(SIMPLEX)
ONE = make_panel(1, donors=9, adoption=(20,), noise=1, effect=1)
THREE = make_panel(2, donors=5, adoption=(16, 19, 19), noise=1)


def ratio(design, columns):
    gaps = refit(design.with_units(np.array(columns)), SIMPLEX).gaps
    return np.sqrt(np.mean(gaps[20:] ** 2) / np.mean(gaps[:20] ** 2))


def test_without_the_treated_unit_each_placebo_meets_it_on_the_same_donors():
    design, donors = design_of(ONE), set(range(1, 10))
    lost = sum(
        ratio(design, [j, *donors - {j}]) >= ratio(design, [0, *donors - {j}]) for j in donors
    )
    found = study(ONE, tests={"placebo": {"include_treated": False}}, sims=0)
    assert (found.tests.p_value.item(), found.tests.n.item()) == ((1 + lost) / 10, 10)
    alone = refit(design.with_units(np.arange(1, 10)), SIMPLEX).gaps
    np.testing.assert_allclose(found.placebo_gaps.query("placebo == 'd0'").gap, alone)
    assert not codes(found)


def mean_path(frame, adoption, sections):
    """The group's mean gap by event time, from a study of its own."""
    data = {"treatment": None, "adoption": adoption}
    series = study(frame, data=data, sims=0, **sections).series.query("pool == 'never_treated'")
    sizes = pd.Series(adoption).map("cohort {}".format).value_counts()
    weight = series.unit.map(sizes).fillna(1).astype(float)
    gaps = (weight * (series.observed - series.synthetic)).groupby(series.event_time).sum()
    return (gaps / len(adoption)).loc[-16:]


@pytest.mark.parametrize(
    "sections",
    [
        {"design": {"anticipation": 2, "constant": True}},
        {"design": {"collapse": "cohort"}},
        {"design": {"collapse": "cohort", "cov_adj": ["x"]}, "weights": {"backend": "sdid"}},
        {"weights": {"backend": "penalized", "penalty": 0.1, "predictors": ["x", "y"]}},
    ],
    ids=["anticipation", "cohorts", "sdid cohorts", "predictors"],
)
def test_a_groups_draws_are_whole_studies_with_the_dates_handed_on(sections):
    sections = sections | {"design": sections.get("design", {}) | {"horizon": 3}}
    raw = config(sims=0, tests={"placebo": {"draws": 5, "alpha": 0.15}}, **sections)
    prepared = scpi_lib.prepare(THREE, raw)
    results = scpi_lib.intervals(scpi_lib.fit(prepared))
    (job,) = prepared.plan["main"].reassignments["group"]["all"]
    problem = prepared.memory.spec(job.key).problem
    design = problem.cohorts[0].design
    names, ratios = np.array([design.unit, *design.donors]), []
    early = sections["design"].get("anticipation", 0)
    for draw in range(6):
        order = np.random.default_rng([8894, draw]).permutation(8)
        picked = names[order[:3]] if draw else ["t0", "t1", "t2"]
        path = mean_path(THREE, dict(zip(picked, (2006, 2009, 2009), strict=True)), sections)
        drawn = results.placebo_gaps.query("group == 'all'")
        drawn = drawn[drawn.placebo == f"draw {draw}"] if draw else drawn[drawn.placebo.isna()]
        np.testing.assert_allclose(drawn.gap, path, atol=1e-7)
        assert list(drawn.event_time) == list(path.index)
        ratios.append(np.sqrt(np.mean(path.loc[0:] ** 2) / np.mean(path.loc[: -early - 1] ** 2)))
    found = results.tests.query("group == 'all'").iloc[0]
    assert (found.statistic, found.n) == (pytest.approx(ratios[0]), 6)
    assert found.p_value == np.mean(np.array(ratios) >= ratios[0])
    assert found.estimate == pytest.approx(rows(results, "TAUA").effect.item())
    assert "placebo test of group all has too few draws" in " ".join(results.notices.message)


def test_a_large_pool_and_blocks_of_draws_change_no_p_value(monkeypatch):
    def tests():
        return study(THREE, tests={"placebo": {"draws": 300}}, design={"horizon": 3}, sims=0)

    expected = tests()
    monkeypatch.setattr("scpi_lib.diagnostics.reassignment._MOST_BARRED", 3)
    monkeypatch.setattr("scpi_lib.planning.reassigning.FITS_PER_JOB", {True: 1})
    pd.testing.assert_frame_equal(tests().tests, expected.tests)
    assert expected.tests.n.iloc[-1] == 301
    assert expected.placebo_gaps.query("group == 'all'").placebo.nunique() == 50


def test_a_cohort_is_tested_among_means_of_as_many_units():
    raw = config(sims=0, design={"collapse": "cohort"}, tests={"placebo": True, "lto": True})
    fitted = scpi_lib.fit(scpi_lib.prepare(THREE, raw))
    results = scpi_lib.intervals(fitted)
    found = results.tests.query("test == 'placebo'").set_index("unit")
    assert (found.n["cohort 2006"], found.n["cohort 2009"]) == (6, 2000)
    assert fitted.test("placebo", "cohort 2009").overall["p_value"] == found.p_value["cohort 2009"]
    assert "not like one donor" in " ".join(results.notices.query("unit == 'cohort 2009'").message)
    assert list(results.tests.query("test == 'lto'").unit) == ["cohort 2006"]


def test_placebos_that_cannot_be_fitted_are_left_out_or_the_test_is_withheld():
    sections = {"design": {"cov_adj": ["x"], "horizon": 3}, "sims": 0}
    sections["tests"] = {"placebo": {"draws": 59}, "lto": True}
    some = study(THREE.assign(x=THREE.x.mask(THREE.unit == "d1")), **sections)
    assert list(some.tests.query("test == 'placebo'").n[:3]) == [5, 5, 5]
    draws = some.tests.query("group == 'all'").n.item() - 1
    assert 20 < draws < 55
    assert "leaves out d1" in " ".join(some.notices.message)
    assert f"{draws} of 59" in " ".join(some.notices.message)
    none = study(THREE.assign(x=THREE.x.where(THREE.unit > "t")), **sections)
    assert none.tests.empty
    assert list(none.notices.code) == ["test_skipped"] * 7


def test_ratios_and_ties():
    before, after = (
        np.array([[3.0, 4], [0, 0], [0, 0], [np.nan, 2]]),
        np.array([[1.0], [1], [0], [3]]),
    )
    np.testing.assert_allclose(rmspe_ratio(before, after), [1 / np.sqrt(12.5), np.inf, 0, 1.5])
    assert list(at_least(np.array([1 - 1e-12, 1 - 1e-6, np.nan, 2]), 1.0)) == [
        True,
        False,
        True,
        True,
    ]


@pytest.mark.parametrize(
    ("units", "alpha"), [(5, 0.1), (12, 0.2), (17, 0.05), (39, 0.1), (200, 0.3)]
)
def test_the_leave_two_out_bound_and_offset(units, alpha):
    def f(level):
        a = 1 - 1 / units
        inner = 1 / units - 4 / (3 * units**2) + level * a * (1 - 2 / units)
        return (3 * a - np.sqrt(9 * a**2 - 12 * inner)) / 2

    assert type_i_bound(units, alpha) == np.floor(units * f(alpha)) / units
    assert f(alpha + powered_offset(units, alpha)) == pytest.approx(
        type_i_bound(units, alpha) + 1 / units
    )
    assert type_i_bound(units, 0.99) == 1


def test_leave_two_out_with_sampled_pairs_and_its_least_p_value():
    fit = refit(design_of(make_panel(1, donors=9, adoption=(20,), effect=100)), SIMPLEX)
    every = leave_two_out(fit, ESTIMATOR, LeaveTwoOutOptions(max_pairs=36))
    assert (every.overall["p_value"], every.overall["n"], every.notices) == (
        pytest.approx(1 / 15),
        36,
        (),
    )
    sampled = leave_two_out(fit, ESTIMATOR, LeaveTwoOutOptions(max_pairs=4)).overall
    assert (sampled["p_value"], sampled["n"], sampled["upper"]) == (1 / 5, 4, np.inf)
    assert sampled["p_powered"] == pytest.approx(1 / 5 - powered_offset(10, 0.1))
    strict = leave_two_out(fit, ESTIMATOR, LeaveTwoOutOptions(alpha=0.04))
    assert (strict.overall["lower"], strict.notices[0].code) == (-np.inf, "lto_too_coarse")

    overall, curves = every.overall, every.curves
    assert overall["estimate"] == pytest.approx(fit.gaps[20:].mean())
    margin = overall["upper"] / 2
    np.testing.assert_allclose(curves["effect"], np.linspace(-margin, 3 * margin, 81))
    inside = (curves["effect"] >= overall["lower"]) & (curves["effect"] <= overall["upper"])
    assert list(curves["p_value"] > 0.1) == list(inside)


def test_leave_two_out_counts_lost_matches_in_any_batches(monkeypatch):
    design, donors = design_of(ONE).with_units(np.arange(6)), set(range(1, 6))
    lost = [
        ratio(design, [0, *donors - {*pair}])
        <= max(ratio(design, [j, *donors - {*pair}]) for j in pair)
        for pair in combinations(donors, 2)
    ]
    monkeypatch.setattr("scpi_lib.diagnostics.leave_two_out._PAIRS_AT_ONCE", 3)
    found = leave_two_out(refit(design, SIMPLEX), ESTIMATOR, LeaveTwoOutOptions()).overall
    assert found["p_value"] == np.mean(lost) > 0.1
    four = refit(design.with_units(np.arange(5)), SIMPLEX)
    assert leave_two_out(four, ESTIMATOR, LeaveTwoOutOptions()).overall["n"] == 6


def test_conformal_p_values():
    design = design_of(ONE, anticipation=1)
    joined = refit(replace(design, fitted=np.arange(25) != 19), SIMPLEX)
    sizes = np.abs(np.delete(joined.gaps, 19))
    shifts = np.array([np.roll(sizes, shift)[-5:].mean() for shift in range(24)])
    result = conformal_test(refit(design, SIMPLEX), ESTIMATOR, ConformalOptions())
    assert result.overall["p_value"] == np.mean(shifts >= shifts[0] - 1e-12)
    assert result.overall["estimate"] == pytest.approx(refit(design, SIMPLEX).gaps[20:].mean())
    exact = np.mean([sum(own) >= sizes[-5:].sum() - 1e-12 for own in combinations(sizes, 5)])
    drawn = joint_p_value(design, ESTIMATOR, ConformalOptions(permutations=4999))
    assert drawn == pytest.approx(exact, abs=3 * np.sqrt(exact / 4999) + 1e-3)
    assert 5000 * drawn == pytest.approx(round(5000 * drawn))
    one = np.abs(
        refit(replace(design, fitted=design.fitted | (np.arange(25) == 22)), SIMPLEX).pre_gaps
    )
    assert result.by_period["p_value"][3] == np.mean(one >= one[-1])


@pytest.mark.parametrize("scale", [1, 1e4])
def test_the_conformal_interval_of_given_weights_is_a_quantile_of_the_residuals(scale):
    frame = ONE.assign(y=scale * ONE.y)
    options = {"weights": {"given": {"d0": 1}}, "sims": 0, "design": {"pre_periods": 19}}
    found = study(frame, tests={"conformal": {"alpha": 0.2}}, **options).tests.dropna(subset="time")
    gaps = np.subtract(*(frame.y[frame.unit == unit].to_numpy() for unit in ("t0", "d0")))
    reach = np.sort(np.abs(gaps[1:20]))[-4]  # p > 0.2 needs 4 of 19 residuals as large.
    ends = [gaps[20:] - reach, gaps[20:] + reach]
    np.testing.assert_allclose([found.lower, found.upper], ends, atol=1e-3 * reach)
    just = study(frame, tests={"conformal": {"alpha": 0.05}}, **options)
    assert np.isfinite(just.tests.upper.dropna()).all()


def test_weights_that_absorb_any_effect_give_infinite_conformal_intervals():
    options = {"weights": {"constraint": "ols"}, "design": {"pre_periods": 6, "horizon": 1}}
    results = study(ONE, tests={"conformal": {"alpha": 0.3}}, sims=0, **options)
    assert list(results.tests[["lower", "upper"]].iloc[1]) == [-np.inf, np.inf]
    assert "absorb" in " ".join(results.notices.message)


@pytest.mark.parametrize(
    ("sections", "without", "ttest_too"),
    [
        ({"weights": {"backend": "malo", "predictors": ["x"]}}, "the predictors", True),
        ({"design": {"features": ["y", "x"]}}, "the other features", False),
        ({"weights": {"V": [[1.0 + t] for t in range(20)]}}, "the supplied V", False),
    ],
)
def test_tests_over_time_single_out_no_period(sections, without, ttest_too):
    tests = {"conformal": {"alpha": 0.01}, "ttest": True}
    found, plain = study(ONE, tests=tests, sims=0, **sections), study(ONE, tests=tests, sims=0)
    same = np.isclose(found.tests.p_value, plain.tests.p_value)
    assert same[:-1].all()
    assert same[-1] == ttest_too
    messages = found.notices.query("code == 'test_refitted'").message
    assert list(messages.str.contains(without)) == [True] * (1 + ttest_too)
    assert "test_refitted" not in codes(plain)


@pytest.mark.parametrize(("folds", "size"), [(2, 5), (6, 3)])
def test_the_t_test(folds, size):
    design, effects = design_of(ONE), []
    for block in np.arange(20 - folds * size, 20).reshape(folds, size):
        gaps = refit(
            replace(design, fitted=design.fitted & ~np.isin(range(25), block)), SIMPLEX
        ).gaps
        effects.append(gaps[20:].mean() - gaps[block].mean())
    error = stats.sem(effects) * np.sqrt(1 + folds * size / 5)
    found = t_test(refit(design, SIMPLEX), ESTIMATOR, TTestOptions(0.2, folds)).overall
    lower, upper = stats.t.interval(0.8, folds - 1, np.mean(effects), error)
    statistic = np.mean(effects) / error
    assert found == pytest.approx(
        {"estimate": np.mean(effects), "lower": lower, "upper": upper, "std_error": error}
        | {"statistic": statistic, "p_value": 2 * stats.t.sf(abs(statistic), folds - 1), "n": folds}
    )


def test_the_number_of_folds():
    def folds(periods, rho=0.0):
        wave = np.cos(np.arccos(rho) * np.arange(periods)) + 5
        return choose_folds(wave, 0.1)

    assert [folds(periods) for periods in (15, 16, 39, 40, 48, 400)] == [3, 4, 4, 5, 6, 9]
    assert [folds(200, rho) for rho in (0.28, 0.32)] == [9, 3]


@pytest.mark.parametrize(
    ("frame", "folds", "why"),
    [
        (make_panel(adoption=(4,)), 2, "fitted on 2 periods"),
        (make_panel(noise=0), 3, "no standard error"),
    ],
)
def test_a_t_test_without_enough_to_go_on_is_withheld(frame, folds, why):
    results = study(frame, tests={"ttest": {"K": folds}}, sims=0)
    assert results.tests.empty
    assert why in " ".join(results.notices.message)


def test_a_t_test_with_a_trend_is_withheld():
    results = study(ONE, tests={"ttest": True}, design={"cov_adj": ["trend"]}, sims=0)
    assert (results.tests.empty, "extrapolated" in results.notices.message.item()) == (True, True)


@pytest.mark.long
@pytest.mark.parametrize(
    ("name", "tests"), [("cohorts", ("placebo", "group")), ("two features", ("conformal", "ttest"))]
)
def test_sizes_in_a_small_part_of_the_benchmark(name, tests):
    assert (rejections(name, 0.0, 50, tests=tests, draws=19) <= 0.1 + 3 * np.sqrt(0.09 / 50)).all()
    assert (rejections(name, 5.0, 4, tests=tests, draws=19) >= 0.5).all()
