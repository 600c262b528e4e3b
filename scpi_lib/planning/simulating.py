"""The `simulate_shard` jobs, which draw the paper's in-sample bounds."""

from dataclasses import replace
from functools import partial

from scpi_lib.planning.plan import Job, ScenarioPlan, batch_sizes
from scpi_lib.planning.planner import Planner, Units
from scpi_lib.study.study import for_draws
from scpi_lib.tasks.simulating import JointTask, ShardTask, Simulated, UnitInputs
from scpi_lib.uncertainty.averages import OF_GROUPS
from scpi_lib.uncertainty.groups import Span
from scpi_lib.uncertainty.scpi.conventions import conventions_of


def _inputs(plan: ScenarioPlan, planner: Planner) -> dict[str, UnitInputs]:
    """By unit, all that its draws depend on."""
    scenario, layout, inputs = planner.scenario, planner.layout, {}
    sections = [(None, scenario), *scenario.units.items()]
    options = {key: for_draws(section.inference) for key, section in sections}
    fit_of = {unit: job.key for job in plan.fits for unit in job.units}
    for unit in planner.designs:
        by_pool = layout.regressors.get(unit, {})
        u_designs = {
            pool: own.u_design for pool, own in by_pool.items() if own.u_design is not None
        }
        own = options[layout.overrides.get(unit)]
        inputs[unit] = UnitInputs(fit_of[unit], own, layout.lengths[unit], u_designs)
    return inputs


def with_shards(plan: ScenarioPlan, planner: Planner) -> ScenarioPlan:
    """Add the draws of each batch of units to the plan, and those of any group's joint bound."""
    scenario, layout, inputs = planner.scenario, planner.layout, _inputs(plan, planner)
    tied = conventions_of(scenario.inference).ties_units
    base = ShardTask({}, planner.compute.solver, peers=inputs if tied else {})

    def shard(task: Simulated, units: Units) -> Job:
        pooled = layout.pooled if set(units) & set(layout.pooled) else ()
        task = replace(
            task, units={unit: inputs[unit] for unit in (*units, *pooled)}, pooled=pooled
        )
        solver: str = task.solver
        if pooled or isinstance(task, JointTask):
            norms = {planner.weights(unit).shape.p for unit in task.units}
            fast = solver == "auto" and norms <= ({"L1"} if pooled else {"L1", "L1-L2"})
            solver = "coupled" if fast else "coupled_ecos"
        return replace(planner.job(task, units), solver=solver, dense=True)

    # Pooling ties the members' errors together, which a mean of their own bounds would ignore.
    every = scenario.inference.unit_average_bound == "joint"
    joint: dict[str, dict[str, Job]] = {}
    for name, members in layout.groups.items():
        if every or set(members) & set(layout.pooled):
            sizes = {unit: layout.sizes[unit] for unit in members}
            task = partial(JointTask, **vars(base), members=sizes, span=Span.of(scenario))
            kinds = (kind for kind, (_, asked) in OF_GROUPS.items() if asked(scenario.averages))
            joint[name] = {kind: shard(task(kind=kind), members) for kind in kinds}
    size = batch_sizes(len(planner.designs), planner.compute)[1]
    shards = tuple(shard(base, batch) for batch in planner.batches(size))
    return replace(plan, shards=shards, joint=joint)
