"""A released config keeps its numbers: many small studies against their stored fingerprints.

These notice a change and cannot say which side is right; the formulas' own tests do that. After
a deliberate correction, add it to CHANGELOG.md and run `python tests/test_pinned.py`.
"""

import dataclasses
import importlib
import json
import pkgutil
import re
from pathlib import Path

import numpy as np
import pytest
from helpers import as_frame, exchangeable, make_panel, study

import scpi_lib

STORED = Path(__file__).parent / "expected" / "pinned.json"
PLAIN = make_panel(1, donors=7, adoption=(17, 17, 20), periods=24, noise=0.5, effect=1.0)
PLAIN["size"] = PLAIN.unit.factorize()[0] + 1.0


def blanked(frame, *cells, column="y"):
    lost = frame.set_index(["unit", "year"]).index.isin(cells)
    return frame.assign(**{column: frame[column].mask(lost)})


GAPS = blanked(PLAIN, ("d1", 1993), ("d2", 2011), ("d5", 2008), ("t0", 2008), ("t2", 1996))
GAPS = blanked(GAPS, ("d3", 1995), ("t1", 1991), column="x")
LONG = make_panel(2, donors=5, adoption=(48, 50), periods=54, noise=0.5)
WIDE = make_panel(3, donors=24, adoption=(9, 11), periods=14, noise=2.0)
FEW = make_panel(4, donors=3, adoption=(5, 6, 6), periods=9, noise=1.0)
SMALL = PLAIN.assign(y=PLAIN.y / 1000, x=PLAIN.x / 1000)

FLAT = PLAIN.assign(y=PLAIN.y.mask(PLAIN.unit.isin(["d4", "d6"]), 20.0))
ZEROS = PLAIN.assign(y=PLAIN.y.where((PLAIN.year % 7 == 0) & (PLAIN.unit != "d0"), 0.0))
RAGGED = GAPS[(GAPS.year != 2001) & ~((GAPS.unit == "t2") & (GAPS.year > 2009))]
RAGGED = blanked(RAGGED, *(("t1", year) for year in (1990, 1991, 1992, 2011, 2012, 2013)))
OWN_X = PLAIN.assign(x=PLAIN.x.mask(PLAIN.unit.isin(["d0", "d1"])))

SDID, CALIBRATED = {"backend": "sdid"}, {"method": "calibrated"}
TWO = {"features": ["y", "x"], "cov_adj": ["constant", "trend"]}
LAGS = ["x", {"column": "y", "event_window": [-3, -1]}, {"column": "y", "window": [1990, 1995]}]
RANKS = {"placebo": {"draws": 19}, "lto": {"max_pairs": 6}}
OVER_TIME = {"conformal": {}, "ttest": {"K": "auto"}}
CHECKS = {"leave_one_out": True, "sensitivity": True, "placebo_shift": 4}
SUMS = {"cumulative": True, "weight": "size", "balance": False}
ONE = {"treated": ["t0"], "horizon": 2}

