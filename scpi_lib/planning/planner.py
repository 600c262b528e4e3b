"""Batch a scenario's units into tasks."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any

from scpi_lib.core import limits
from scpi_lib.data.panel import Panel
from scpi_lib.design.capacity import refuse_held_together
from scpi_lib.design.layout import Layout
from scpi_lib.design.matrices import Design
from scpi_lib.design.shared import SharedDesigns, SpecificDesigns
from scpi_lib.errors import ConfigError
from scpi_lib.estimators.base import Estimator
from scpi_lib.estimators.registry import estimator_of
from scpi_lib.options import (
    Capability,
    ComputeOptions,
    InferenceOptions,
    Scenario,
    WeightOptions,
)
from scpi_lib.planning.calibrating import with_calibration
from scpi_lib.planning.plan import Job, ScenarioPlan, batch_sizes, largest, partitioned
from scpi_lib.study.study import for_draws
from scpi_lib.tasks.diagnosing import DiagnosisTask, refits
from scpi_lib.tasks.fitting import FitTask
from scpi_lib.tasks.simulating import JointTask, ShardTask, Simulated, UnitInputs
from scpi_lib.uncertainty.averages import OF_GROUPS
from scpi_lib.uncertainty.groups import Span
from scpi_lib.uncertainty.methods import METHODS
from scpi_lib.uncertainty.scpi.conventions import conventions_of

Units = tuple[str, ...]


@dataclass(frozen=True)
class Planner:
    """Plans one layout. `keep` stores a value and returns the key of its content."""

    scenario: Scenario
    layout: Layout
    designs: SharedDesigns
    panel: Panel
    compute: ComputeOptions
    keep: Callable[[Any], str]
    planned_sets: dict[str, Job] = field(default_factory=dict)
    """The job of each set of placebos that any scenario has asked for so far."""

    def plan(self) -> ScenarioPlan:
        """Every job of the layout."""
        refuse_held_together(self.designs, self._holding_all())
        for alike in self.designs.classes:
            if (donors := largest(list(alike.templates))[1]) > limits.DENSE_DONORS:
                for unit in alike.units:
                    self._refuse_too_wide(unit, donors)
        per_fit, per_shard = batch_sizes(len(self.designs), self.compute)
        fits = tuple(self._job(self._fit_task(batch), batch) for batch in self._batches(per_fit))
        fit_of = {unit: job.key for job in fits for unit in job.units}
        plan = ScenarioPlan(
            self.keep(self.layout), fits, (), {}, self._diagnoses(fit_of, per_fit), {}, ()
        )
        if not self.scenario.inference.sims:
            return plan
        if METHODS[self.scenario.inference.method].calibrated:
            return with_calibration(plan, self)
        return self._with_shards(plan, fit_of, per_shard)

    @cached_property
    def partitions(self) -> list[Units]:
        """The units, split for making their rows. Units that share a model of errors are not."""
        tied = conventions_of(self.scenario.inference).ties_units
        return [self.designs.units] if tied else partitioned(self.designs.units, self.compute)

    def _holding_all(self) -> list[str]:
        """The options under which some job holds every unit's design."""
        scenario, backtest = self.scenario, self.scenario.robustness.backtest
        options = {
            "inference.conventions: scpi_pkg": conventions_of(scenario.inference).ties_units,
            "weights.V: pooled": self.layout.pooled,
            "tests.placebo": scenario.tests.placebo,
            "dates in robustness.backtest.kinds": backtest and "dates" in backtest.kinds,
        }
        return [name for name, asked in options.items() if asked]

    def _refuse_too_wide(self, unit: str, donors: int) -> None:
        """Refuse the parts of an analysis whose cost grows with the square of the donors."""
        scenario, inference = self.scenario, self.scenario.inference
        parts = {
            "these weights": Capability.MANY_DONORS
            not in estimator_of(self.weights(unit)).supports,
            "the paper's intervals": inference.sims and not METHODS[inference.method].calibrated,
            "tests.placebo": scenario.tests.placebo,
            "tests.lto": scenario.tests.lto,
            "robustness.leave_one_out": scenario.robustness.leave_one_out,
        }
        if refused := [name for name, asked in parts.items() if asked]:
            raise ConfigError(
                f"{unit} has {donors:,} donors, over the limit of {limits.DENSE_DONORS:,} for "
                f"{' and '.join(refused)}. Up to {limits.DONORS:,} work with weights.backend: "
                "sdid, forecast or did, or the simplex with inference.method: calibrated, and with "
                "the conformal test and the t-test. Or narrow them with design.donors."
            )

    def _with_shards(self, plan: ScenarioPlan, fit_of: dict[str, str], size: int) -> ScenarioPlan:
        inputs, distinct, layout = {}, dict[object, UnitInputs](), self.layout
        for unit in self.designs:
            shared = id(layout.lengths[unit]), id(layout.regressors[unit])
            key = (fits := fit_of[unit]), layout.overrides.get(unit), shared
            if key not in distinct:
                distinct[key] = self._inputs(unit, fits)
            inputs[unit] = distinct[key]
        tied = conventions_of(self.scenario.inference).ties_units
        base = ShardTask({}, self.compute.solver, peers=inputs if tied else {})

        def shard(task: Simulated, units: Units) -> Job:
            pooled = self.layout.pooled if set(units) & set(self.layout.pooled) else ()
            task = replace(task, units={unit: inputs[unit] for unit in (*units, *pooled)})
            if pooled:
                task = replace(task, pooled=pooled)
            solver: str = task.solver
            if pooled or isinstance(task, JointTask):
                norms = {self.weights(unit).shape.p for unit in task.units}
                fast = solver == "auto" and norms <= ({"L1"} if pooled else {"L1", "L1-L2"})
                solver = "coupled" if fast else "coupled_ecos"
            return replace(self._job(task, units), solver=solver, dense=True)

        # Pooling ties the members' errors together, which a mean of their own bounds would ignore.
        every = self.scenario.inference.unit_average_bound == "joint"
        joint: dict[str, dict[str, Job]] = {}
        for name, members in self.layout.groups.items():
            if every or set(members) & set(self.layout.pooled):
                sizes = {unit: self.layout.sizes[unit] for unit in members}
                task = partial(JointTask, **vars(base), members=sizes, span=Span.of(self.scenario))
                kinds = (k for k, (_, asked) in OF_GROUPS.items() if asked(self.scenario.averages))
                joint[name] = {kind: shard(task(kind=kind), members) for kind in kinds}
        shards = tuple(shard(base, batch) for batch in self._batches(size))
        return replace(plan, shards=shards, joint=joint)

    def _batches(self, size: int) -> Iterator[Units]:
        if self.layout.pooled:
            yield self.layout.pooled
        pooled = set(self.layout.pooled)
        units = [unit for unit in self.designs if unit not in pooled]
        for first in range(0, len(units), size):
            yield tuple(units[first : first + size])

    def _job(self, task: Any, units: Units) -> Job:
        designs, directions = list[Design](), 0
        for alike, rows in self.designs.by_class(units):
            averages = sum(map(len, self.layout.lengths[alike.units[0]].values()))
            directions += len(rows) * (averages + sum(d.n_post for d in alike.templates))
            designs += alike.templates
        needs = getattr(task, "needs", ())
        return self.timed(
            Job(self.keep(task), units, *largest(designs), directions, needs), designs
        )

    def timed(self, job: Job, designs: list[Design]) -> Job:
        """The job with what the scenario's slowest estimator needs for the largest design."""
        estimators = self._estimators
        seconds = [max(map(estimator.timing.seconds, designs)) for estimator in estimators]
        in_batch = max(estimator.timing.in_batch for estimator in estimators)
        dense = any(Capability.MANY_DONORS not in estimator.supports for estimator in estimators)
        return replace(
            job, fit_seconds=max(seconds), placebo_seconds=in_batch * max(seconds), dense=dense
        )

    @cached_property
    def _estimators(self) -> list[Estimator]:
        distinct = {repr(plain): plain for plain, _ in self._weights.values()}
        return list(map(estimator_of, distinct.values()))

    def weights(self, unit: str, tuned: bool = True) -> WeightOptions:
        """A unit's options. A test must treat all units alike, so it takes them not `tuned`."""
        return self._weights[self.layout.overrides.get(unit)][tuned]

    @cached_property
    def _weights(self) -> dict[str | None, tuple[WeightOptions, WeightOptions]]:
        """With the study's seed only where it matters, so that a new seed refits nothing else."""
        plain: dict[str | None, WeightOptions] = {}
        units: dict[str, list[str]] = {}
        texts: dict[str | None, str] = {}
        for unit in self.designs:
            if (key := self.layout.overrides.get(unit)) not in plain:
                weights = self.layout.options(self.scenario, unit).weights
                seed = weights.seed + self.scenario.inference.seed
                plain[key] = (
                    replace(weights, seed=seed) if estimator_of(weights).seeded else weights
                )
                texts[key] = repr(weights)
            units.setdefault(texts[key], []).append(unit)
        designs = {text: SpecificDesigns(self.designs, named) for text, named in units.items()}
        return {
            key: (weights, estimator_of(weights).tuned(designs[texts[key]]))
            for key, weights in plain.items()
        }

    def _fit_task(self, units: Units) -> FitTask:
        options = tuple(map(self.weights, units))
        return FitTask(self.designs.only(units), options, jointly=units == self.layout.pooled)

    @cached_property
    def _draw_options(self) -> dict[str | None, InferenceOptions]:
        sections = [(None, self.scenario), *self.scenario.units.items()]
        return {key: for_draws(options.inference) for key, options in sections}

    def _inputs(self, unit: str, fits: str) -> UnitInputs:
        given = {
            pool: replace(regressors, e_design=None)
            for pool, regressors in self.layout.regressors[unit].items()
        }
        return UnitInputs(
            fits,
            self._draw_options[self.layout.overrides.get(unit)],
            self.layout.lengths[unit],
            given,
        )

    def _diagnoses(self, fit_of: dict[str, str], size: int) -> dict[str, tuple[Job, ...]]:
        def task(name: str, units: Units) -> DiagnosisTask:
            parts = {u: (fit_of[u], self.weights(u, tuned=name == "leave_one_out")) for u in units}
            return DiagnosisTask(name, checks[name], parts)

        def job(name: str, units: Units) -> Job:
            found = self._job(task(name, units), units)
            periods = found.directions // len(units)
            return replace(found, repeats=refits(name, checks[name], found.donors, periods))

        checks = self.scenario.tests.chosen(self.scenario.inference.seed)
        if self.scenario.robustness.leave_one_out:
            checks["leave_one_out"] = None
        return {name: tuple(job(name, batch) for batch in self._batches(size)) for name in checks}
