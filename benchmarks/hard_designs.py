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
from benchmarks.panels import HELD_OUT
from scpi_lib.core.arrays import rms

DESIGNS = SIMULATED | RANDOMISED | SELECTED
ESTIMATORS: dict[str, dict[str, Any]] = {
    "forecast": {"backend": "forecast"},
    "did": {"backend": "did"},
    "imputation": {"backend": "imputation"},
    "sdid": {"backend": "sdid"},
    "factor": {"backend": "factor"},
    "outcome": {"backend": "outcome"},
}
LAWS = 100
LONGEST_FOR_SDID = 400
"""With more periods, one study takes it minutes."""
_COLUMNS = ("Covers", "Bias", "Length", "Band covers")
_HELD_OUT = [design for design in RANDOMISED if design.split(",")[0].lower() in HELD_OUT]
_ROWS = {
    Table("hard-designs", ("Design", *_COLUMNS)): list(SIMULATED),
    Table("random-thirds", ("Panel", *_COLUMNS)): [
        design for design in RANDOMISED | SELECTED if design not in _HELD_OUT
    ],
    Table("held-out", ("Panel", *_COLUMNS)): _HELD_OUT,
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

    def cells(self) -> Row:
        """Those under the tables' headings."""
        bias, length = f"{self.bias:+.2f}", f"{self.length:.1f}×"
        return f"{self.coverage:.0%}", bias, length, f"{self.band_coverage:.0%}"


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


def _row(design: str, estimator: str, options: argparse.Namespace) -> Row:
    """The scores, and how they compare with those of the `--release`."""
    periods = DESIGNS[design](np.random.default_rng(0)).outcomes.shape[1]
    if estimator == "sdid" and periods > LONGEST_FOR_SDID:
        return ("Too slow",)
    if (ours := measure(design, estimator, options.laws)) is None:
        return ("Refused",)
    theirs = options.release and measure(design, estimator, options.laws, options.release)
    if not theirs:
        return ours.cells()
    ratios = ours.rmse / theirs.rmse, ours.half_width / theirs.half_width
    return *ours.cells(), f"{theirs.coverage:.0%}", *(f"{ratio:.3f}×" for ratio in ratios)


def _rows(runs: list[tuple[str, str]], options: argparse.Namespace) -> Iterator[Row]:
    """For each design and estimator."""
    with ProcessPoolExecutor(options.cores) as pool:
        for job in [pool.submit(_row, *run, options) for run in runs]:
            yield job.result()


def main() -> None:
    """Print a table of the docs, or else every design under every estimator."""
    parser, tables = argparse.ArgumentParser(description=__doc__), {t.name: t for t in TABLES}
    parser.add_argument("--table", choices=tables, help="of the docs, which show `forecast`")
    parser.add_argument("--only", default="", help="a regular expression for the designs' names")
    parser.add_argument("--estimators", nargs="+", choices=ESTIMATORS, default=list(ESTIMATORS))
    parser.add_argument("--release", help="a checkout of another version, to compare with")
    parser.add_argument("--laws", type=int, default=LAWS)
    parser.add_argument("--cores", type=int, default=2)
    options = parse(parser, fixed=("only", "estimators", "release", "laws"), needed=("table",))
    if options.table:
        if options.only or options.release:
            parser.error("--table takes neither --only nor --release")
        designs = _ROWS[tables[options.table]]
        found = zip(designs, _rows([(d, "forecast") for d in designs], options), strict=True)
        tables[options.table].show(((design, *cells) for design, cells in found), options.write)
        return
    compared = ("The release covers", "RMSE over its", "Length over its") if options.release else ()
    header(("Design", "Estimator", *_COLUMNS, *compared))
    designs = [design for design in DESIGNS if re.search(options.only, design)]
    runs = [(design, estimator) for design in designs for estimator in options.estimators]
    for run, cells in zip(runs, _rows(runs, options), strict=True):
        row(*run, *cells)


if __name__ == "__main__":
    main()
