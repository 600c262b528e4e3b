"""Coverage, length and error of nominal 90% intervals under made-up laws on real panels."""

import argparse
import json
import subprocess
from collections import defaultdict
from collections.abc import Iterable
from concurrent.futures import ProcessPoolExecutor
from functools import cache, partial
from typing import Any

import numpy as np

from benchmarks.assignments import PANELS, SELECTIONS, PlaceboAssignment, draw_assignment, outcomes
from benchmarks.common import ROOT, header, row, tables_of_panel
from benchmarks.coverage import TARGETS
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
Scores = dict[tuple[str, str], Floats]
"""By method and target: the share covered, the length over the shortest, and the relative RMSE."""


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


def _entry(scores: list[Floats]) -> str:
    coverage, length, _ = np.array(scores).T
    shares = f"{coverage.mean():.3f} ({coverage.min():.2f})".replace("0.", ".")
    return f"{shares} {np.exp(np.log(length).mean()):.3f}×"


def main() -> None:
    """Print the mean coverage over panels, the lowest, and geometric means of length and RMSE."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--laws", type=int, default=100, help="for each panel and row")
    rows = f"treated units and one of {', '.join(SELECTIONS)}, as in 8:random"
    parser.add_argument("--rows", nargs="+", default=ROWS, help=rows)
    parser.add_argument("--methods", nargs="+", default=list(METHODS), choices=METHODS)
    parser.add_argument("--cores", type=int, default=2)
    parser.add_argument("--diff-diff-python", help="the Python of an environment with diff-diff")
    parser.add_argument("--figure", help="draw the first rows into this file")
    options = parser.parse_args()
    for name in PANELS:
        outcomes(name)  # Download once, before the workers start.
    header(["Treated", "Selection", "Method", *TARGETS, "RMSE of the average"])
    with ProcessPoolExecutor(options.cores) as pool:
        for index, (count, selection) in enumerate(text.split(":") for text in options.rows):
            settings = {
                "treated": (treated := int(count)),
                "selection": selection,
                "laws": options.laws,
            }
            one = partial(
                _on_panel, **settings, methods=options.methods, peer=options.diff_diff_python
            )
            panels = list(pool.map(one, PANELS))
            if options.figure and not index:
                title = (
                    f"Nominal 90% intervals on {len(PANELS)} real panels, {treated} treated units"
                )
                draw(panels, [PAPER, SDID, FORECAST, PEER], title).savefig(options.figure, dpi=110)
            for method in dict.fromkeys(method for method, _ in panels[0]):
                by_target = {
                    t: [p[method, t] for p in panels] for t in TARGETS if (method, t) in panels[0]
                }
                errors = np.array(by_target.get("TAUA") or by_target["TAUS"])[:, 2]
                rmse = f"{np.exp(np.log(errors).mean()):.3f} ({errors.max():.2f})"
                entries = (
                    _entry(by_target[target]) if target in by_target else "" for target in TARGETS
                )
                row(treated, selection, method, *entries, rmse)


if __name__ == "__main__":
    main()
