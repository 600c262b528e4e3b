"""The leave-two-out test under unequal chances of treatment, and its critical Γ."""

import math
from itertools import combinations, permutations, product

import numpy as np
import pandas as pd
import pytest
from helpers import (
    Project,
    as_frame,
    codes,
    config,
    design_of,
    exchangeable,
    make_panel,
    refit,
    study,
)
from scipy.optimize import minimize

import scpi_lib
from scpi_lib.diagnostics.leave_two_out import leave_two_out
from scpi_lib.diagnostics.swaps import swapped_gaps
from scpi_lib.diagnostics.unequal_chances import (
    critical_gamma,
    gamma_curve,
    weighted_type_i_bound,
)
from scpi_lib.diagnostics.worst_case import Matches
from scpi_lib.errors import ConfigError
from scpi_lib.estimators.registry import estimator_of
from scpi_lib.options import LeaveTwoOutOptions, WeightOptions
from scpi_lib.report.chances import unequal_chances
from scpi_lib.report.methods import methods

SIMPLEX = WeightOptions()
ESTIMATOR = estimator_of(SIMPLEX)


def lost_against(donors, pairs):
    lost = np.zeros((donors, donors))
    for j, k in pairs:
        lost[j, k] = lost[k, j] = 1
    return lost


def random_losses(seed, donors, share):
    rng = np.random.default_rng(seed)
    return lost_against(donors, [p for p in combinations(range(donors), 2) if rng.random() < share])


def papers_p_value(lost, chances):
    """As Lei and Sudijono write it. The treated unit's chance is first."""
    donors = chances[1:]
    return donors @ lost @ donors / ((1 - chances[0]) ** 2 - donors @ donors)


def searched(lost, gamma):
    """The best of every corner of the allowed chances, and of a local search from 12 points."""
    units = len(lost) + 1
    low, high = 1 / (gamma * units), gamma / units
    points = [
        np.insert(others, free, 1 - sum(others))
        for others in product((low, high), repeat=units - 1)
        if low <= 1 - sum(others) <= high
        for free in range(units)
    ]
    best = max(points, key=lambda chances: papers_p_value(lost, chances))
    for start in (best, *np.random.default_rng(0).permutation(points)[:11]):
        found = minimize(
            lambda chances: -papers_p_value(lost, chances),
            0.8 * start + 0.2 / units,
            bounds=[(low, high)] * units,
            constraints={"type": "eq", "fun": lambda chances: chances.sum() - 1},
            options={"ftol": 1e-13},
        ).x
        points += [found] * int(abs(found.sum() - 1) < 1e-10)
    return max(papers_p_value(lost, chances) for chances in points)


def losses_by_refitting(design, effect=0.0):
    def ratio(columns, shift=0.0):
        gaps = refit(design.with_units(np.array(columns)), SIMPLEX).gaps
        return np.mean((gaps[design.post] - shift) ** 2) / np.mean(gaps[design.fitted] ** 2)

    donors, pairs = set(range(1, len(design.donors) + 1)), []
    for j, k in combinations(sorted(donors), 2):
        pool = donors - {j, k}
        if ratio([0, *pool], effect) <= max(ratio([j, *pool]), ratio([k, *pool])):
            pairs.append((j - 1, k - 1))
    return lost_against(len(donors), pairs)


def lto(frame, **options):
    return study(frame, sims=0, tests={"lto": options})


def sentences(results):
    return " ".join(unequal_chances(results.view()))


def one_treated(effect=3.0):
    return make_panel(1, adoption=(20,), noise=1, effect=effect)