SHOCKED = exchangeable(5, 19, 22)
SHOCKED[:7] += np.random.default_rng(5).normal(size=22) + 0.2 * np.arange(22)
SHOCKED = as_frame(SHOCKED, [16, 14, 18, 14, 16, 12, 18], size=np.arange(1.0, 20).repeat(22))
PAIRED = SHOCKED.assign(pair=SHOCKED["size"] // 2)
REVERSED = PLAIN.assign(on=PLAIN.on.mask((PLAIN.unit == "t0") & (PLAIN.year > 2009), 0))
FORECAST, DID = {"weights": {"backend": "forecast"}}, {"backend": "did"}
EARLIER = {"leads": 2, "drift": True, "power": True, "placebo_shift": 3}
EVERY_AVERAGE = {
    "design": {"horizon": 4},
    "groups": {"early": ["t1", "t3", "t5"], "late": ["t0", "t2", "t3", "t6"]},
    "averages": SUMS | {"by": ["calendar", "cohort"], "contrasts": {"c": ["early", "late"]}},
}
SLIDING = {"pre_periods": 8, "anticipation": 1, "selection_periods": 2, "horizon": 3}
LATER = {
    "design": {"donor_pool": "not_yet_treated", "horizon": 2},
    "averages": {"donor_pool": "own"},
}
DOSES = {"data": {"treatment": None, "dose": "on"}, "design": {"horizon": 3}}
ENDING = {"data": {"reversal": "end_horizon"}, "design": {"horizon": 4}}

STUDIES = {
    "simplex": (PLAIN, {"tests": RANKS, "robustness": CHECKS}),
    "simplex with gaps": (GAPS, {"tests": RANKS, "robustness": CHECKS, "averages": SUMS}),
    "dropped donors": (GAPS, {"design": {"missing": "drop_donors", "horizon": 3}, "tests": RANKS}),
    "few": (FEW, {"tests": RANKS | OVER_TIME, "robustness": {"leave_one_out": True}}),
    "few calibrated": (FEW, {"inference": CALIBRATED, "averages": {"cumulative": True}}),
    "wide": (WIDE, {"design": {"constant": True}, "tests": RANKS, "inference": {"rho": "type-1"}}),
    "small values": (SMALL, {"weights": {"constraint": "L1-L2"}, "inference": {"rho": "type-3"}}),
    "over time": (GAPS, {"design": ONE | {"anticipation": 1}, "tests": OVER_TIME}),
    "long over time": (
        LONG,
        {"design": ONE, "tests": OVER_TIME | {"conformal": {"permutations": 30}}},
    ),
    "every pair": (
        PLAIN,
        {"design": ONE, "tests": {"lto": {}, "placebo": {"include_treated": False}}},
    ),
    "cohorts": (PLAIN, {"design": {"collapse": "cohort"}, "tests": RANKS, "averages": SUMS}),
    "later donors": (
        PLAIN,
        {
            "design": {"donor_pool": "not_yet_treated", "horizon": 2, "anticipation": 1},
            "robustness": CHECKS,
            "tests": {"placebo": {"draws": 19}},
        },
    ),
    "periods": (
        PLAIN,
        {
            "design": {"report_periods": [2008, 2010, 2012], "pre_periods": 12},
            "inference": {"band_event_times": [0, 2], "e_dependence": "independent"},
            "averages": {"cumulative": True},
            "tests": RANKS,
        },
    ),
    **{
        f"{name} on {label}": (frame, {"weights": {"constraint": name}, "design": design})
        for name in ("lasso", "ridge", "L1-L2")
        for label, frame, design in (("two features", GAPS, TWO), ("few periods", WIDE, {}))
        if (name, label) != ("ridge", "few periods")
    },
    "ols": (LONG, {"weights": {"constraint": "ols"}, "inference": {"u_sigma": "HC4"}}),
    "scale-free ridge": (
        LONG,
        {
            "weights": {"constraint": "ridge", "radius_rule": "scale_free"},
            "design": {"constant": True},
            "inference": {"ridge_df": "lagrangian", "u_sigma": "HC2"},
        },
    ),
    **{
        f"errors by {method}": (
            LONG,
            {
                "design": {"cointegrated": order == 1, "cov_adj": ["x"]},
                "inference": {"e_method": method, "e_order": order, "e_lags": 2 - order} | more,
                "averages": {"cumulative": True},
                "robustness": {"sensitivity": True},
            },
        )
        for method, order, more in (
            ("gaussian", 2, {"u_order": 2, "e_dependence": "independent_over_time"}),
            ("ls", 1, {"u_lags": 1, "u_sigma": "HC3"}),
            ("qreg", 1, {"u_serial": "auto"}),
            ("chebyshev", 0, {"e_scale": "residual_sd", "u_serial": 2, "u_missp": False}),
            ("empirical", 1, {"u_sigma": "HC0", "w_bounds": [-1, None]}),
        )
    },
    "two long features": (
        LONG,
        {"design": TWO, "weights": {"V": "inverse_sd"}, "inference": {"u_lags": 1}},
    ),
    "scpi_pkg": (
        LONG,
        {"inference": {"conventions": "scpi_pkg"}},
    ),
    "joint": (GAPS, {"inference": {"unit_average_bound": "joint"}, "averages": SUMS}),
    "pooled": (GAPS, {"weights": {"V": "pooled", "nu": 0.5}, "design": {"constant": True}}),
    "pooled cohorts": (
        PLAIN,
        {"weights": {"V": "pooled", "nu": "auto"}, "design": {"collapse": "cohort"}},
    ),
    "calibrated": (GAPS, {"inference": CALIBRATED, "averages": SUMS, "robustness": CHECKS}),
    "sampled placebos": (
        WIDE,
        {"weights": SDID, "inference": {"placebos": 12, "band_event_times": [1, 2]}},
    ),
    "sdid": (GAPS, {"weights": SDID, "design": TWO | {"horizon": 3}, "tests": RANKS}),
    "sdid of cohorts": (
        PLAIN,
        {
            "weights": SDID | {"time_weights": "mean"},
            "design": {"collapse": "cohort"},
            "tests": RANKS,
        },
    ),
    "sdid with a matrix": (
        PLAIN,
        {"weights": SDID | {"V": (np.eye(17) + 0.2).tolist()}, "design": ONE},
    ),
    "penalized": (GAPS, {"weights": {"backend": "penalized", "predictors": LAGS}, "design": ONE}),
    "penalized on features": (SMALL, {"weights": {"backend": "penalized"}, "design": ONE}),
    "one predictor": (PLAIN, {"weights": {"backend": "malo", "predictors": ["x"]}, "design": ONE}),
    "given": (GAPS, {"weights": {"given": {"d0": 0.7, "d4": 0.3}}, "design": {"constant": True}}),
    **{
        f"augmented {name}": (frame, {"weights": {"augment": "ridge"} | more, "design": ONE})
        for name, frame, more in (
            ("alone", SMALL, {}),
            ("in parallel", GAPS, {"predictors": LAGS, "augment_folds": "augsynth"}),
            ("on residuals", WIDE, {"predictors": LAGS, "residualize": True}),
        )
    },
    **{
        f"{label} by {name}": (frame, own | {"averages": {"cumulative": True}, "tests": RANKS})
        for label, frame in (("flat donors", FLAT), ("ragged", RAGGED))
        for name, own in (
            ("the paper", {"design": {"cov_adj": ["trend"], "anticipation": 2}}),
            ("sdid", {"weights": SDID | {"time_weights": "mean"}, "design": {"horizon": 5}}),
            ("lasso", {"weights": {"constraint": "lasso"}, "inference": CALIBRATED}),
        )
    },
    "zeros": (ZEROS, {"weights": {"given": {"d0": 1}}, "inference": {"e_order": 0}}),
    "two donors": (FEW, {"weights": SDID, "design": {"donors": ["d0", "d1"]}, "tests": RANKS}),
    "lent covariate": (
        OWN_X,
        {"inference": CALIBRATED, "design": {"cov_adj": ["x"], "horizon": 2}, "tests": RANKS},
    ),
    "own donors": (
        PLAIN,
        {
            "inference": CALIBRATED,
            "units": {
                "t0": {"design": {"donors": ["d0", "d1", "d2", "d3"]}},
                "t1": {"design": {"donors": ["d3", "d4", "d5", "d6"], "anticipation": 1}},
            },
            "robustness": {"backtest": {"laws": 2}},
        },
    ),
    "leverage": (WIDE, {"inference": {"u_sigma": "HC3"}, "weights": {"constraint": "ols"}}),
    "lagrangian": (
        LONG,
        {
            "weights": {"constraint": "L1-L2", "Q2": 0.55, "V": {"x": 3}},
            "design": TWO,
            "inference": {"ridge_df": "lagrangian", "u_order": 0},
        },
    ),
    "a matrix and lags": (
        PLAIN,
        {"weights": {"V": (np.eye(17) + 0.2).tolist()}, "design": ONE | {"cointegrated": True}},
    ),
    "short scale-free": (PLAIN, {"weights": {"constraint": "ridge", "radius_rule": "scale_free"}}),
    "malo": (PLAIN, {"weights": {"backend": "malo", "predictors": LAGS}, "design": ONE}),
    "augmented given": (PLAIN, {"weights": {"augment": "ridge", "given": {"d0": 1}}}),
    "tested predictors": (
        PLAIN,
        {"weights": {"backend": "penalized", "penalty": 0.1, "predictors": LAGS}, "tests": RANKS},
    ),
    **{
        f"backtest of {name}": (
            PLAIN,
            {
                "design": {"horizon": 2, "collapse": collapse},
                "groups": {"first": ["t0", "t1"]},
                "robustness": {"backtest": {"laws": 2}},
            },
        )
        for name, collapse in (("cohorts", "cohort"), ("a merged group", ["first"]))
    },
    **{
        f"rehearsed {label}": (
            GAPS,
            {
                "weights": {"backend": backend},
                "inference": {"rehearsals": 16},
                "design": {"horizon": 3, "controls": ["x"], "missing": "drop_periods"},
                "averages": SUMS,
            },
        )
        for label, backend in (
            ("sdid", "sdid"),
            ("forecast", "forecast"),
            ("list", ["did", "factor"]),
        )
    },
    **{
        f"staggered {name}": (frame, sections | {"inference": {"rehearsals": 4}})
        for name, frame, sections in (
            ("forecast", SHOCKED, FORECAST | EVERY_AVERAGE | {"robustness": EARLIER}),
            ("did", SHOCKED, {"weights": DID, "tests": RANKS} | EVERY_AVERAGE),
            ("cohorts", SHOCKED, {"weights": SDID, "design": {"collapse": "cohort", "horizon": 2}}),
            ("sliding", SHOCKED, FORECAST | {"design": SLIDING, "robustness": EARLIER}),
            ("seasons", LONG, FORECAST | {"design": {"season": 12, "horizon": 3}}),
            ("one unit", PLAIN, FORECAST | {"design": ONE, "robustness": EARLIER}),
            ("later donors", SHOCKED, FORECAST | LATER | {"robustness": {"placebo_shift": 2}}),
            ("gaps", GAPS, FORECAST | {"robustness": EARLIER}),
            ("roll-out", SHOCKED, FORECAST | {"design": {"donor_pool": "until_treated"}}),
            ("imputation", GAPS, {"weights": {"backend": "imputation"}, "tests": RANKS}),
            ("episodes", REVERSED, FORECAST | {"data": {"reversal": "episodes"}}),
            ("doses", SHOCKED.assign(on=SHOCKED.on * (SHOCKED["size"] - 2.5)), FORECAST | DOSES),
            ("clusters", PAIRED, FORECAST | {"data": {"cluster": "pair"}}),
            ("reversal", REVERSED, FORECAST | ENDING | {"robustness": {"backtest": {"laws": 3}}}),
        )
    },
    "backtest": (PLAIN, {"design": {"horizon": 2}, "robustness": {"backtest": {"laws": 3}}}),
    "backtest of one": (
        GAPS,
        {
            "weights": SDID,
            "design": ONE | {"anticipation": 1},
            "robustness": {"backtest": {"laws": 3}},
        },
    ),
}


def fingerprint(name):
    """By column: how many numbers are finite, their size, and a sum that sees their order.

    Notices count by their codes and facts, so that rewording one changes nothing here.
    Without rehearsals, which a study must ask for here, calibrated intervals are those of 0.2.
    """
    frame, sections = STUDIES[name]
    sections = sections | {"inference": {"rehearsals": 0} | sections.get("inference", {})}
    tables, found = study(frame, sims=20, **sections).tables, {}
    for table, rows in tables.items():
        numbers = rows.select_dtypes("number").drop(columns="fallback_share", errors="ignore")
        for column, own in numbers.items():
            values = own.to_numpy(float, na_value=np.nan)
            if (finite := np.isfinite(values)).any():
                ordered = np.cos(np.flatnonzero(finite)) @ values[finite]
                found[f"{table}.{column}"] = [finite.sum(), np.abs(values[finite]).sum(), ordered]
    for code, own in tables["notices"].groupby("code"):
        facts = re.findall(r"(?<![\w.])\d+(?![\w.]?\d)", " ".join(own.facts))
        found[f"notices.{code}"] = [len(own), sum(map(int, facts)), own.unit.nunique()]
    return {key: [float(f"{value:.8g}") for value in own] for key, own in found.items()}


@pytest.mark.parametrize("name", STUDIES)
def test_a_study_keeps_its_numbers(name):
    found, stored = fingerprint(name), json.loads(STORED.read_text())[name]
    assert set(found) == set(stored)
    for key, (count, size, ordered) in stored.items():
        assert found[key] == pytest.approx([count, size, ordered], abs=1e-5 * size + 1e-9), key


def test_the_values_that_pass_between_steps_are_frozen():
    for part in ("design", "weights", "uncertainty", "diagnostics"):
        package = importlib.import_module(f"scpi_lib.{part}")
        for module in pkgutil.walk_packages(package.__path__, f"{scpi_lib.__name__}.{part}."):
            for value in vars(importlib.import_module(module.name)).values():
                if dataclasses.is_dataclass(value) and value.__module__ == module.name:
                    assert value.__dataclass_params__.frozen, value


if __name__ == "__main__":
    lines = (f"{json.dumps(name)}: {json.dumps(fingerprint(name))}" for name in STUDIES)
    STORED.write_text("{\n" + ",\n".join(lines) + "\n}\n")
