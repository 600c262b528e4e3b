"""Coverage, length and error of nominal 90% intervals under made-up laws on real panels."""

import argparse
import json
import subprocess
from collections import defaultdict
from collections.abc import Iterable, Iterator
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from functools import cache, partial
from typing import Any

import numpy as np

from benchmarks.assignments import SELECTIONS, PlaceboAssignment, draw_assignment
from benchmarks.common import ROOT, tables_of_panel
from benchmarks.coverage import TARGETS
from benchmarks.pages import Row, Table, header, parse, row
from benchmarks.panels import PANELS, outcomes
from benchmarks.real_panels_figure import draw
from scpi_lib.core.arrays import Floats
from scpi_lib.options import DesignOptions, InferenceOptions, Scenario, WeightOptions

PAPER, SDID, FORECAST, PEER = "paper", "sdid", "forecast", "Callaway and Sant'Anna"
_CALIBRATED = InferenceOptions(method="calibrated")
METHODS = {
    FORECAST: (WeightOptions(backend="forecast"), _CALIBRATED),
    SDID: (WeightOptions(backend="sdid"), _CALIBRATED),
    "forecast+sdid": (WeightOptions(backend=("forecast", "sdid")), _CALIBRATED),
    "did": (WeightOptions(backend="did", base="last"), _CALIBRATED),
    "factor": (WeightOptions(backend="factor"), _CALIBRATED),
    "simplex": (WeightOptions(), _CALIBRATED),
    PAPER: (WeightOptions(), InferenceOptions()),
}
_REFERENCE = WeightOptions(backend="sdid"), InferenceOptions(method="calibrated", sims=0)
ROWS = ("8:random", "20:level", "20:trend", "20:dip", "20:alike", "20:volatility", "1:random")
LABELS = {
    FORECAST: "Forecast, calibrated",
    SDID: "Synthetic difference-in-differences, calibrated",
    "forecast+sdid": "The mean of those two, calibrated",
    "did": "Difference-in-differences, calibrated",
    "factor": "Factor model, calibrated",
    "simplex": "Classical synthetic control, calibrated",
    PAPER: "The paper's method",
    PEER: PEER,
}
ADOPTERS = {
    "20:level": "20 with a high level",
    "20:trend": "20 with a rising trend",
    "20:dip": "20 after a dip",
    "20:alike": "20 that move alike",
    "20:volatility": "20 with high volatility",
    "1:random": "1 at random",
}
_MAIN = (
    "Covers one unit's effect",
    "Covers the overall average",
    "Length of the average's interval",
    "Error of the average",
)
_UNITS = ("Length of one unit's interval", "Band covers a unit's whole path", "Length of the band")
Scores = dict[tuple[str, str], Floats]
"""By method and target: the share covered, the length over the shortest, and the relative RMSE."""


@dataclass(frozen=True)
class Experiment:
    """What to run for some tables of docs/coverage.md."""

    rows: tuple[str, ...]
    methods: tuple[str, ...]
    laws: int
    tables: tuple[Table, ...] = ()


_EVERYTHING = Experiment(ROWS, tuple(METHODS), 100)
EXPERIMENTS = {
    "real-panels": Experiment(
        ("8:random",),
        tuple(METHODS),
        40,
        (Table("real-panels", ("Method", *_MAIN)), Table("real-panels-units", ("Method", *_UNITS))),
    ),
    "selected-adopters": Experiment(
        tuple(ADOPTERS),
        (FORECAST,),
        100,
        (
            Table("selected-adopters", ("Adopters", *_MAIN)),
            Table("selected-adopters-units", ("Adopters", *_UNITS)),
        ),
    ),
    "selected-adopters-sdid": Experiment(
        ("20:level", "20:trend", "20:dip", "20:alike"),
        (SDID,),
        40,
        (Table("selected-adopters-sdid", ("Adopters", *_MAIN[1:3])),),
    ),
}
TABLES = tuple(table for experiment in EXPERIMENTS.values() for table in experiment.tables)


