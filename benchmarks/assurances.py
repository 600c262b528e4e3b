"""Further averages, leads, drift and power under made-up laws on real panels, at a nominal 10%."""

import argparse
from collections import defaultdict
from collections.abc import Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from benchmarks.assignments import SELECTIONS, PlaceboAssignment, draw_assignment
from benchmarks.common import tables_of_panel
from benchmarks.pages import Row, Table, parse
from benchmarks.panels import PANELS, outcomes
from benchmarks.real_panels import FORECAST, LABELS, METHODS, SDID
from scpi_lib.core.arrays import Floats
from scpi_lib.options import (
    AverageOptions,
    DesignOptions,
    PowerOptions,
    RobustnessOptions,
    Scenario,
    Selection,
)

TREATED, LEADS = 8, 3
_GROUPS: dict[str, Selection] = {
    name: tuple(f"t{unit:05}" for unit in units)
    for name, units in {"a": range(4), "b": range(4, 8), "c": range(2, 7)}.items()
}
_AVERAGES = AverageOptions(
    by=("calendar", "cohort"),
    windows={"short": (0, 1), "later": (1, 2)},
    contrasts={"apart": ("a", "b"), "overlapping": ("a", "c")},
)
_CHECKS = RobustnessOptions(leads=LEADS, drift=(1.0,), power=PowerOptions())
_TABLES = ("effects", "averages", "leads", "tests", "drift", "power")
Score = tuple[str, float]
_COVERED = {
    "calendar (TSUA)": "Covers a calendar period's average",
    "cohort (TAUA)": "Covers a cohort's overall average",
    "cohort (TSUA)": "Covers a cohort's average at one event time",
    "contrast, apart (TAUA)": "Covers a contrast of separate groups, overall",
    "contrast, apart (TSUA)": "Covers a contrast of separate groups at one event time",
    "contrast, overlapping (TAUA)": "Covers a contrast of overlapping groups, overall",
    "contrast, overlapping (TSUA)": "Covers a contrast of overlapping groups at one event time",
    "window (TAUA)": "Covers a window's average",
}
_LENGTH = "Length of a contrast's interval, relative to independent sides"
_DRIFT = "Allowing for drift at M = 1 covers the worst of the trends of size 1, 4 and 40"


def _table(methods: Sequence[str]) -> Table:
    return Table("assurances", ("What is measured", *(LABELS[method] for method in methods)))


USUAL = [FORECAST, SDID]
TABLES = (_table(USUAL),)


def _tables(law: PlaceboAssignment, scenario: Scenario, added: Floats) -> dict[str, pd.DataFrame]:
    values = law.values.copy()
    values[:TREATED] += added
    tables = tables_of_panel(values, law.adoption, scenario)
    return {name: pd.DataFrame(tables[name]) for name in _TABLES}


def _covers(rows: pd.DataFrame) -> float:
    return float(((rows["lower"] <= 0) & (rows["upper"] >= 0)).mean())


def _rejects(tables: dict[str, pd.DataFrame]) -> float:
    leads = tables["tests"].query("test == 'leads' and group == 'all'")
    return float(leads["p_value"].item() <= 0.1)


def _without_effect(tables: dict[str, pd.DataFrame]) -> Iterator[Score]:
    more, averages = tables["averages"], tables["effects"].query("predictand == 'TAUA'")
    names = more["kind"].mask(more["kind"] == "contrast", "contrast, " + more["name"])
    for (name, predictand), rows in more.groupby([names, "predictand"]):
        yield _COVERED[f"{name} ({predictand})"], _covers(rows)
    yield "Covers a lead of the average", _covers(tables["leads"].query("group == 'all'"))
    sides = averages.set_index("group").eval("upper - lower")
    apart = more.query("name == 'apart' and predictand == 'TAUA'").eval("upper - lower").item()
    yield _LENGTH, apart / np.hypot(sides["a"], sides["b"])
    yield "The test of the leads rejects without a trend", _rejects(tables)
    every, detectable = averages.iloc[0], tables["power"]["detectable"].iloc[0]
    found = every["lower"] + detectable > 0, every["upper"] - detectable < 0
    yield "The detectable effect is found", float(np.mean(found))


def scores(law: PlaceboAssignment, method: str) -> Iterator[Score]:
    """A trend's size is in the last lead's standard errors, over the leads' periods."""
    design = DesignOptions(horizon=law.horizon, constant=True)
    plain = Scenario(design, *METHODS[method], robustness=_CHECKS)
    since = np.arange(law.values.shape[1]) - law.adoption[:, None] + LEADS + 1.0
    tables = _tables(law, replace(plain, groups=_GROUPS, averages=_AVERAGES), 0 * since)
    yield from _without_effect(tables)
    last = tables["leads"].query("group == 'all'").iloc[-1]
    error = np.fmin(last["std_error"], (last["upper"] - last["lower"]) / 3.29)
    for where, shape in (("from the leads on", since.clip(min=0)), ("throughout", since)):
        for size in (1, 4, 40):
            tables = _tables(law, plain, size * error / LEADS * shape)
            if size == 4:
                yield f"The test of the leads rejects a trend of size 4, {where}", _rejects(tables)
            for predictand, rows in tables["drift"].groupby("predictand"):
                yield f"{_DRIFT}: {size}, {where}, {predictand}", _covers(rows)


def on_panel(name: str, method: str, laws: int, selection: str = "random") -> dict[str, float]:
    """Each score's mean over the laws."""
    found = defaultdict(list)
    for index in range(laws):
        law = draw_assignment(outcomes(name), TREATED, selection, f"{name} {selection} {index}")
        for score, value in scores(law, method):
            found[score].append(value)
    return {score: float(np.mean(values)) for score, values in found.items()}


def _rows(by_method: list[pd.DataFrame]) -> Iterator[Row]:
    """Each frame has a row for each panel. Of the trends under drift, a panel's worst counts."""
    drifts = [score for score in by_method[0] if score.startswith(_DRIFT)]
    frames = [f.drop(columns=drifts).assign(**{_DRIFT: f[drifts].min(axis=1)}) for f in by_method]
    for score in frames[0]:
        form = "{:.3f}× ({:.2f}× to {:.2f}×)" if score == _LENGTH else "{:.1%} ({:.0%} to {:.0%})"
        yield score, *(form.format(*frame[score].agg(["mean", "min", "max"])) for frame in frames)


def main() -> None:
    """Print each score's mean over the panels, with its least and greatest."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--laws", type=int, default=60, help="for each panel")
    parser.add_argument("--methods", nargs="+", default=USUAL, choices=METHODS)
    parser.add_argument("--selection", default="random", choices=SELECTIONS)
    parser.add_argument("--cores", type=int, default=2)
    options = parse(parser, fixed=("laws", "methods", "selection"))
    for name in PANELS:
        outcomes(name)  # Download once, before the workers start.
    settings = {"laws": options.laws, "selection": options.selection}
    with ProcessPoolExecutor(options.cores) as pool:
        runs = [pool.map(partial(on_panel, method=m, **settings), PANELS) for m in options.methods]
        tables = [pd.DataFrame(run) for run in runs]
    _table(options.methods).show(_rows(tables), options.write)


if __name__ == "__main__":
    main()
