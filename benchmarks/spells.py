"""Real panels with made-up spells, doses and rows of people, and the cost of reading many rows."""

import argparse
import time
import tracemalloc
import zlib
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np
import pandas as pd

import scpi_lib
from benchmarks.designs import Random, Study
from benchmarks.hard_designs import ESTIMATORS
from benchmarks.pages import Row, Table, parse
from benchmarks.shapes import PANELS, some_units
from scpi_lib.core.arrays import Floats

LAWS = 210
SPELLS = Table("spells", ("Design", "Average covers", "Units", "Bias", "Carry-over test rejects"))
ROWS = Table("rows", ("Rows", "Time", "Memory"))
TABLES = (SPELLS, ROWS)
Scores = dict[str, float]
"""How one study fared. The `error` is in half-widths of its interval."""


def _scores(
    results: scpi_lib.Results, average: pd.DataFrame, truth: float, units: Floats
) -> Scores:
    """Score an `average` against its `truth`, and the units' averages against theirs."""
    row, own = average.iloc[0], results.effects.query("predictand == 'TAUS'").sort_values("unit")
    test = results.tables["tests"].query("test == 'carryover'")
    return {
        "covers": row["lower"] <= truth <= row["upper"],
        "units": ((own["lower"] <= units) & (units <= own["upper"])).mean(),
        "error": (row["effect"] - truth) / (row["upper"] - row["effect"]),
        "rejects": (test["p_value"] <= 0.1).mean(),
    }


def _run(
    study: Study, estimator: str, frame: pd.DataFrame | None = None, **data: object
) -> scpi_lib.Results:
    config = study.config(ESTIMATORS[estimator])
    config["data"] |= data
    return scpi_lib.analyze(study.frame() if frame is None else frame, config, progress=False)


def _overall(results: scpi_lib.Results) -> pd.DataFrame:
    return results.effects.query("predictand == 'TAUA'")