def intervals(assignment: PlaceboAssignment, method: str) -> dict[str, Floats]:
    """By target, the effects and the ends of their intervals, with one row for each band."""
    design = DesignOptions(horizon=assignment.horizon, constant=True)
    effects = tables_of_panel(
        assignment.values, assignment.adoption, Scenario(design, *METHODS.get(method, _REFERENCE))
    )["effects"]
    found = {}
    for target in TARGETS:
        predictand, _, band = target.partition(" ")
        names = ("effect", *(end + "_simultaneous" * bool(band) for end in ("lower", "upper")))
        rows = np.array(effects["predictand"]) == predictand
        if rows.any():
            values = np.array([effects[name] for name in names], dtype=float)[:, rows]
            found[target] = values.reshape(
                3, len(assignment.adoption) if predictand == "TSUS" else 1, -1
            )
    return found


@cache
def _peer(python: str) -> "subprocess.Popen[str]":
    command = [python, str(ROOT / "benchmarks" / "run_diff_diff.py")]
    return subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True)


def peer_intervals(assignment: PlaceboAssignment, python: str) -> dict[str, Floats]:
    """The overall average from diff-diff."""
    peer = _peer(python)
    assert peer.stdin
    assert peer.stdout
    sent = {
        "values": assignment.values.tolist(),
        "adoption": assignment.adoption.tolist(),
        "horizon": assignment.horizon,
    }
    print(json.dumps(sent), file=peer.stdin, flush=True)
    target = "TAUA" if len(assignment.adoption) > 1 else "TAUS"
    return {target: np.array(json.loads(peer.stdout.readline()), dtype=float).reshape(3, 1, 1)}


def measure(
    values: Floats,
    name: str,
    treated: int,
    selection: str,
    laws: int,
    methods: Iterable[str] = METHODS,
    peer: str | None = None,
) -> Scores:
    """One panel's scores. Lengths and errors are relative to those of SDID."""
    found = defaultdict(list)
    for index in range(laws):
        assignment = draw_assignment(
            values, treated, selection, f"{name} {treated} {selection} {index}"
        )
        by_method = {method: intervals(assignment, method) for method in ("", *methods)}
        by_method |= {PEER: peer_intervals(assignment, peer)} if peer else {}
        for method, targets in by_method.items():
            for target, ends in targets.items():
                found[method, target].append(ends)
    scores = {}
    for (method, target), parts in found.items():
        if not method:
            continue
        effect, lower, upper = np.concatenate(parts, axis=1)
        errors = np.abs(np.concatenate(found["", target], axis=1)[0])
        covered, band = (lower <= 0) & (upper >= 0), target.endswith("band")
        scores[method, target] = np.array(
            [
                (covered.all(axis=1) if band else covered).mean(),
                np.nanmean(upper - lower) / 2 / np.quantile(errors.max(1) if band else errors, 0.9),
                np.sqrt(np.mean(effect**2) / np.mean(errors**2)),
            ]
        )
    return scores


def _on_panel(name: str, **settings: Any) -> Scores:
    return measure(outcomes(name), name, **settings)


def _geometric_mean(ratios: Floats) -> float:
    return float(np.exp(np.log(ratios).mean()))


def _by_target(panels: list[Scores], method: str) -> dict[str, Floats]:
    """Coverage, length and error as rows, with a column for each panel."""
    targets = (target for target in TARGETS if (method, target) in panels[0])
    return {target: np.array([panel[method, target] for panel in panels]).T for target in targets}


def _errors(scores: dict[str, Floats]) -> Floats:
    """Of the overall average, or of the only unit's."""
    return scores["TAUA" if "TAUA" in scores else "TAUS"][2]


