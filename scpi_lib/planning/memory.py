"""Run a plan's tasks from this process, as their results are asked for."""

from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ProcessPoolExecutor
from contextlib import contextmanager
from typing import Any

from scpi_lib.estimators.registry import REGISTERED
from scpi_lib.planning.keys import content_key
from scpi_lib.planning.plan import block_draws

Run = tuple[str, str]
"""A task's key, and its block of draws if it is a shard."""


class MemoryCache:
    """Tells `done` of each task that it runs. Draws are not kept."""

    def __init__(self) -> None:
        self.specs: dict[str, Any] = {}
        self.results: dict[str, Any] = {}
        self.done: Callable[[], object] = lambda: None
        self._from_workers: Callable[[Run], Future[Any] | None] = lambda _: None

    def keep(self, spec: Any, code: str = "") -> str:
        """Store a task or a layout, and return its key."""
        key = content_key(spec, code)
        self.specs[key] = spec
        return key

    def spec(self, key: str) -> Any:
        """A task or a layout."""
        return self.specs[key]

    def result(self, rule: str, key: str, block: str = "") -> Any:
        """What the job of that rule would write."""
        if key in self.results:
            return self.results[key]
        future = self._from_workers((key, block))
        result = future.result() if future else run_task(self.specs[key], block, self.fits)
        self.done()
        if not block:
            self.results[key] = result
        return result

    def fits(self, key: str) -> Any:
        """The result of a `fit_unit` job."""
        return self.result("fit_unit", key)

    @contextmanager
    def in_parallel(self, runs: Iterable[Run], cores: int) -> Iterator[None]:
        """Meanwhile other processes work on these runs, in order, and only a little ahead."""
        waiting = dict.fromkeys(run for run in runs if run[0] not in self.results)
        if cores == 1 or len(waiting) < 2:
            yield
            return
        started: dict[Run, Future[Any]] = {}
        pool = ProcessPoolExecutor(cores, initializer=_register, initargs=(dict(REGISTERED),))

        def start(run: Run) -> None:
            del waiting[run]
            task = self.specs[run[0]]
            fits = {key: self.fits(key) for key in getattr(task, "needs", ())}
            started[run] = pool.submit(run_task, task, run[1], fits.__getitem__)

        def from_workers(run: Run) -> Future[Any] | None:
            if run in waiting:
                start(run)
            future = started.pop(run, None)
            while waiting and len(started) < 3 * cores:
                start(next(iter(waiting)))
            return future

        alone, self._from_workers = self._from_workers, from_workers
        try:
            yield
        finally:
            self._from_workers = alone
            pool.shutdown(cancel_futures=True)


def _register(estimators: dict[str, Any]) -> None:
    """A worker that is not forked must be told the estimators of this process."""
    REGISTERED.update(estimators)


def run_task(task: Any, block: str, fits: Callable[[str], Any]) -> Any:
    """Run any task. Those that name fits get them from `fits`, and a shard gets its draws."""
    if block:
        return task.run(block_draws(block), fits)
    return task.run(fits) if hasattr(task, "needs") else task.run()
