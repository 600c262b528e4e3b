"""The backtest, against studies in which its laws are spelt out."""

from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from helpers import codes, config, make_panel, published, rows, study

import scpi_lib
from benchmarks.panels import outcomes
from benchmarks.real_panels import FORECAST, PAPER, SDID, measure
from scpi_lib.options import InferenceOptions, Scenario
from scpi_lib.tables.comparison import Backtested, better_scenario, verdicts

FRAME = make_panel(6, donors=9, adoption=(12, 20, 22))
OTHER = {"sdid": {"weights": {"backend": "sdid"}}}


def laws_of(frame, **sections):
    prepared = scpi_lib.prepare(frame, config(**sections))
    index = prepared.scenarios["main"].panel.index

    def described(law):
        adoption = {unit: int(law.assignment.adoption[index[unit]]) for unit in law.studied}
        return SimpleNamespace(kind=law.kind, shift=law.shift, adoption=adoption)

    return {
        name: [
            described(law) for job in plan.backtest for law in prepared.memory.spec(job.key).laws
        ]
        for name, plan in prepared.plan.items()
    }


@pytest.mark.parametrize("weights", [{}, {"backend": "sdid"}])
def test_the_scores_are_those_of_the_laws_run_as_studies(weights):
    sections = {"weights": weights, "design": {"horizon": 3, "anticipation": 1}}
    backtest = {"robustness": {"backtest": {"laws": 3}}}
    table = study(FRAME, **sections, **backtest).backtest.set_index(["kind", "predictand"])
    laws, found = laws_of(FRAME, **sections, **backtest)["main"], []
    assert [law.shift for law in laws] == [0, 0, 0, 4, 7, 10]
    assert [sorted(law.adoption) for law in laws[3:]] == [["t0", "t1", "t2"], ["t1", "t2"], ["t2"]]
    for law in laws:
        frame = FRAME[FRAME.unit.isin(law.adoption) | (FRAME.unit < "t")]
        data = {"treatment": None, "adoption": {u: 1990 + at for u, at in law.adoption.items()}}
        found.append(study(frame, data=data, **sections).effects.assign(kind=law.kind))
    assert sorted(laws[0].adoption.values()) == [12, 20, 22]
    effects = pd.concat(found).query("event_time.isna() or event_time >= 0")
    for key, own in effects.groupby(["kind", "predictand"]):
        length = (own.upper - own.lower).mean()
        expected = {
            "n": len(own),
            "coverage": ((own.lower <= 0) & (own.upper >= 0)).mean(),
            "length": length,
            "rmse": np.sqrt((own.effect**2).mean()),
            "length_ratio": length / 2 / own.effect.abs().quantile(0.9),
        }
        assert dict(table.loc[key, list(expected)]) == pytest.approx(expected)
    assert table.n_units["dates", "TAUA"] == 3
    assert table.n_units["donors", "TSUS"] == len({u for law in laws[:3] for u in law.adoption})


@pytest.mark.parametrize(
    "sections",
    [
        {"design": {"horizon": 2, "anticipation": 1, "donor_pool": "not_yet_treated"}},
        {"design": {"horizon": 2, "anticipation": 1, "collapse": "cohort", "cov_adj": ["x"]}},
        {"design": {"treated": ["t1"]}, "units": {"t1": {"design": {"anticipation": 1}}}},
    ],
)
def test_no_treated_or_anticipating_value_enters(sections):
    felt = (FRAME.groupby("unit").on.shift(-1).fillna(FRAME.on) == 1).to_numpy()
    changed = FRAME.copy()
    changed.loc[felt, ["y", "x"]] += 100 * np.random.default_rng(0).normal(size=(felt.sum(), 2))
    sections = sections | {"robustness": {"backtest": {"laws": 2}}, "scenarios": OTHER}
    one, other = study(FRAME, **sections), study(changed, **sections)
    assert set(one.backtest.kind) == {"donors", "dates"}
    assert not np.allclose(one.effects.effect, other.effects.effect)
    pd.testing.assert_frame_equal(one.backtest, other.backtest, check_exact=True)


def test_all_scenarios_get_the_same_laws_and_the_seed_changes_them():
    scenarios = OTHER | {"x": {"data": {"outcome": "x"}, "inference": {"seed": 1}}}
    scenarios |= {"seeded": {"robustness": {"backtest": {"seed": 1, "laws": 5}}}}
    laws = laws_of(FRAME, robustness={"backtest": {"laws": 5}}, scenarios=scenarios)
    assert laws["main"] == laws["sdid"] == laws["x"] != laws["seeded"]
    assert sum(law.kind == "donors" for law in laws["main"]) == 5


def test_one_treated_unit_tries_each_donor_once():
    results = study(make_panel(adoption=(20,)), robustness={"backtest": {"kinds": "donors"}})
    assert results.backtest[["predictand", "n", "n_units"]].to_numpy().tolist() == [
        ["TSUS", 30, 6],
        ["TAUS", 6, 6],
    ]
    assert "Backtest: Where the true effect is zero" in results.summary()


