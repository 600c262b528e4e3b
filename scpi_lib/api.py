"""Run a study in this process, with the tasks that the workflow's jobs run."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

import pandas as pd
from tqdm.auto import tqdm

from scpi_lib.core.names import resolve
from scpi_lib.data.files import frame_table
from scpi_lib.design.matrices import Designs
from scpi_lib.diagnostics.reassignment import reassignment_test
from scpi_lib.diagnostics.results import TestResult
from scpi_lib.errors import ConfigError, DataError
from scpi_lib.options import MAIN
from scpi_lib.planning.memory import MemoryCache
from scpi_lib.planning.plan import Plan
from scpi_lib.planning.reassigning import blocks, tested
from scpi_lib.planning.scenarios import Prepared, prepare_study
from scpi_lib.results import Results
from scpi_lib.storage.arrow import to_arrow, to_frame
from scpi_lib.storage.manifest import manifest
from scpi_lib.study.overrides import resolve_config
from scpi_lib.study.study import Study
from scpi_lib.study.validation import validate
from scpi_lib.tables.assemble import add_verdicts
from scpi_lib.tables.gather import gather
from scpi_lib.tasks.diagnosing import CHECKS
from scpi_lib.weights.fit import Fit

QUIET_SECONDS = 2.0
"""A call shows its progress bar only once it has taken this long."""


@dataclass(frozen=True)
class PreparedStudy:
    """A checked study. `designs[scenario][unit]` holds a unit's matrices for each pool."""

    study: Study = field(repr=False)
    designs: dict[str, Designs] = field(repr=False)
    plan: Plan = field(repr=False)
    memory: MemoryCache = field(repr=False)
    scenarios: dict[str, Prepared] = field(repr=False, default_factory=dict)


@dataclass(frozen=True)
class FittedStudy:
    """A study with its weights. `fits[scenario][unit]` holds a unit's fits, one per donor pool."""

    prepared: PreparedStudy
    fits: dict[str, dict[str, tuple[Fit, ...]]] = field(repr=False)

    def test(self, name: str, unit: object, scenario: str = MAIN, **options: Any) -> TestResult:
        """Run `placebo`, `lto`, `conformal` or `ttest` on one unit, with that test's options."""
        own, memory = self.prepared.study.scenarios[scenario], self.prepared.memory
        chosen = validate({"tests": {name: options}}).tests.chosen(own.inference.seed)[name]
        unit = resolve(
            unit, [u for u, fits in self.fits[scenario].items() if fits], "fit of", "unit"
        )
        task = next(
            memory.spec(j.key) for j in self.prepared.plan[scenario].fits if unit in j.units
        )
        if task.nu is not None:
            raise ConfigError("Tests refit one unit at a time, which weights.V: pooled cannot.")
        fit = self.fits[scenario][unit][0]
        if name == "placebo" and fit.design.size > 1:
            prepared = self.prepared.scenarios[scenario]
            problem = tested(prepared.planner, prepared.panel, "unit", unit, chosen.seed)
            parts = [block.run() for block in blocks(problem, chosen)]
            return reassignment_test(parts, unit, unit, chosen.alpha)
        result: TestResult = CHECKS[name](fit, task.units[unit][1], chosen)
        return result


@contextmanager
def _progress(memory: MemoryCache, label: str, total: int, show: bool) -> Iterator[None]:
    with tqdm(total=total, desc=label, unit="task", delay=QUIET_SECONDS, disable=not show) as bar:
        quiet, memory.done = memory.done, bar.update
        try:
            yield
        finally:
            memory.done = quiet


def prepare(frame: pd.DataFrame, config: Mapping[str, Any]) -> PreparedStudy:
    """Check a config and a panel, and build every design. Raises ConfigError or DataError."""
    if not isinstance(frame, pd.DataFrame):
        raise DataError(f"Expected a pandas DataFrame, not {type(frame).__name__}.")
    if not isinstance(config, Mapping):
        raise ConfigError(f"Expected the config as a mapping, not {type(config).__name__}.")
    study, memory = resolve_config(config), MemoryCache()
    scenarios = list(prepare_study(frame_table(frame), study, memory.keep))
    designs, plan = {s.name: s.designs for s in scenarios}, {s.name: s.plan for s in scenarios}
    return PreparedStudy(study, designs, plan, memory, {s.name: s for s in scenarios})


def fit(prepared: PreparedStudy, progress: bool = True) -> FittedStudy:
    """Fit every treated unit's weights."""
    memory, plan = prepared.memory, prepared.plan
    with _progress(
        memory, "Fitting", len({j.key for own in plan.values() for j in own.fits}), progress
    ):
        fits = {
            name: {unit: memory.fits(job.key)[unit].fits for job in own.fits for unit in job.units}
            for name, own in plan.items()
        }
    return FittedStudy(prepared, fits)


def intervals(fitted: FittedStudy, progress: bool = True) -> Results:
    """Simulate, run any checks and tests, and build every table."""
    study, plan, memory = fitted.prepared.study, fitted.prepared.plan, fitted.prepared.memory
    runs = {
        run
        for name, own in plan.items()
        for runs in own.runs(study.scenarios[name].inference.sims, study.compute).values()
        for run in runs
        if run[0] not in memory.results
    }
    with _progress(memory, "Simulating", len(runs), progress):
        scenarios = {
            n: gather(study.scenarios[n], own, study.compute, memory) for n, own in plan.items()
        }
    add_verdicts(study.scenarios, scenarios)
    tables = {name: to_frame(table) for name, table in to_arrow(scenarios).items()}
    return Results(tables, manifest(study, {}))


def analyze(frame: pd.DataFrame, config: Mapping[str, Any], progress: bool = True) -> Results:
    """Run a whole study. `config` is the workflow's config, in which `data.path` is not needed."""
    return intervals(fit(prepare(frame, config), progress), progress)
