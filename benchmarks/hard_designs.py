"""Coverage, bias and length of the overall average's 90% interval, in designs without an effect."""

import argparse
import os
import pickle
import re
import subprocess
import sys
import zlib
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
import pandas as pd

import scpi_lib
from benchmarks.common import ROOT
from benchmarks.designs import RANDOMISED, SELECTED, SIMULATED, Study
from benchmarks.pages import Row, Table, header, parse, row
from scpi_lib.core.arrays import rms

DESIGNS = SIMULATED | RANDOMISED | SELECTED
ESTIMATORS: dict[str, dict[str, Any]] = {
    "forecast": {"backend": "forecast"},
    "did": {"backend": "did"},
    "sdid": {"backend": "sdid"},
    "factor": {"backend": "factor"},
    "outcome": {"backend": "outcome"},
}
LAWS = 100
_COLUMNS = tuple(f"`{name}`" for name in ESTIMATORS)
_ROWS = {
    Table("hard-designs", ("Design", *_COLUMNS)): list(SIMULATED),
    Table("random-thirds", ("Panel", *_COLUMNS)): [*RANDOMISED, *SELECTED],
}
TABLES = tuple(_ROWS)


@dataclass(frozen=True)
class Scores:
    """How the overall average fared over many laws. A withheld interval does not cover."""

    coverage: float
    bias: float
    """The mean error, in standard deviations of the error."""
    length: float
    """The mean length, over that of the shortest interval of fixed length that covers 90%."""
    rmse: float
    half_width: float
    band_coverage: float
    """How often the band of the event study covered all of its periods."""

    def __str__(self) -> str:
        return f"{self.coverage:.0%}, {self.bias:+.1f}, {self.length:.1f}×"


@cache
def _release(checkout: str) -> "subprocess.Popen[bytes]":
    command = [sys.executable, str(ROOT / "benchmarks" / "run_release.py")]
    environment = os.environ | {"PYTHONPATH": checkout}
    return subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, env=environment)


def _effects(study: Study, estimator: str, checkout: str | None) -> pd.DataFrame | None:
    """The study's table `effects`, or None if the estimator refuses one of its options."""
    frame, config = study.frame(), study.config(ESTIMATORS[estimator])
    if checkout:
        release = _release(checkout)
        assert release.stdin
        assert release.stdout
        pickle.dump((frame, config), release.stdin)
        release.stdin.flush()
        return pickle.load(release.stdout)
    try:
        return scpi_lib.analyze(frame, config, progress=False).effects
    except scpi_lib.ConfigError:
        return None


def measure(design: str, estimator: str, laws: int, checkout: str | None = None) -> Scores | None:
    """The scores of this code, or of that in another `checkout`. None if the study is refused."""
    averages, bands = [], []
    for law in range(laws):
        study = DESIGNS[design](np.random.default_rng([zlib.crc32(design.encode()), law]))
        if (effects := _effects(study, estimator, checkout)) is None:
            return None
        grouped = effects[effects["group"] == "all"]
        rows = grouped if len(grouped) else effects
        path = rows[rows["event_time"].notna()]
        averages.append(rows[rows["event_time"].isna()].iloc[0][["effect", "lower", "upper"]])
        bands.append((path["lower_simultaneous"].le(0) & path["upper_simultaneous"].ge(0)).all())
    errors, lower, upper = np.array(averages, dtype=float).T
    half_width = float(np.nanmean(upper - lower) / 2)
    return Scores(
        coverage=float(np.mean((lower <= 0) & (upper >= 0))),
        bias=float(errors.mean() / errors.std()),
        length=half_width / float(np.quantile(np.abs(errors), 0.9)),
        rmse=rms(errors),
        half_width=half_width,
        band_coverage=float(np.mean(bands)),
    )


def _rows(designs: list[str], options: argparse.Namespace) -> Iterator[Row]:
    with ProcessPoolExecutor(options.cores) as pool:
        jobs = {
            design: [pool.submit(measure, design, name, options.laws) for name in ESTIMATORS]
            for design in designs
        }
        for design, by_estimator in jobs.items():
            yield (design, *(job.result() or "Refused" for job in by_estimator))


def _in_full(design: str, estimator: str, options: argparse.Namespace) -> Row:
    if (ours := measure(design, estimator, options.laws)) is None:
        return design, estimator, "Refused"
    shown = f"{ours.coverage:.3f}", f"{ours.bias:+.2f}", f"{ours.length:.2f}×"
    cells = design, estimator, *shown, f"{ours.band_coverage:.3f}"
    theirs = options.release and measure(design, estimator, options.laws, options.release)
    if not theirs:
        return cells
    ratios = ours.rmse / theirs.rmse, ours.half_width / theirs.half_width
    return *cells, f"{theirs.coverage:.3f}", *(f"{ratio:.3f}×" for ratio in ratios)


def main() -> None:
    """Print the tables of the docs, or more figures on the designs that `--only` names."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", help="a regular expression for the designs' names")
    parser.add_argument("--estimators", nargs="+", choices=ESTIMATORS, default=list(ESTIMATORS))
    parser.add_argument("--release", help="a checkout of another version, to compare with")
    parser.add_argument("--laws", type=int, default=LAWS)
    parser.add_argument("--cores", type=int, default=2)
    options = parse(parser, fixed=("only", "estimators", "release", "laws"))
    if not options.only and not options.release and options.estimators == list(ESTIMATORS):
        for table, designs in _ROWS.items():
            table.show(_rows(designs, options), options.write)
        return
    columns = ["Design", "Estimator", "Covers", "Bias", "Length", "Band covers"]
    if options.release:
        columns += ["The release covers", "RMSE over its", "Length over its"]
    header(columns)
    with ProcessPoolExecutor(options.cores) as pool:
        jobs = [
            pool.submit(_in_full, design, estimator, options)
            for design in DESIGNS
            if re.search(options.only or "", design)
            for estimator in options.estimators
        ]
        for job in jobs:
            row(*job.result())


if __name__ == "__main__":
    main()
