"""Batch a scenario's units into tasks."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any

from scpi_lib.design.layout import Designs, Layout
from scpi_lib.options import ComputeOptions, InferenceOptions, Scenario, WeightOptions
from scpi_lib.pipeline.plan import Job, ScenarioPlan, batch_sizes
from scpi_lib.pipeline.study import for_draws
from scpi_lib.tasks.diagnosing import DiagnosisTask
from scpi_lib.tasks.fitting import FitTask
from scpi_lib.tasks.simulating import JointTask, ShardTask, UnitInputs

Units = tuple[str, ...]


@dataclass(frozen=True)
class Planner:
    """Plans one layout. `keep` stores a value and returns the key of its content."""

    scenario: Scenario
    layout: Layout
    designs: Designs
    compute: ComputeOptions
    keep: Callable[[Any], str]

    def plan(self) -> ScenarioPlan:
        """Every job of the layout."""
        per_fit, per_shard = batch_sizes(len(self.designs), self.compute)
        fits = tuple(self._job(self._fit_task(batch), batch) for batch in self._batches(per_fit))
        fit_of = {unit: job.key for job in fits for unit in job.units}
        inputs = {unit: self._inputs(unit, fit_of[unit]) for unit in self.designs}
        imitated = self.scenario.inference.conventions == "scpi_pkg"
        base = ShardTask({}, self.compute.solver, peers=inputs if imitated else {})

        def shard(task: ShardTask, units: Units) -> Job:
            pooled = self.layout.pooled if set(units) & set(self.layout.pooled) else ()
            task = replace(task, units={unit: inputs[unit] for unit in (*units, *pooled)})
            if pooled:
                task = replace(task, pooled=pooled, nu=self.scenario.weights.nu)
            coupled = pooled or isinstance(task, JointTask)
            return replace(self._job(task, units), solver="coupled" if coupled else task.solver)

        # Pooling ties the members' errors together, which a mean of their own bounds would ignore.
        every = self.scenario.inference.unit_average_bound == "joint"
        horizon = self.scenario.design.horizon
        joint = {
            name: shard(JointTask(**vars(base), members=members, horizon=horizon), members)
            for name, members in self.layout.groups.items()
            if every or set(members) & set(self.layout.pooled)
        }
        return ScenarioPlan(
            layout=self.keep(self.layout),
            fits=fits,
            shards=tuple(shard(base, batch) for batch in self._batches(per_shard)),
            joint=joint,
            diagnoses=self._diagnoses(fit_of, per_fit),
        )

    def _batches(self, size: int) -> Iterator[Units]:
        if self.layout.pooled:
            yield self.layout.pooled
        units = [unit for unit in self.designs if unit not in self.layout.pooled]
        for first in range(0, len(units), size):
            yield tuple(units[first : first + size])

    def _job(self, task: Any, units: Units) -> Job:
        own = [design for unit in units for design in self.designs[unit]]
        averages = sum(len(lengths) for unit in units for lengths in self.layout.lengths[unit])
        return Job(
            key=self.keep(task),
            units=units,
            rows=max(len(design.fitted) * len(design.features) for design in own),
            donors=max(len(design.donors) for design in own),
            directions=sum(design.n_post for design in own) + averages,
            needs=getattr(task, "needs", ()),
        )

    def _weights(self, unit: str) -> WeightOptions:
        """With the study's seed only where it matters, so that a new seed refits nothing else."""
        weights = self.layout.options(self.scenario, unit).weights
        seed = weights.seed + self.scenario.inference.seed
        return replace(weights, seed=seed) if weights.backend == "mscmt" else weights

    def _fit_task(self, units: Units) -> FitTask:
        parts = {u: (self.designs[u], self._weights(u)) for u in units}
        return FitTask(parts, self.scenario.weights.nu if units == self.layout.pooled else None)

    def _inputs(self, unit: str, fits: str) -> UnitInputs:
        options: InferenceOptions = self.layout.options(self.scenario, unit).inference
        given = tuple(replace(own, e_design=None) for own in self.layout.regressors[unit])
        return UnitInputs(fits, for_draws(options), self.layout.lengths[unit], given)

    def _diagnoses(self, fit_of: dict[str, str], size: int) -> dict[str, tuple[Job, ...]]:
        def task(name: str, units: Units) -> DiagnosisTask:
            parts = {u: (fit_of[u], self._weights(u)) for u in units}
            return DiagnosisTask(name, checks[name], parts)

        checks = self.scenario.tests.chosen(self.scenario.inference.seed)
        if self.scenario.robustness.leave_one_out:
            checks["leave_one_out"] = None
        return {
            name: tuple(self._job(task(name, batch), batch) for batch in self._batches(size))
            for name in checks
        }
