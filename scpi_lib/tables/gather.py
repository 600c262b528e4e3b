"""Collect a scenario's results tasks into its tables."""

from collections import Counter, defaultdict
from functools import cache as cache_all
from functools import lru_cache, partial
from typing import Any, Protocol

import numpy as np

from scpi_lib.errors import ConfigError, DataError, Notice
from scpi_lib.notices import notice
from scpi_lib.options import ComputeOptions, Pool, Scenario
from scpi_lib.planning.plan import Job, ScenarioPlan, draw_blocks, no_placebo_dates
from scpi_lib.solvers.problem import Extremes
from scpi_lib.study.study import as_placebo
from scpi_lib.tables.assemble import ScenarioTables, assemble
from scpi_lib.tables.backtest import Scores
from scpi_lib.tables.estimates import estimate
from scpi_lib.tables.rows import Rows
from scpi_lib.uncertainty.calibrated.placebos import Placebos, Rehearsed
from scpi_lib.uncertainty.predictands import Predictand
from scpi_lib.weights.fit import UnitFits


class Cache(Protocol):
    """Tasks and their results by key."""

    def spec(self, key: str) -> Any: ...
    def result(self, rule: str, key: str, block: str = "") -> Any: ...


def _by_unit(jobs: tuple[Job, ...]) -> dict[str, Job]:
    return {unit: job for job in jobs for unit in job.units}


class CachedResults:
    """A plan's results by unit, with one batch in memory at a time."""

    def __init__(
        self, plan: ScenarioPlan, sims: int, compute: ComputeOptions, cache: Cache
    ) -> None:
        self.plan, self.cache = plan, cache
        self.fit_jobs, self.shard_jobs = _by_unit(plan.fits), _by_unit(plan.shards)
        self.diagnosis_jobs = {name: _by_unit(jobs) for name, jobs in plan.diagnoses.items()}
        self.placebo_jobs, self.sets = (
            _by_unit(plan.placebo_jobs),
            cache_all(partial(cache.result, "fit_placebos")),
        )
        self.shards = lru_cache(maxsize=1)(
            lambda job: [
                cache.result("simulate_shard", job.key, block)
                for block in draw_blocks(sims, compute, job)
            ]
        )

    def fits(self, unit: str) -> UnitFits:
        return self.cache.result("fit_unit", self.fit_jobs[unit].key)[unit]

    def draws(self, unit: str, pool: Pool) -> Extremes:
        return _stacked([shard[unit][pool] for shard in self.shards(self.shard_jobs[unit])])

    def joint_draws(self, predictand: Predictand) -> Extremes | None:
        jobs = self.plan.joint.get(predictand.group or "")
        shards = self.shards(jobs[predictand.kind]) if jobs else []
        return _stacked(shards) if shards else None

    def placebos(self, unit: str, pool: Pool) -> Placebos:
        return self.placebo_set(self.plan.placebo_sets[unit][pool])

    def rehearsed(self) -> list[Rehearsed]:
        return [w for job in self.plan.rehearsals for w in self.cache.result("rehearse", job.key)]

    def placebo_set(self, name: str) -> Placebos:
        return self.sets(self.placebo_jobs[name].key)[name]

    def reassigned(self, column: str, name: str) -> list[Any]:
        return [
            self.cache.result("reassign_dates", j.key)
            for j in self.plan.reassignments[column].get(name, ())
        ]

    def diagnosis(self, name: str, unit: str) -> dict[Pool, Any]:
        return dict(self.cache.result("diagnose_unit", self.diagnosis_jobs[name][unit].key)[unit])


def _stacked(parts: list[Extremes]) -> Extremes:
    low, high = np.vstack([part.low for part in parts]), np.vstack([part.high for part in parts])
    return Extremes(low, high, sum(part.fallbacks for part in parts))


def gather(
    scenario: Scenario, plan: ScenarioPlan, compute: ComputeOptions, cache: Cache
) -> ScenarioTables:
    """Every table of a scenario."""
    results = CachedResults(plan, scenario.inference.sims, compute, cache)
    result = assemble(scenario, cache.spec(plan.layout), results)
    notices = list(plan.notices)
    if plan.placebo is not None:
        try:
            result = result.with_placebo(gather(as_placebo(scenario), plan.placebo, compute, cache))
        except (ConfigError, DataError) as error:
            notices.append(no_placebo_dates(error))
    rows = Rows(result.tables)
    rows.add_notices([*notices, *_score_backtest(rows, scenario, plan, cache)])
    return result


def _score_backtest(
    rows: Rows, scenario: Scenario, plan: ScenarioPlan, cache: Cache
) -> list[Notice]:
    """Estimate each placebo assignment as a study is estimated, and score it."""
    scores, failures, counts = Scores(), defaultdict(list), Counter[str]()
    for trial in (
        trial for job in plan.backtest for trial in cache.result("backtest_laws", job.key)
    ):
        kind = trial.assignment.kind
        counts[kind] += 1
        try:
            if trial.plan is None:
                raise DataError(trial.failure)
            tried, layout = (
                trial.assignment.scenario(scenario, trial.selections),
                trial.spec(trial.plan.layout),
            )
            results = CachedResults(trial.plan, tried.inference.sims, trial.compute, trial)
            scores.add(kind, estimate(tried, layout, results), layout.cohorts)
        except (ConfigError, DataError) as error:
            failures[kind].append(" ".join(str(error).split()))
    notices = scores.write(rows)
    for kind, causes in failures.items():
        facts = {"failed": len(causes), "trials": counts[kind], "reason": causes[0]}
        notices.append(notice("backtest_skipped", None, "failed", kind=kind, **facts))
    return notices
