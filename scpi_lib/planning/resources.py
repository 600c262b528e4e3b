"""Memory and time to request for a job, estimated from its size and its estimator."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import astuple, dataclass, replace

from scpi_lib.core import limits
from scpi_lib.design.columns import scenario_columns
from scpi_lib.planning.plan import Job, ScenarioPlan, block_draws
from scpi_lib.planning.steps import Tabulation
from scpi_lib.study.study import Study

LEAST_MINUTES, MOST_MINUTES = 5, 240
"""The range of a first try's time. SLURM never starts a job that exceeds its partition's limit."""
_SLOWER_NODE = 3
"""How many times the estimated seconds a job asks for."""
_SECONDS_PER_UNIT, _SECONDS_OF_FIGURES = 2e-3, 6
_PLACEBOS_PER_UNIT = 200
"""In a backtest, whose units share their placebos and their rehearsals'."""
_COPIES_OF_DESIGN = 30
_MEGABYTES_PER_NUMBER = 8e-6
_PROCESS_MB = 700
"""A cluster job holds Snakemake as well as the script."""
_NUMBERS_PER_UNIT = 400
"""What a job holds for each unit of a scenario that has partitions."""
_LEAST_BYTES_PER_ROW = 2
_COPIES_OF_GRID = 4
"""Of a variable's values on all units and periods: the panel's, and those made for a design."""


@dataclass(frozen=True)
class Cost:
    """The numbers that a job holds in memory at once, and the seconds that it computes."""

    numbers: float = 0.0
    seconds: float = 0.0
    most_numbers: float = 0.0
    """What it may hold in a rare case, which only a retry allows for."""

    def mem_mb(self, attempt: int) -> int:
        """Memory in megabytes, doubled on each retry."""
        numbers = max(self.numbers, self.most_numbers / 2) if attempt > 1 else self.numbers
        return math.ceil(_PROCESS_MB + numbers * _MEGABYTES_PER_NUMBER) << (attempt - 1)

    def runtime(self, attempt: int) -> int:
        """Time in minutes, doubled on each retry."""
        minutes = math.ceil(_SLOWER_NODE * self.seconds / 60)
        return min(max(minutes, LEAST_MINUTES), MOST_MINUTES) << (attempt - 1)

    @classmethod
    def covering(cls, costs: Iterable["Cost"]) -> "Cost":
        """The least that is enough for each of several jobs."""
        return cls(*map(max, zip(*map(astuple, costs), strict=True)))


def _square(job: Job) -> float:
    """Donors by donors, where a solver may hold that; over the limit, only lean ones run."""
    return job.donors**2 if job.dense and job.donors <= limits.DENSE_DONORS else 0.0


def _design_numbers(job: Job) -> float:
    """Each unit's design, and the copies that one fit works on."""
    return (_COPIES_OF_DESIGN + len(job.units)) * job.rows * job.donors + 10 * _square(job)


def fit_cost(job: Job) -> Cost:
    """Of a `fit_unit` job."""
    return Cost(_design_numbers(job), len(job.units) * (_SECONDS_PER_UNIT + job.fit_seconds))


def placebo_cost(job: Job) -> Cost:
    """Of a job that fits `repeats` placebos for each of its `units`, such as a set of them."""
    return Cost(
        _design_numbers(job) + 2e7 + 3 * min(job.repeats, job.donors) * job.donors,
        len(job.units) * (job.fit_seconds + job.repeats * job.placebo_seconds),
    )


def backtest_cost(job: Job) -> Cost:
    """Of a `backtest_laws` job, which keeps the fits and draws of all its assignments' `units`."""
    intervals = placebo_cost(replace(job, repeats=_PLACEBOS_PER_UNIT))
    parts = fit_cost(job), shard_cost(job, job.repeats) if job.repeats else intervals
    return Cost(sum(part.numbers for part in parts), sum(part.seconds for part in parts))