@pytest.mark.parametrize(
    ("frame", "sections", "cause"),
    [
        (make_panel(adoption=(10,)), {}, "The panel is too short"),
        (make_panel(donors=2), {}, "It needs 3 never-treated units"),
        (make_panel(donors=3), {"weights": {"backend": "sdid"}}, "no interval to score"),
        (make_panel(), {"weights": {"given": {"d0": 1}}}, "suits no unit but the treated one"),
        (make_panel(), {"weights": {"predictors": [{"column": "x", "window": 2009}]}}, "lacks"),
    ],
)
def test_a_backtest_that_cannot_run_says_why(frame, sections, cause):
    results = study(frame, robustness={"backtest": {"laws": 2}}, **sections)
    assert cause in " ".join(results.notices.query("code.str.startswith('backtest')").message)
    assert rows(results, "TAUS").effect.notna().all()


def notices_for(**scores):
    def columns(coverage, length):
        row = {"kind": "dates", "predictand": "TSUS", "n": 100, "n_units": 25, "level": 0.9}
        row |= {"coverage": coverage, "length": length, "length_ratio": length}
        return [row]

    scenarios = {
        name: Scenario(
            inference=InferenceOptions(method="scpi" if name == "main" else "calibrated")
        )
        for name in scores
    }
    found = verdicts(
        {n: Backtested.of(scenarios[n], [], columns(*own)) for n, own in scores.items()}
    )
    return {(name, notice.code): notice.message for name, notice in found}


def test_a_notice_says_what_to_use_instead():
    # With 25 units, chance explains a coverage down to 0.9 - 2 * 0.3 / 5 = 0.78.
    assert not notices_for(main=(0.79, 2.4), other=(0.9, 1))
    assert (
        "Use scenario other" in notices_for(main=(0.77, 1), other=(0.9, 2))["main", "undercoverage"]
    )
    assert "backend: forecast" in notices_for(main=(0.77, 1))["main", "undercoverage"]
    assert "Use scenario other" in notices_for(main=(1, 2.6), other=(0.9, 1))["main", "overlong"]
    assert set(notices_for(main=(1, 2.6), other=(0.5, 1))) == {("other", "undercoverage")}


def test_intervals_that_are_too_short_are_caught():
    sections = {"inference": {"e_bounds": [0, 0], "w_bounds": [0, 0]}, "scenarios": OTHER}
    results = study(FRAME, robustness={"backtest": {"laws": 4}}, design={"horizon": 2}, **sections)
    assert "undercoverage" in codes(results)
    assert results.notices["message"].str.contains("Use scenario sdid").any()
    assert "Do not report an interval from this scenario." in results.summary()


@pytest.mark.long
def test_calibrated_sdid_covers_on_a_real_panel_and_its_averages_are_shorter():
    """A small part of benchmarks/real_panels.py."""
    published("P99data.csv")
    scores = measure(
        outcomes("cigarettes"), "cigarettes", 8, "random", laws=25, methods=(PAPER, SDID, FORECAST)
    )
    for target in ("TSUS", "TAUS", "TSUS band"):  # Three standard errors over 200 paths.
        assert scores[SDID, target][0] >= 0.9 - 3 * np.sqrt(0.09 / 200)
    assert scores[SDID, "TAUA"][0] >= 0.9 - 3 * np.sqrt(0.09 / 25)
    assert scores[SDID, "TAUA"][1] < scores[PAPER, "TAUA"][1] / 1.5
    assert scores[FORECAST, "TSUS"][0] >= 0.9 - 3 * np.sqrt(0.09 / 200)
    assert scores[FORECAST, "TAUA"][0] >= 0.9 - 3 * np.sqrt(0.09 / 25)


def backtested(coverage, length, cells=30, laws=10):
    scores = [
        {"kind": kind, "predictand": "TAUA", "n": laws, "n_units": 30, "level": 0.9}
        | {"coverage": share, "length": length, "length_ratio": length}
        for kind, share in zip(("donors", "dates"), coverage, strict=True)
    ]
    return Backtested.of(
        Scenario(), [{"predictand": "TAUA", "n_cells": cells, "observed": 1}], scores
    )


@pytest.mark.parametrize(
    ("rival", "better"),
    [
        (backtested((0.9, 0.9), 2), "rival"),
        (backtested((0.9, 0.9), 3.5), None),
        (backtested((1, 4 / 6), 2, laws=6), None),
        (backtested((0.9, 0.9), 2, cells=6), None),
    ],
    ids=["sound", "hardly shorter", "failed on dates", "another estimand"],
)
def test_the_rule_for_the_better_scenario(rival, better):
    main = backtested((1, 1), 4)
    assert (
        better_scenario("main", main.rows["donors", "TAUA"], {"main": main, "rival": rival})
        == better
    )