def test_the_weighted_p_value_and_interval_are_the_papers():
    frame, design = one_treated(), design_of(one_treated())
    weights = dict(zip(("t0", *design.donors), (1, 7, 2, 0, 3, 9, 4), strict=True))
    chances = np.array(list(weights.values())) / 26
    results = lto(frame, assignment_weights=dict(sorted(weights.items())))
    row = results.tests.iloc[0]

    def p_value(effect):
        return papers_p_value(losses_by_refitting(design, effect), chances)

    assert row.p_value == pytest.approx(p_value(0))
    assert row.p_value != pytest.approx(lto(frame).tests.p_value[0])
    assert min(p_value(row.lower + 1e-6), p_value(row.upper - 1e-6)) > 0.1
    assert max(p_value(row.lower - 1e-6), p_value(row.upper + 1e-6)) <= 0.1
    assert pd.isna(row.p_powered)
    assert f"p-value is {math.ceil(1000 * row.p_value) / 1000:.3f} for t0" in sentences(results)
    assert "supplied chances" in methods(results.view())[0]


def test_equal_weights_give_the_plain_test():
    frame = one_treated()
    weighted = lto(frame, assignment_weights=dict.fromkeys(frame.unit, 0.3))
    for table in ("tests", "lto_curves"):
        pd.testing.assert_frame_equal(weighted.tables[table], lto(frame).tables[table])
    assert sentences(lto(frame)) == ""


@pytest.mark.parametrize("seed", range(24))
@pytest.mark.filterwarnings("ignore:Values in x were outside bounds")  # From old SciPy.
def test_the_worst_case_is_that_of_brute_force(seed):
    lost = random_losses(seed, 4 + seed % 3, (0.2, 0.4, 0.6, 0.8)[seed % 4])
    for gamma in (1.15, 1.9, 4.3, 11):
        found = Matches(lost).largest_share(gamma)
        assert found.attained == found.bound == pytest.approx(searched(lost, gamma), abs=1e-7)


def test_the_worst_case_may_lie_between_the_corners():
    """One lost match: its two donors share what the others, all at the lower limit, leave."""
    gamma, low = 5, 1 / 30
    chances = np.array([low, *[(1 - 4 * low) / 2] * 2, low, low, low])
    lost = lost_against(5, [(0, 1)])
    assert Matches(lost).largest_share(gamma).bound == pytest.approx(papers_p_value(lost, chances))


@pytest.mark.parametrize("branchings", [0, 2, 8])
def test_a_search_that_is_cut_short_never_overstates_robustness(branchings, monkeypatch):
    matches, listed = Matches(random_losses(0, 16, 0.1)), (1.3, 2.0, 3.0)
    critical, curve = critical_gamma(matches, 0.25), gamma_curve(matches, listed, math.nan)
    assert curve["exact"].all()
    monkeypatch.setattr("scpi_lib.diagnostics.worst_case.MOST_BRANCHINGS", branchings)
    (holds, fails), short = critical_gamma(matches, 0.25), gamma_curve(matches, listed, math.nan)
    assert holds < critical[0] < critical[1] <= fails
    assert (short["p_attained"] <= curve["p_value"] + 1e-12).all()
    assert (short["p_value"] >= curve["p_value"] - 1e-12).all()
    assert not short["exact"].all()


def test_the_critical_gamma_is_where_brute_force_stops_rejecting():
    frame = one_treated()
    results, lost = lto(frame, alpha=0.5, gamma=[3, 1.5]), losses_by_refitting(design_of(frame))
    row, curve = results.tests.iloc[0], results.lto_gamma
    assert searched(lost, row.gamma) <= 0.5 < searched(lost, row.gamma_upper)
    assert row.gamma_exact
    assert list(curve.gamma) == sorted([1, 1.5, 3, row.gamma])
    assert curve.p_value[0] == row.p_value
    assert list(curve.p_value[1:]) == pytest.approx([searched(lost, g) for g in curve.gamma[1:]])
    assert f"Γ is {math.floor(100 * row.gamma) / 100:.2f} for t0" in sentences(results)


@pytest.mark.parametrize(("donors", "lost", "published"), [(16, 5, 1.1), (38, 17, 1.4)])
def test_the_papers_p_values_can_give_its_critical_gammas(donors, lost, published):
    """Germany and Proposition 99, if the lost matches are among as few donors as possible."""
    pairs = sorted(combinations(range(donors), 2), key=max)[:lost]
    found = critical_gamma(Matches(lost_against(donors, pairs)), 0.05)
    assert found == pytest.approx((published, published), abs=0.05)


