"""Coverage of nominal 90% intervals under the options for averages and for the error models."""

import argparse
import zlib
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from benchmarks.common import header, row, tables_of_panel
from benchmarks.coverage import HORIZON, Cell, draw_panel
from scpi_lib.study.overrides import resolve_config

DATA = {"unit": "unit", "time": "time", "outcome": "y", "treatment": "on"}
AVERAGES: dict[str, dict[str, Any]] = {
    "defaults": {},
    "`weight`, log-normal": {"averages": {"weight": "size"}},
    "`balance: false`": {"averages": {"balance": False}, "design": {"horizon": 8}},
    "`donor_pool: own`": {"averages": {"donor_pool": "own"}},
}
METHODS: dict[str, dict[str, Any]] = {"the paper's": {}, "SDID, calibrated": {"backend": "sdid"}}
MODELS: list[tuple[str, int, dict[str, Any]]] = [
    *(("serial", t, own) for t in (30, 100) for own in ({}, {"u_serial": "auto"})),
    ("independent", 30, {"u_serial": "auto"}),
    *(("heavy-tailed", 30, {"e_method": own}) for own in ("gaussian", "empirical", "chebyshev")),
]
ADOPTION, PERIODS = np.repeat([20, 22, 24], 4), 28


def _covers(rows: pd.DataFrame, kind: str = "") -> pd.Series:
    return (rows[f"lower{kind}"] <= 0) & (rows[f"upper{kind}"] >= 0)


def _tables(values: Any, adoption: Any, sections: dict[str, Any], **others: Any) -> Any:
    scenario = resolve_config({"data": DATA, **sections}).scenarios["main"]
    tables = tables_of_panel(values, adoption, scenario, **others)
    return {name: pd.DataFrame(tables[name]) for name in ("effects", "cumulative", "tests")}


def _walks(units: int, rng: np.random.Generator) -> Any:
    """Two random-walk factors, and AR(1) noise."""
    noise = rng.normal(size=(units, PERIODS))
    for period in range(1, PERIODS):
        noise[:, period] += 0.5 * noise[:, period - 1]
    return rng.normal(size=(units, 2)) @ rng.normal(size=(2, PERIODS)).cumsum(axis=1) + noise


def averages(name: str, method: str, index: int) -> list[float]:
    """12 treated units and 20 donors. Under `own` those adopt too, in the last period."""
    rng, sections = np.random.default_rng([1, index]), AVERAGES[name]
    values, adoption = _walks(32, rng), ADOPTION
    design = {"horizon": 3} | sections.get("design", {})
    if "own" in name:
        adoption = np.append(adoption, np.full(20, PERIODS - 1))
        design |= {"donor_pool": "not_yet_treated", "treated": {"adoption": [None, 24]}}
    sections = {
        "design": design,
        "weights": METHODS[method],
        "inference": {"sims": 100, "seed": index, "rehearsals": 0},
        "averages": sections.get("averages", {}) | {"cumulative": True},
    }
    size = np.exp(rng.normal(size=(32, 1))).repeat(PERIODS, axis=1)
    tables = _tables(values, adoption, sections, size=size)
    by_kind = dict(list(tables["effects"].groupby("predictand")))
    units, sums = by_kind["TSUS"], tables["cumulative"].query("predictand == 'TSUA'")
    return [
        _covers(by_kind["TSUA"]).mean(),
        _covers(by_kind["TAUA"]).mean(),
        _covers(by_kind["TSUA"], "_simultaneous").all(),
        _covers(sums).mean(),
        _covers(units, "_across_units").groupby(units["event_time"]).all().mean(),
    ]


def models(noise: str, periods: int, inference: dict[str, Any], index: int) -> list[float]:
    """One unit on cointegrated data, where the in-sample error is known too."""
    rng = np.random.default_rng([zlib.crc32(noise.encode()), periods, index])
    values, adoption, errors = draw_panel(Cell("cointegrated", noise, periods, 1), rng)
    design = {"horizon": HORIZON, "cointegrated": True}
    sections = {"design": design, "inference": inference | {"seed": index}}
    own = _tables(values, adoption, sections)["effects"].query("predictand == 'TSUS'")
    inside = own["effect"] - errors[0]
    return [
        inside.between(own["in_lower"], own["in_upper"]).mean(),
        _covers(own).mean(),
        _covers(own, "_simultaneous").all(),
        (own["upper"] - own["lower"]).mean(),
    ]


def conformal(slope: float, index: int) -> list[float]:
    """One unit whose effects grow by `slope` a period and average zero."""
    values = _walks(13, np.random.default_rng([2, index]))
    values[0, -4:] += slope * (np.arange(4) - 1.5)
    sections = {"design": {"constant": True}, "inference": {"sims": 0}, "tests": {"conformal": {}}}
    own = _tables(values, np.array([PERIODS - 4]), sections)["tests"][:1]
    return [_covers(own).item()]


def main() -> None:
    """Print the tables."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--panels", type=int, default=300)
    parser.add_argument("--cores", type=int, default=2)
    options = parser.parse_args()
    with ProcessPoolExecutor(options.cores) as pool:

        def means(function: Any, *arguments: Any) -> list[str]:
            found = pool.map(partial(function, *arguments), range(options.panels), chunksize=10)
            return [f"{value:.2f}".removeprefix("0") for value in np.mean(list(found), axis=0)]

        header(["`averages`", "Intervals", "TSUA", "TAUA", "TSUA band", "Sums", "Band over units"])
        for name in AVERAGES:
            for method in METHODS:
                row(name, method, *means(averages, name, method))
        header(["Noise", "Pre-periods", "Setting", "In-sample", "TSUS", "Its band", "Length"])
        for noise, periods, own in MODELS:
            setting = ", ".join(f"`{key}: {value}`" for key, value in own.items()) or "defaults"
            row(noise, periods, setting, *means(models, noise, periods, own))
        header(["The effect's growth a period", "Conformal interval of the average"])
        for slope in (0.0, 2.0):
            row(slope, *means(conformal, slope))


if __name__ == "__main__":
    main()
