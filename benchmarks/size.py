"""How often each test rejects at the 10% level, without an effect and with one."""

import argparse
import zlib
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

import scpi_lib
from benchmarks.pages import Row, Table, parse

analyze = partial(scpi_lib.analyze, progress=False)
ALPHA, EFFECT, HORIZON = 0.1, 2.0, 3
TESTS = ("placebo", "group", "lto", "conformal", "ttest")
_LAGS = [{"column": "y", "window": period} for period in range(0, 20, 3)]


@dataclass(frozen=True)
class Setting:
    """A config, and the panels to try it on. Units and periods are exchangeable."""

    config: dict[str, Any] = field(default_factory=dict)
    adoption: tuple[int, ...] = (20, 22, 24)
    donors: int = 19
    tests: tuple[str, ...] = TESTS
    draws: int = 19
    share: float = 1.0
    """Of the panels, for the slow estimators."""


SETTINGS = {
    "simplex": Setting(draws=99),
    "simplex, 5 donors": Setting(adoption=(20,) * 5, donors=5, draws=99),
    "simplex, 10 periods": Setting(adoption=(10, 11, 12), draws=99),
    "`include_treated: false`": Setting(
        {"tests": {"placebo": {"include_treated": False}}}, (10,), tests=("placebo",)
    ),
    "constant and trend": Setting({"design": {"cov_adj": ["constant", "trend"]}}),
    "two features": Setting({"design": {"features": ["y", "x"]}}),
    "not yet treated": Setting({"design": {"donor_pool": "not_yet_treated"}}, (20, 24, 24)),
    "anticipation": Setting({"design": {"anticipation": 2}}),
    "cohorts": Setting({"design": {"collapse": "cohort"}}, (20,) * 8 + (24,) * 2, draws=99),
    "`lasso`": Setting({"weights": {"constraint": "lasso"}}, share=0.5),
    "`sdid`": Setting({"weights": {"backend": "sdid"}}, share=0.5),
    "`penalized` on lags": Setting(
        {"weights": {"backend": "penalized", "penalty": 0.01, "predictors": _LAGS}}, share=0.5
    ),
    "`malo` on lags": Setting(
        {"weights": {"backend": "malo", "predictors": _LAGS[-2:]}}, (20, 22), share=0.2
    ),
    "`augment: ridge`": Setting(
        {"weights": {"augment": "ridge", "predictors": ["y", "x"]}}, share=0.5
    ),
}
NAMES = dict(
    zip(TESTS, ("Placebo", "Group placebo", "Leave-two-out", "Conformal", "t-test"), strict=True)
)
SIZE = Table("size", ("Setting", "Panels", *NAMES.values()))
CLOSER = Table("size-closer", ("Test", "Setting", "Panels", "Rejects", "Standard error"))
TABLES = (SIZE, CLOSER)
# Sizes to measure on more panels.
_DOUBTFUL = (
    ("group", "`lasso`", 1000),
    ("group", "`augment: ridge`", 3000),
    ("ttest", "simplex, 5 donors", 4000),
)


def draw_frame(setting: Setting, seed: list[int], effect: float) -> pd.DataFrame:
    """Two factors and unit noise. The second variable shares most of the outcome's noise."""
    rng, treated = np.random.default_rng(seed), len(setting.adoption)
    units, periods = treated + setting.donors, max(setting.adoption) + HORIZON
    y = rng.normal(size=(units, 2)) @ rng.normal(size=(2, periods))
    y += rng.normal(size=y.shape)
    on = np.arange(periods) >= np.append(setting.adoption, [periods] * setting.donors)[:, None]
    columns = {"y": y + effect * on, "x": y + 0.5 * rng.normal(size=y.shape), "on": on}
    index = {
        "unit": np.repeat(np.arange(units), periods),
        "time": np.tile(np.arange(periods), units),
    }
    return pd.DataFrame(index | {name: grid.ravel() for name, grid in columns.items()})