def test_a_bound_is_called_one_in_the_tables_the_figure_and_the_report(monkeypatch, tmp_path):
    monkeypatch.setattr("scpi_lib.diagnostics.worst_case.MOST_BRANCHINGS", 0)
    results = lto(one_treated(), alpha=0.5, gamma=True)
    assert not results.tests.gamma_exact[0]
    assert not results.lto_gamma.exact.all()
    assert "Γ ≥" in results.plot("lto_gamma").axes[0].get_title()
    results.write_report(tmp_path / "report.html")
    assert "where Γ is at least 1." in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_winning_every_match_is_no_proof_against_any_chances():
    frame = make_panel(donors=11, adoption=(20,), effect=500)
    results = lto(frame, gamma=True)
    assert results.tests.gamma[0] == pytest.approx(1.5 * 12 * 0.1, abs=1e-4)
    likely = lto(frame, assignment_weights=dict.fromkeys(frame.unit, 1) | {"t0": 11})
    assert (likely.tests.p_value[0], likely.tests.upper[0]) == (pytest.approx(1 / 3), np.inf)
    assert likely.notices.message.str.contains("With its chance of treatment among 12").any()


def test_the_size_under_unequal_chances():
    """Noisy units are likelier to be treated. Each unit's turn is counted with its chance."""
    units, alpha, sizes = 22, 0.1, []
    chances = np.array([0.12] * 4 + [0.52 / 18] * 18)
    for seed in range(8):
        y = exchangeable(seed, units, 24)
        y[:4, 18:] += 6 * np.random.default_rng([seed, 1]).normal(size=(4, 6))
        design, rejects = design_of(as_frame(y, [18])), []
        names = (design.unit, *design.donors)
        own = chances[[0, *(1 + int(name[1:]) for name in design.donors)]]
        known = LeaveTwoOutOptions(assignment_weights=dict(zip(names, own, strict=True)))
        for unit in range(units):
            fit = refit(design.with_units(np.roll(np.arange(units), -unit)), SIMPLEX)
            found = [
                leave_two_out(fit, ESTIMATOR, o).overall for o in (known, LeaveTwoOutOptions())
            ]
            rejects.append([result["p_value"] <= alpha for result in found])
        sizes.append(own @ rejects)
        assert sizes[-1][0] <= found[0]["type_i_bound"]
    weighted, plain = np.mean(sizes, axis=0)
    assert alpha / 4 < weighted < found[1]["type_i_bound"] < plain


@pytest.mark.parametrize("alpha", [0.05, 0.1, 0.2, 0.4])
def test_the_bound_on_the_size_holds_when_the_winners_share_their_matches(alpha):
    """The hardest case: some units beat all others, and take turns to win among themselves."""
    rng, closest = np.random.default_rng(0), 0.0
    for _ in range(150):
        units = rng.integers(6, 16)
        chances, strong = rng.dirichlet(np.full(units, 8.0)), rng.integers(1, 6)
        lost = np.ones((units, units, units))
        for match in combinations(range(units), 3):
            winner = rng.choice([unit for unit in match if unit < strong] or match)
            for j, k in permutations(set(match) - {winner}):
                lost[winner, j, k] = 0
        size = 0.0
        for unit in range(units):
            order = np.roll(np.arange(units), -unit)
            own = lost[unit][np.ix_(order[1:], order[1:])] - np.eye(units - 1)
            size += chances[unit] * (papers_p_value(own, chances[order]) <= alpha)
        closest = max(
            closest, size / weighted_type_i_bound(chances.max(), chances @ chances, alpha)
        )
    assert 0.7 < closest <= 1


def test_ties_and_failed_fits_are_lost_matches(monkeypatch):
    flat = lto(as_frame(np.tile(np.arange(12.0) ** 2, (7, 1)), [9]), gamma=True)
    assert set(flat.lto_gamma.p_value) == {1}

    def failing(design, estimator, targets, barred):
        gaps = swapped_gaps(design, estimator, targets, barred)
        return np.where((targets == 1)[:, None], np.nan, gaps)

    monkeypatch.setattr("scpi_lib.diagnostics.leave_two_out.swapped_gaps", failing)
    curve = lto(one_treated(500), gamma=2).lto_gamma
    lost = lost_against(6, [(0, k) for k in range(1, 6)])
    assert list(curve.p_value) == pytest.approx([1 / 3, searched(lost, 2)])


