"""Share a study's tasks and steps between processes, without the workflow."""

import sys
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ProcessPoolExecutor
from contextlib import contextmanager
from typing import Any

from scpi_lib.estimators.registry import REGISTERED
from scpi_lib.planning.memory import MemoryCache, Run
from scpi_lib.planning.plan import Plan
from scpi_lib.planning.steps import Step, scorings, tabulations
from scpi_lib.study.study import Study
from scpi_lib.tables.gather import run_step

Work = dict[Run, Step | None]
"""Tasks' runs, and steps under their keys, in the order in which their results are needed."""
_SHARDS_AHEAD = 3
"""For each process. Draws that wait to be read take memory."""
_MOST_WORKERS_ON_WINDOWS = 61
"""Python refuses a larger pool there."""
_OF_WORKER = MemoryCache()


def remaining_work(study: Study, plans: Plan) -> Work:
    """All that follows the fits. A step runs the tasks that only it reads, which spares copying."""
    work: Work = {}
    for name, plan in plans.items():
        scenario = study.scenarios[name]
        partitions, scored = tabulations(scenario, plan, study.compute), scorings(scenario, plan)
        inside = {k for step in partitions for keys in step.partition.reads.values() for k in keys}
        inside |= {step.job for step in scored}
        by_rule = plan.runs(scenario.inference.sims, study.compute)
        work |= {(step.key, ""): step for step in partitions}
        work |= {run: None for runs in by_rule.values() for run in runs if run[0] not in inside}
        work |= {(step.key, ""): step for step in scored}
    return work


def _start_worker(
    estimators: dict[str, Any], specs: dict[str, Any], results: dict[str, Any]
) -> None:
    """A worker that is not forked must be told the estimators of this process."""
    REGISTERED.update(estimators)
    _OF_WORKER.specs, _OF_WORKER.results = specs, results


def _run(run: Run, step: Step | None) -> Any:
    return run_step(step, _OF_WORKER) if step else _OF_WORKER.result("", *run)


@contextmanager
def working(
    memory: MemoryCache, work: Work, cores: int, done: Callable[[], object]
) -> Iterator[Callable[[Step], Any]]:
    """Meanwhile other processes work ahead. Gives the function for a step's result."""
    waiting, started, pool = dict(work), dict[Run, Future[Any]](), None
    if cores > 1 and len(work) > 1:
        known = dict(REGISTERED), memory.specs, memory.results
        if sys.platform == "win32":
            cores = min(cores, _MOST_WORKERS_ON_WINDOWS)
        # Python's own way to start a worker is a safe one: it forks on neither macOS nor Windows.
        pool = ProcessPoolExecutor(cores, initializer=_start_worker, initargs=known)

    def start_next() -> None:
        while pool and waiting:
            run = next(iter(waiting))
            if run[1] and sum(bool(block) for _, block in started) >= _SHARDS_AHEAD * cores:
                return
            started[run] = pool.submit(_run, run, waiting.pop(run))

    def elsewhere(run: Run, here: Callable[[], Any]) -> Any:
        counted = run in waiting or run in started
        if pool and run in waiting:
            started[run] = pool.submit(_run, run, waiting[run])
        waiting.pop(run, None)
        future = started.pop(run, None)
        start_next()
        result = future.result() if future else here()
        if counted:
            done()
        return result

    alone, memory.elsewhere = memory.elsewhere, elsewhere
    try:
        start_next()
        yield lambda step: elsewhere((step.key, ""), lambda: run_step(step, memory))
    finally:
        memory.elsewhere = alone
        if pool:
            pool.shutdown(cancel_futures=True)
