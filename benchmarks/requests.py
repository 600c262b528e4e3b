"""What cluster jobs ask for, against what they use, on a small, a wide and a long study."""

import argparse
import re
import tempfile
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from benchmarks.designs import Study, noise
from benchmarks.pages import Row, Table, parse
from benchmarks.workflow import run
from scpi_lib.planning.resources import LEAST_MINUTES

TABLE = Table(
    "requests",
    (
        *("Study", "Jobs", "Longest job", "Longest request"),
        *("Time asked over used", "Most memory", "Memory asked over used"),
    ),
)
TABLES = (TABLE,)
SNAKEMAKE_MB = 100
"""What a cluster's job holds besides the script."""
_CALIBRATED = {"inference": {"method": "calibrated"}}


def _scenarios(*backends: str) -> dict[str, Any]:
    return {name: {"weights": {"backend": name}, **_CALIBRATED} for name in backends}


STUDIES: dict[str, tuple[int, int, int, dict[str, Any]]] = {
    "10 treated, 30 donors, 30 periods": (
        *(10, 30, 30),
        {
            "scenarios": _scenarios("forecast", "did", "sdid", "factor", "penalized"),
            "tests": {"lto": {"max_pairs": 50}},
        },
    ),
    "100 treated, 3,000 donors, 30 periods": (
        *(100, 3_000, 30),
        {
            "weights": {"backend": "forecast"},
            "scenarios": _scenarios("did", "sdid", "outcome"),
            "robustness": {"backtest": {"laws": 2}},
        },
    ),
    "5 treated, 40 donors, 400 periods": (
        *(5, 40, 400),
        {"scenarios": _scenarios("forecast", "sdid", "factor")},
    ),
}
"""The treated units, donors and periods, and the sections of the config."""


class Use(NamedTuple):
    """What the last line of a job's log says."""

    megabytes: float
    megabytes_asked: float
    seconds: float
    minutes_asked: float


def uses(logs: Path) -> dict[str, list[Use]]:
    """By rule, each job's."""
    found = defaultdict(list)
    pattern = r"Peak memory: (\d+) MB of (\d+) MB requested. Time: (\S+) s of (\d+) minutes"
    for log in logs.glob("*/*.log"):
        for numbers in re.findall(pattern, log.read_text()):
            found[log.parent.name].append(Use(*map(float, numbers)))
    return found


def _measure(treated: int, donors: int, periods: int, sections: dict[str, Any]) -> list[Use]:
    outcomes = noise(np.random.default_rng(0), treated + donors, periods, 0.9)
    study = Study(outcomes, [periods - periods // 5 + unit % 3 for unit in range(treated)])
    with tempfile.TemporaryDirectory() as folder:
        study.frame().to_csv(Path(folder, "panel.csv"), index=False)
        data = study.config({})["data"] | {"path": "panel.csv"}
        run({"data": data, "inference": {}, "compute": {"queue": True}, **sections}, folder, "all")
        by_rule = uses(Path(folder, "results", "logs"))
    for rule, jobs in by_rule.items():
        print(f"  {rule}: {max(jobs, key=lambda job: job.seconds)}, {max(jobs)}")
    return [job for jobs in by_rule.values() for job in jobs]


def _span(ratios: list[float]) -> str:
    return f"{min(ratios):.1f}× to {max(ratios):.1f}×" if ratios else "All at the floor"


def _rows(names: list[str]) -> Iterator[Row]:
    for name in names:
        jobs = _measure(*STUDIES[name])
        above = [job for job in jobs if job.minutes_asked > LEAST_MINUTES]
        yield (
            *(name, len(jobs), f"{max(job.seconds for job in jobs):.0f} s"),
            f"{max(job.minutes_asked for job in jobs):.0f} min",
            _span([60 * job.minutes_asked / job.seconds for job in above]),
            f"{SNAKEMAKE_MB + max(job.megabytes for job in jobs):.0f} MB",
            _span([job.megabytes_asked / (SNAKEMAKE_MB + job.megabytes) for job in jobs]),
        )


def main() -> None:
    """Run each study here, in the jobs that a cluster would get."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", default="", help="a regular expression for the studies' names")
    options = parse(parser, fixed=("only",))
    TABLE.show(_rows([name for name in STUDIES if re.search(options.only, name)]), options.write)


if __name__ == "__main__":
    main()