def test_each_treated_unit_has_its_own_verdict():
    frame = make_panel(donors=11, adoption=(20, 21))
    frame["y"] += 500 * frame.on * (frame.unit == "t0")
    results = lto(frame, alpha=0.06, gamma=True)
    assert list(results.tests.gamma.isna()) == [False, True]
    assert "where Γ is 1.07 for t0." in sentences(results)
    assert "does not reject at 6% for t1." in sentences(results)
    assert "not significant" in results.plot("lto_gamma").axes[1].get_title()


@pytest.mark.parametrize(
    ("panel", "sections", "options", "reason"),
    [
        ({"donors": 3}, {}, {"gamma": True}, "at least 4 donors"),
        ({"adoption": (20, 20)}, {"design": {"collapse": "cohort"}}, {"gamma": True}, "cohort"),
        ({}, {}, {"assignment_weights": {"t0": 1, "d0": 1}}, "lacks d1, d2"),
        ({}, {}, {"assignment_weights": {"d0": 1, "D0": 1}}, "lists d0 twice"),
        ({}, {}, {"assignment_weights": {"t0": 0} | {f"d{j}": 1 for j in range(6)}}, "above 0"),
    ],
)
def test_a_unit_that_cannot_be_tested_is_told_why(panel, sections, options, reason):
    frame = make_panel(**{"adoption": (20,)} | panel)
    results = study(frame, sims=0, tests={"lto": options}, **sections)
    assert (len(results.tests), len(results.lto_gamma), sentences(results)) == (0, 0, "")
    assert "test_skipped" in codes(results)
    assert results.notices.message.str.contains(reason).any()


@pytest.mark.parametrize(
    ("options", "reason"),
    [
        ({"gamma": 0.5}, "factors from 1"),
        ({"gamma": []}, "factors from 1"),
        ({"gamma": True, "max_pairs": 5}, "needs every pair"),
        ({"assignment_weights": {"t0": 1}, "max_pairs": 5}, "needs every pair"),
        ({"assignment_weights": {"t0": 1}, "gamma": True}, "Give one"),
        ({"assignment_weights": {"t0": -1}}, "at least 0"),
    ],
)
def test_options_that_are_refused(options, reason):
    with pytest.raises(ConfigError, match=reason):
        lto(one_treated(), **options)
    fitted = scpi_lib.fit(scpi_lib.prepare(one_treated(), config(sims=0)))
    with pytest.raises(ConfigError, match=reason):
        fitted.test("lto", "t0", **options)


@pytest.mark.long
def test_the_workflow_and_the_api_agree(tmp_path):
    frame = one_treated()
    frame["unit"] = pd.factorize(frame.unit)[0] + 1
    known = {"assignment_weights": {unit: 8 - unit for unit in range(1, 8)}, "gamma": False}
    sections = {
        "sims": 0,
        "tests": {"lto": {"alpha": 0.5, "gamma": [1.5, 2]}},
        "scenarios": {"known": {"tests": {"lto": known}}},
    }
    project, expected = Project(tmp_path, frame), study(frame, **sections)
    project.configure(**sections)
    project.run()
    stored = scpi_lib.load_results(project.results)
    assert expected.tests.p_value.nunique() == 2
    for table in ("tests", "lto_gamma"):
        pd.testing.assert_frame_equal(stored.tables[table], expected.tables[table])
    fitted = scpi_lib.fit(scpi_lib.prepare(frame, config(sims=0)))
    alone = fitted.test("lto", 7, alpha=0.5, gamma=[1.5, 2])
    assert alone.overall["gamma"] == expected.tests.gamma[0]
    assert list(alone.by_gamma["p_value"]) == list(expected.lto_gamma.p_value)
    assert fitted.test("lto", 7, **known).overall["p_value"] == expected.tests.p_value[1]