def shard_cost(job: Job, draws: int) -> Cost:
    """Of a `simulate_shard` job."""
    solves = 2 * draws * job.directions
    if job.solver.startswith("coupled"):
        job = replace(job, rows=job.rows * len(job.units), donors=job.donors * len(job.units))
    each = (1 + 0.01 * job.donors * min(job.rows, job.donors)) * (
        5e-4 if job.solver.endswith("ecos") else 1e-6
    )
    return Cost(
        _design_numbers(job) + 4 * solves + 6 * draws * (job.rows + job.donors), solves * each
    )


def diagnosis_cost(job: Job) -> Cost:
    """Of a `diagnose_unit` job, which makes `repeats` fits for each unit."""
    return Cost(_design_numbers(job) + 2e7 + 4 * job.rows * job.repeats, placebo_cost(job).seconds)


def survey_cost(job: Job) -> Cost:
    """Of a `survey_fits` job, whose `repeats` are its units."""
    return Cost(_NUMBERS_PER_UNIT * job.repeats, 1e-4 * job.repeats)


def _rows_cost(held: Sequence[Job], every: Sequence[Job], draws: int) -> Cost:
    """Of holding the rows of some jobs' units, and reading the results of `every` one in turn."""
    cells = sum(len(job.units) * (job.rows + job.donors) + 4 * job.directions for job in held)
    largest = max(_design_numbers(job) + 6 * draws * job.directions for job in every)
    return Cost(
        largest + 80 * cells + 4e7,
        10 + 2e-5 * cells + 1e-6 * draws * sum(job.directions for job in held),
    )


def partition_cost(step: Tabulation, jobs: Mapping[str, Job]) -> Cost:
    """Of a `tabulate_units` job."""
    reads = step.partition.reads
    held = [jobs[key] for key in reads["simulate_shard"] or reads["fit_unit"]]
    return _rows_cost(held, held, step.scenario.inference.sims)


def table_cost(plans: Sequence[ScenarioPlan], draws: int) -> Cost:
    """Of aggregating results. Partitions' units have only a few rows held."""
    held = [
        job for plan in plans for job in (plan.backtest if plan.partitions else plan.table_jobs)
    ]
    rows = _rows_cost(held, [job for plan in plans for job in plan.table_jobs], draws)
    units = sum(job.repeats for plan in plans for job in plan.jobs()["survey_fits"])
    return Cost(rows.numbers + _NUMBERS_PER_UNIT * units, rows.seconds + 2e-3 * units)


def study_cost(plans: Sequence[ScenarioPlan]) -> Cost:
    """Of writing or drawing all scenarios' tables, which no longer hold the backtest's fits."""
    tables = table_cost([replace(plan, backtest=()) for plan in plans], 0)
    return replace(tables, seconds=tables.seconds + _SECONDS_OF_FIGURES * len(plans))


def reading_cost(file_bytes: int, study: Study) -> Cost:
    """Of `prepare`. Only reading a file tells its grid, so a retry allows for the largest possible.

    A sparse file needs just one row for each unit and period, and a compressed row few bytes.
    """
    most_rows = file_bytes / _LEAST_BYTES_PER_ROW
    cells, most_cells = (min(count, limits.GRID_CELLS) for count in (most_rows, most_rows**2))
    grids = max(1 + len(set(scenario_columns(scenario))) for scenario in study.scenarios.values())
    rows = 4 * file_bytes + min(8 * file_bytes, limits.DESIGN_CELLS)
    return Cost(
        rows + _COPIES_OF_GRID * grids * cells,
        2e-7 * (file_bytes + grids * cells),
        rows + _COPIES_OF_GRID * grids * most_cells,
    )


def job_cost(rule: str, job: Job, block: str = "") -> Cost:
    """Of any fan-out job. A shard's `block` is its draws."""
    if rule == "simulate_shard":
        return shard_cost(job, len(block_draws(block)))
    return _OF_RULE[rule](job)


_OF_RULE = {
    "fit_unit": fit_cost,
    "survey_fits": survey_cost,
    "diagnose_unit": diagnosis_cost,
    "fit_placebos": placebo_cost,
    "rehearse": placebo_cost,
    "backtest_laws": backtest_cost,
    "reassign_dates": placebo_cost,
}