def spells(
    rng: Random, values: Floats, estimator: str, carryover: int = 0, dip: bool = False
) -> Scores:
    """A fifth of the units have a spell of 2 periods on each of two dates, with unequal effects.

    The effects halve in each period of `carryover`. With `dip`, each date's units are drawn from
    the third whose outcome has just fallen most.
    """
    (units, periods), on = values.shape, np.zeros(values.shape)
    first = int(rng.integers(0.4 * periods, periods - 8 - 2 * carryover))
    treated = rng.permutation(units)[: units // 5]
    for start in (first, int(rng.integers(first + 5 + carryover, periods - 2 - carryover))):
        if dip:
            fallen = np.argsort(values[:, start - 1] - values[:, start - 2])[: units // 3]
            treated = rng.permutation(fallen)[: units // 5]
        on[treated, start : start + 2] = 1
    sizes = rng.exponential(3 * np.diff(values).std(), (units, 1))
    ended = np.roll(on, 1, axis=1) > on
    felt = on + sum(np.roll(ended, lag, axis=1) / 2 ** (lag + 1) for lag in range(carryover))
    design = {"carryover": carryover, "selection_periods": int(dip)}
    study = Study(values + sizes * felt, [], sections={"design": design}, columns={"on": on})
    results = _run(study, estimator, reversal="episodes")
    by_episode = np.repeat(sizes[:, 0], on.sum(axis=1).astype(int) // 2)
    return _scores(results, _overall(results), by_episode.mean(), by_episode)


def doses(rng: Random, values: Floats, estimator: str) -> Scores:
    """A quarter of the units raise or lower their dose on two dates, each with its own response."""
    (units, periods), count = values.shape, len(values) // 4
    dates = np.resize(rng.integers(0.55 * periods, periods - 4, 2), count)
    steps, change = rng.uniform(0.2, 3, count) * rng.choice([1, 1, -1], count), 0 * values
    change[:count] = steps[:, None] * (np.arange(periods) >= dates[:, None])
    slopes = rng.exponential(np.diff(values).std(), units)
    columns = {"dose": rng.uniform(3, 6, (units, 1)) + change}
    study = Study(values + slopes[:, None] * change, [], None, {"design": {"horizon": 4}}, columns)
    results = _run(study, estimator, treatment=None, dose="dose")
    per_dose = results.averages.query("kind == 'per_dose' and predictand == 'TAUA'")
    truth = np.average(slopes[:count], weights=np.abs(steps))
    return _scores(results, per_dose, truth, slopes[:count] * steps)


def people(rng: Random, values: Floats, estimator: str) -> Scores:
    """Each cell is a survey of 3 to 100 people, and units count by their samples' sizes."""
    (units, periods), count = values.shape, len(values) // 4
    dates = np.resize(rng.integers(0.55 * periods, periods - 4, 2), count)
    sections = {"design": {"horizon": 4}, "averages": {"weight": "n_rows"}}
    study = Study(values, dates.tolist(), sections=sections)
    cells, sizes = study.frame(), np.exp(rng.uniform(np.log(3), np.log(100), units))
    frame = cells.loc[cells.index.repeat(1 + rng.poisson(np.repeat(sizes, periods)))]
    frame = frame.assign(y=frame["y"] + rng.normal(0, 4 * np.diff(values).std(), len(frame)))
    results = _run(study, estimator, frame.reset_index(drop=True), rows="mean")
    return _scores(results, _overall(results), 0.0, np.zeros(count))


Design = Callable[[Random, Floats, str], Scores]
DESIGNS: dict[str, Design] = {
    "Spells": spells,
    "Spells with carry-over": partial(spells, carryover=1),
    "Spells after a dip": partial(spells, dip=True),
    "Doses": doses,
    "Rows of people": people,
}


def law(design: str, estimator: str, panels: list[str], number: int) -> Scores:
    """Run a design under one law. The laws take the panels in turn."""
    rng = np.random.default_rng([zlib.crc32(design.encode()), number])
    return DESIGNS[design](rng, some_units(rng, panels[number % len(panels)]), estimator)


def spell_rows(options: argparse.Namespace) -> Iterator[Row]:
    """By design, over all panels."""
    for design in options.designs:
        with ProcessPoolExecutor(options.cores) as pool:
            trial = partial(law, design, options.estimator, options.panels)
            found = pd.DataFrame(pool.map(trial, range(options.laws)), dtype=float)
        mean = found.mean()
        bias = f"{mean['error'] / found['error'].std():+.2f}"
        rejects = "" if np.isnan(mean["rejects"]) else f"{mean['rejects']:.0%}"
        yield design, f"{mean['covers']:.0%}", f"{mean['units']:.0%}", bias, rejects


def _cost_of_rows(count: int) -> tuple[float, int]:
    """The processor time and the peak memory that a study of 50 states' people takes."""
    rng = np.random.default_rng(0)
    state, year = rng.integers(0, 50, count), rng.integers(2000, 2020, count)
    frame = pd.DataFrame({"state": state, "year": year, "y": rng.normal(size=count)})
    frame = frame.assign(on=1 * ((state < 10) & (year >= 2014)), weight=rng.random(count))
    data = {"unit": "state", "time": "year", "outcome": "y", "treatment": "on", "rows": "mean"}
    config = {"data": data | {"row_weight": "weight"}, "weights": {"backend": "did"}}
    tracemalloc.start()
    start = time.process_time()
    scpi_lib.prepare(frame, config)
    cost = time.process_time() - start, tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return cost


def cost_rows(options: argparse.Namespace) -> Iterator[Row]:
    """Each number of rows against the first."""
    _cost_of_rows(10_000)  # Imports are no part of the cost.
    costs = [_cost_of_rows(count) for count in options.rows]
    for count, (seconds, memory) in zip(options.rows, costs, strict=True):
        yield f"{count:,}", f"{seconds / costs[0][0]:.1f}×", f"{memory / costs[0][1]:.1f}×"


def main() -> None:
    """Print one of the docs' tables."""
    parser, tables = argparse.ArgumentParser(description=__doc__), {t.name: t for t in TABLES}
    parser.add_argument("--table", choices=tables, required=True)
    parser.add_argument("--estimator", choices=ESTIMATORS, default="forecast")
    parser.add_argument("--designs", nargs="+", choices=DESIGNS, default=list(DESIGNS))
    parser.add_argument("--panels", nargs="+", choices=PANELS, default=list(PANELS))
    parser.add_argument("--rows", nargs="+", type=int, default=[10**6, 10**7])
    parser.add_argument("--laws", type=int, default=LAWS)
    parser.add_argument("--cores", type=int, default=2)
    options = parse(parser, fixed=("estimator", "designs", "panels", "rows", "laws"))
    table = tables[options.table]
    table.show((spell_rows if table is SPELLS else cost_rows)(options), options.write)


if __name__ == "__main__":
    main()