def _cells(scores: dict[str, Floats]) -> dict[str, str]:
    """By column heading, the mean over the panels, with the worst panel's figure in brackets."""

    def covers(target: str) -> str:
        own = scores.get(target)
        return "" if own is None else f"{own[0].mean():.0%} ({own[0].min():.0%})"

    def length(target: str) -> str:
        return f"{_geometric_mean(scores[target][1]):.2f}×" if target in scores else ""

    error = f"{_geometric_mean(_errors(scores)):.2f}× ({_errors(scores).max():.2f}×)"
    main = covers("TSUS"), covers("TAUA"), length("TAUA"), error
    units = length("TSUS"), covers("TSUS band"), length("TSUS band")
    return dict(zip(_MAIN + _UNITS, main + units, strict=True))


def _entry(scores: Floats) -> str:
    coverage, length, _ = scores
    shares = f"{coverage.mean():.3f} ({coverage.min():.2f})".replace("0.", ".")
    return f"{shares} {_geometric_mean(length):.3f}×"


def _in_full(scores: dict[str, Floats]) -> Row:
    entries = (_entry(scores[target]) if target in scores else "" for target in TARGETS)
    return (*entries, f"{_geometric_mean(_errors(scores)):.3f} ({_errors(scores).max():.2f})")


def _run(
    experiment: Experiment, cores: int, peer: str | None, figure: str | None
) -> Iterator[tuple[str, str, dict[str, Floats]]]:
    """Each row and method with its scores."""
    for name in PANELS:
        outcomes(name)  # Download once, before the workers start.
    settings: dict[str, Any] = {
        "laws": experiment.laws,
        "methods": experiment.methods,
        "peer": peer,
    }
    with ProcessPoolExecutor(cores) as pool:
        for index, adopters in enumerate(experiment.rows):
            count, selection = adopters.split(":")
            one = partial(_on_panel, treated=int(count), selection=selection, **settings)
            panels = list(pool.map(one, PANELS))
            if figure and not index:
                title = f"90% intervals on {len(PANELS)} real panels, with {count} treated units"
                shown = {method: LABELS[method] for method in (PAPER, SDID, FORECAST, PEER)}
                draw(panels, shown, title).savefig(figure, dpi=110)
            for method in dict.fromkeys(method for method, _ in panels[0]):
                yield adopters, method, _by_target(panels, method)


def main() -> None:
    """Print the mean coverage over panels, the lowest, and geometric means of length and RMSE."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--table", choices=EXPERIMENTS, help="of the docs; without it, all figures")
    parser.add_argument("--laws", type=int, help="for each panel and row")
    rows = f"treated units and one of {', '.join(SELECTIONS)}, as in 8:random"
    parser.add_argument("--rows", nargs="+", help=rows)
    parser.add_argument("--methods", nargs="+", choices=METHODS)
    parser.add_argument("--cores", type=int, default=2)
    parser.add_argument("--diff-diff-python", help="the Python of an environment with diff-diff")
    parser.add_argument("--figure", help="draw the first rows into this file")
    options = parse(parser, fixed=("laws", "rows", "methods"), needed=("table",))
    peer, by_method = options.diff_diff_python, options.table == "real-panels"
    if options.write and by_method and not peer:
        parser.error("--write needs --diff-diff-python")
    if options.table and not by_method and (peer or options.methods):
        parser.error(f"{options.table} is a table of one method")
    usual = EXPERIMENTS.get(options.table, _EVERYTHING)
    experiment = Experiment(
        options.rows or usual.rows, options.methods or usual.methods, options.laws or usual.laws
    )
    results = _run(experiment, options.cores, peer, options.figure)
    if not options.table:
        header(["Treated", "Selection", "Method", *TARGETS, "RMSE of the average"])
        for adopters, method, scores in results:
            row(*adopters.split(":"), method, *_in_full(scores))
        return
    found = [
        (LABELS[method] if by_method else ADOPTERS.get(adopters, adopters), _cells(scores))
        for adopters, method, scores in results
    ]
    for table in usual.tables:
        lines = ((label, *(cells[name] for name in table.columns[1:])) for label, cells in found)
        table.show((line for line in lines if any(line[1:])), options.write)


if __name__ == "__main__":
    main()