def p_values(name: str, setting: Setting, effect: float, index: int) -> dict[str, float]:
    """The first unit's and the group's whole-path p-values; NaN where one is withheld."""
    frame = draw_frame(setting, [zlib.crc32(name.encode()), index], effect)
    # So small an alpha skips the search for conformal intervals, and changes no p-value.
    tests: dict[str, Any] = {"lto": {"max_pairs": 29}, "conformal": {"alpha": 1e-3}, "ttest": {}}
    tests["placebo"] = {"draws": setting.draws} | setting.config.get("tests", {}).get("placebo", {})
    config: dict[str, Any] = setting.config | {
        "data": {"unit": "unit", "time": "time", "outcome": "y", "treatment": "on"},
        "design": setting.config.get("design", {}) | {"horizon": HORIZON},
        "inference": {"sims": 0, "seed": index},
    }
    found = []
    if "group" in setting.tests or "collapse" in config["design"]:
        found.append(analyze(frame, config | {"tests": {"placebo": tests.pop("placebo")}}).tests)
    # The other tests run on the first unit alone, which spares two thirds of the fits.
    config["design"]["treated"] = {"adoption": [None, setting.adoption[0]]}
    if "collapse" not in config["design"]:
        config["design"]["treated"] = [0]
    wanted = {test: options for test, options in tests.items() if test in setting.tests}
    found.append(analyze(frame, config | {"tests": wanted}).tests)
    rows = pd.concat([own for own in found if len(own)]).query(
        "event_time.isna() and test != 'effects'"
    )
    rows = rows.assign(test=rows["test"].mask(rows["group"].notna(), "group"))
    first = rows.drop_duplicates("test").set_index("test")["p_value"]
    return {test: first.get(test, np.nan) for test in setting.tests}


def rejections(name: str, effect: float, panels: int, mapper: Any = map, **changes: Any) -> Any:
    """By test, the share of panels in which it rejects; NaN if it never gives a p-value."""
    one = partial(p_values, name, replace(SETTINGS[name], **changes), effect)
    p = pd.DataFrame(mapper(one, range(panels)))
    return (p <= ALPHA).mean().where(p.notna().any())


def _size(test: str, name: str, panels: int, mapper: Any) -> float:
    return float(rejections(name, 0.0, panels, mapper, tests=(test,))[test])


def _standard_error(panels: int) -> str:
    return f"{np.sqrt(ALPHA * (1 - ALPHA) / panels):.1%}"


def _size_alone(test: str, name: str, panels: int, mapper: Any) -> Row:
    size = _size(test, name, panels, mapper)
    return NAMES[test], name, f"{panels:,}", f"{size:.1%}", _standard_error(panels)


def _closer(panels: int | None, mapper: Any) -> Iterator[Row]:
    for test, name, usual in _DOUBTFUL:
        yield _size_alone(test, name, panels or usual, mapper)
    panels, left_out = panels or 1000, ("simplex, 5 donors", "constant and trend", "`malo` on lags")
    names = [n for n, own in SETTINGS.items() if "ttest" in own.tests and n not in left_out]
    sizes = np.array([_size("ttest", name, panels, mapper) for name in names])
    yield (
        NAMES["ttest"],
        f"{len(names)} others: all but those with a trend or `malo`",
        f"{panels:,} each",
        f"{sizes.min():.1%} to {sizes.max():.1%}, and {sizes.mean():.1%} on average",
        f"{_standard_error(panels)} each",
    )


def _size_and_power(name: str, most: int, mapper: Any) -> Row:
    panels = round(most * SETTINGS[name].share)
    size = rejections(name, 0.0, panels, mapper)
    power = rejections(name, EFFECT, panels // 4, mapper)
    entries = {
        test: "withheld" if np.isnan(own) else f"{own:.0%} ({power[test]:.0%})"
        for test, own in size.items()
    }
    return name, panels, *(entries.get(test, "") for test in TESTS)


def main() -> None:
    """Print a table of docs/inference.md: by default size, with power in brackets."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--table", choices=[table.name for table in TABLES], default=SIZE.name)
    parser.add_argument("--panels", type=int, help="300, and a quarter as many for power")
    parser.add_argument("--cores", type=int, default=2)
    parser.add_argument("--only", choices=TESTS, help="this test's size alone, on all the panels")
    parser.add_argument("settings", nargs="*", default=list(SETTINGS))
    options = parse(parser, fixed=("panels", "only", "settings"))
    panels, test = options.panels or 300, options.only
    with ProcessPoolExecutor(options.cores) as pool:
        mapper = partial(pool.map, chunksize=10)
        if test:
            names = (name for name in options.settings if test in SETTINGS[name].tests)
            CLOSER.show(_size_alone(test, name, panels, mapper) for name in names)
        elif options.table == CLOSER.name:
            CLOSER.show(_closer(options.panels, mapper), options.write)
        else:
            rows = (_size_and_power(name, panels, mapper) for name in options.settings)
            SIZE.show(rows, options.write)


if __name__ == "__main__":
    main()
