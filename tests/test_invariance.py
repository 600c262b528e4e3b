"""Changes to the data or the config that must leave the results alone, over random configs."""

import numpy as np
import pandas as pd
import pytest
from helpers import BOUNDS, make_panel, study
from hypothesis import given
from hypothesis import strategies as st

from scpi_lib.study.overrides import resolve_config

ESTIMATORS = [
    {},
    {"constraint": "lasso"},
    {"constraint": "ridge", "radius_rule": "scale_free"},
    {"constraint": "L1-L2", "radius_rule": "scale_free"},
    {"backend": "sdid"},
    {"backend": "penalized", "predictors": ["x", {"column": "y", "event_window": [-4, -3]}]},
    {"augment": "ridge"},
]
DESIGNS = st.fixed_dictionaries(
    {
        "horizon": st.sampled_from([None, 2]),
        "anticipation": st.integers(0, 1),
        "cov_adj": st.sampled_from([[], ["trend"], ["constant", "trend"], ["constant", "x"]]),
        "cointegrated": st.booleans(),
        "donor_pool": st.sampled_from(["never_treated", "not_yet_treated"]),
        "pre_periods": st.sampled_from([None, 14]),
    }
)


@st.composite
def studies(draw):
    """A panel in even years with a gap, and a config for it."""
    frame = make_panel(draw(st.integers(0, 10**6)), donors=7, adoption=(18, 22, 22), noise=1)
    frame = frame.assign(year=2 * frame.year).drop(index=draw(st.integers(0, 14)))
    weights = draw(st.sampled_from(ESTIMATORS))
    calibrated = draw(st.booleans()) or weights.get("backend") == "sdid"
    sections = {
        "weights": weights,
        "design": draw(DESIGNS),
        "inference": {"sims": 4} | ({"method": "calibrated", "placebos": 5} if calibrated else {}),
    }
    if not weights and draw(st.booleans()):
        sections["tests"] = {"placebo": {"draws": 9}, "lto": {"max_pairs": 4}, "ttest": True}
    return frame, sections


def numbers(results, names=None, scenario="main"):
    """The effects and p-values in an order that does not depend on the names."""
    parts = []
    for table, columns in ((results.effects, BOUNDS), (results.tests, ["p_value"])):
        table = table[table.scenario == scenario].replace({"unit": names or {}})
        keys = [key for key in ("predictand", "test", "unit", "event_time") if key in table]
        parts.append(table.sort_values(keys)[columns].to_numpy(dtype=float))
    return parts


def assert_same(one, other, factor=1.0):
    np.testing.assert_allclose(one[0] / factor, other[0], rtol=1e-5, atol=1e-5)
    np.testing.assert_allclose(one[1], other[1], rtol=1e-5, atol=1e-7)


@pytest.mark.long
@given(studies(), st.sampled_from(["excluded", "unstudied", "always treated"]))
def test_an_unused_unit_leaves_no_trace(case, kind):
    frame, sections = case
    years = np.arange(3971, 4040, 3)
    on = {"excluded": 0, "unstudied": years > 3990, "always treated": 1}[kind]
    extra = pd.DataFrame({"unit": "a", "year": years, "y": np.sin(years), "x": 1.0, "on": 1 * on})
    design = (
        sections["design"] | {"donors": {"exclude": ["a"]}}
        if kind != "always treated"
        else sections["design"]
    )
    design = design | ({"treated": {"exclude": ["a"]}} if kind == "unstudied" else {})
    more = study(pd.concat([frame, extra]), **sections | {"design": design})
    assert_same(numbers(more), numbers(study(frame, **sections)))


@given(studies(), st.integers(0, 99))
def test_order_names_and_the_calendars_origin_do_not_matter(case, seed):
    frame, sections = case
    units = sorted(set(frame.unit))
    names = dict(
        zip(units, map(str, np.random.default_rng(seed).permutation(len(units))), strict=True)
    )
    changed = frame.sample(frac=1, random_state=seed).replace({"unit": names})
    changed = changed.assign(year=changed.year - 4000 + seed)
    assert_same(numbers(study(changed, **sections)), numbers(study(frame, **sections), names))


@given(studies(), st.sampled_from([1e-4, 1e5]))
def test_results_scale_with_the_outcome(case, factor):
    frame, sections = case
    scaled = study(frame.assign(y=factor * frame.y), **sections)
    assert_same(numbers(scaled), numbers(study(frame, **sections)), factor)


@pytest.mark.long
@given(
    studies(), st.sampled_from([{"constraint": "ridge", "Q": 0.5}, {"constraint": "lasso", "Q": 2}])
)
def test_an_override_is_the_same_as_the_option_itself(case, other):
    frame, sections = case
    direct = numbers(study(frame, **sections))
    plain = {"constraint": "simplex"} | sections["weights"]
    if plain["constraint"] == other["constraint"]:
        plain["Q"] = None
    own = {"weights": plain, "design": sections["design"]}
    base = sections | {"weights": other, "design": {"horizon": sections["design"]["horizon"]}}
    assert_same(numbers(study(frame, **base, scenarios={"s": own}), scenario="s"), direct)
    base["design"] |= {"anticipation": sections["design"]["anticipation"]}
    assert_same(numbers(study(frame, **base, units=dict.fromkeys(("t0", "t1", "t2"), own))), direct)


@given(studies())
def test_absent_periods_are_like_blank_ones(case):
    frame, sections = case
    sections |= {"inference": {"sims": 0}, "design": sections["design"] | {"pre_periods": None}}
    gap = frame.year.between(3990, 3996)
    blank = frame.assign(y=frame.y.mask(gap), x=frame.x.mask(gap))
    assert_same(numbers(study(frame[~gap], **sections)), numbers(study(blank, **sections)))


@pytest.mark.parametrize(
    ("before", "after", "kept"),
    [
        ("ridge", "simplex", None),
        ("lasso", "simplex", None),
        ("simplex", "ridge", None),
        ("simplex", "L1-L2", 0.5),
    ],
)
def test_q_is_inherited_only_where_it_means_the_same(before, after, kept):
    data, change = (
        {"unit": "u", "time": "t", "outcome": "y", "treatment": "on"},
        {"constraint": after},
    )
    scenarios = resolve_config(
        {
            "data": data,
            "weights": {"constraint": before, "Q": 0.5},
            "units": {"a": {"weights": change}, "b": {"weights": {"Q": 0.5}}},
            "scenarios": {"s": {"weights": change}},
        }
    ).scenarios
    sizes = [scenarios["main"].units["a"], scenarios["s"], scenarios["s"].units["b"]]
    assert [own.weights.Q for own in sizes] == [kept] * 3
