"""The `backtest_laws` jobs, which plan and run each made-up law as a study of its own."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from scpi_lib.data.panel import Panel
from scpi_lib.design.supplied import Files
from scpi_lib.diagnostics.assignments import (
    AssignmentSampler,
    PlaceboLaw,
    Selections,
    selections,
    untreated_panel,
)
from scpi_lib.errors import ScpiError
from scpi_lib.options import (
    BacktestOptions,
    ComputeOptions,
    DataOptions,
    RobustnessOptions,
    Scenario,
    Tests,
)
from scpi_lib.planning.estimating import plan_estimates
from scpi_lib.planning.layouts import layout_for
from scpi_lib.planning.memory import MemoryCache
from scpi_lib.planning.plan import Job, ScenarioPlan, largest, units_per_backtest
from scpi_lib.planning.planner import Planner
from scpi_lib.study.study import for_planning
from scpi_lib.uncertainty.methods import METHODS


@dataclass(frozen=True)
class BacktestRun:
    """A law's finished tasks, to be read like any cache; or the reason why it has none."""

    law: PlaceboLaw
    selections: Selections
    compute: ComputeOptions
    plan: ScenarioPlan | None = None
    stored: dict[str, Any] = field(default_factory=dict)
    failure: str = ""

    def spec(self, key: str) -> Any:
        """The layout."""
        return self.stored[key]

    def result(self, rule: str, key: str, block: str = "") -> Any:
        """A job's fits, placebos or draws."""
        return self.stored[key + block]


@dataclass(frozen=True)
class BacktestTask:
    """Some laws on a panel without treated values. Only their scoring needs levels."""

    panel: Panel
    scenario: Scenario
    selections: Selections
    files: Files
    laws: tuple[PlaceboLaw, ...]
    compute: ComputeOptions

    def run(self) -> tuple[BacktestRun, ...]:
        """Every law's fits, and their draws or placebos."""
        memory, planned_sets = MemoryCache(), dict[str, Job]()  # Earlier dates share placebos.
        return tuple(self._run(law, memory, planned_sets) for law in self.laws)

    def _run(self, law: PlaceboLaw, memory: MemoryCache, sets: dict[str, Job]) -> BacktestRun:
        scenario = law.scenario(self.scenario, self.selections)
        try:
            layout, designs, panel = layout_for(law.panel(self.panel), scenario, self.files)
            planner = Planner(scenario, layout, designs, panel, self.compute, memory.keep, sets)
            plan = plan_estimates(planner)
            stored = {plan.layout: layout}
            for rule, runs in plan.runs(scenario.inference.sims, self.compute).items():
                stored |= {key + block: memory.result(rule, key, block) for key, block in runs}
        except ScpiError as error:
            return BacktestRun(law, self.selections, self.compute, failure=str(error))
        return BacktestRun(law, self.selections, self.compute, plan, stored)


def with_backtest(
    plan: ScenarioPlan, planner: Planner, panel: Panel, main: Panel, files: Files
) -> ScenarioPlan:
    """The plan with its backtest. Units are drawn by their seeds in the `main` panel."""
    scenario, layout = planner.scenario, planner.layout
    options = scenario.robustness.backtest or BacktestOptions()
    untreated, named = untreated_panel(panel), selections(panel, scenario, layout)
    known = dict(zip(main.units, main.seeds.tolist(), strict=True))
    seeds = np.array([known.get(u, t) for u, t in zip(panel.units, panel.seeds, strict=True)])
    laws, notices = AssignmentSampler(untreated, scenario, layout, seeds).assignments(options)

    batches: list[list[PlaceboLaw]] = []
    for law in laws:
        room = units_per_backtest(scenario.weights, planner.compute) - len(law.studied)
        if not batches or sum(len(batched.studied) for batched in batches[-1]) > room:
            batches.append([])
        batches[-1].append(law)
    procedure = replace(
        for_planning(scenario),
        data=DataOptions(),
        groups={},
        averages=scenario.averages.plain(),
        robustness=RobustnessOptions(backtest=BacktestOptions(sims=options.sims)),
        tests=Tests(),
    )
    compute, jobs = ComputeOptions(solver=planner.compute.solver), []
    designs = planner.designs.distinct
    for batch in batches:
        task = BacktestTask(untreated, procedure, named, files, tuple(batch), compute)
        units = tuple(unit for law in batch for unit in law.studied)
        directions = 2 * len(units) * max(design.n_post for design in designs)
        draws = (
            procedure.inference.sims if METHODS[scenario.inference.method].reads == "draws" else 0
        )
        job = Job(planner.keep(task), units, *largest(designs), directions, repeats=draws)
        jobs.append(planner.timed(job, designs))
    return replace(plan, backtest=tuple(jobs), notices=(*plan.notices, *notices))
