"""The `reassign_dates` jobs: the placebo tests of groups and cohorts, in blocks of draws."""

from dataclasses import replace

from scpi_lib.design.matrices import averaged_designs
from scpi_lib.diagnostics.reassignment import Reassignment, TestedFit, reassignment
from scpi_lib.errors import UnitError
from scpi_lib.notices import notice
from scpi_lib.options import PlaceboOptions
from scpi_lib.planning.plan import Job, ScenarioPlan, largest
from scpi_lib.planning.planner import Planner
from scpi_lib.tasks.diagnosing import ReassignmentTask
from scpi_lib.uncertainty.groups import Member, Span

DRAWS = {True: 1999, False: 199}
"""`draws: auto`, by whether the compiled solver fits them."""
FITS_PER_JOB = {True: 200_000, False: 2_000}


def tested(planner: Planner, column: str, name: str, seed: int) -> Reassignment:
    """The test of a cohort (`column` is unit) or of a group. Raises UnitError if it has none."""
    scenario, layout = planner.scenario, planner.layout
    if column == "unit":
        designs = [planner.designs[name][0]]
        length = designs[0].length
    else:
        averaged = averaged_designs(planner.designs, layout.groups[name])
        if not averaged:
            raise UnitError("It has no average.")
        if any(design.pool == "not_yet_treated" for design in averaged.values()):
            raise UnitError("Under averages.donor_pool: own, its members are one another's donors.")
        candidates = {
            unit: Member.of(design, design.has_effect, 1.0) for unit, design in averaged.items()
        }
        group = Span.of(scenario).group(name, candidates)
        designs, length = [averaged[unit] for unit in group.members], group.length
    members = [
        TestedFit(
            design,
            layout.cohorts[design.unit],
            layout.options(scenario, design.unit).design,
            planner.weights(design.unit, tuned=False),
        )
        for design in designs
    ]
    return reassignment(planner.panel, members, length, seed, scenario.averages.weight)


def blocks(problem: Reassignment, options: PlaceboOptions) -> list[ReassignmentTask]:
    """The draws, of which the first is the real assignment, in blocks that are worth a job."""
    quick = all(cohort.quick for cohort in problem.cohorts)
    draws = 1 + (DRAWS[quick] if options.draws == "auto" else options.draws)
    slowness = max(cohort.estimator.cost // 4 for cohort in problem.cohorts) ** 2 or 1
    fits = sum(len(cohort.positions) for cohort in problem.cohorts) * slowness
    size = max(FITS_PER_JOB[quick] // fits, 60)  # The first block holds all paths that are shown.
    return [ReassignmentTask(problem, at, min(at + size, draws)) for at in range(0, draws, size)]


def with_reassignments(plan: ScenarioPlan, planner: Planner) -> ScenarioPlan:
    """The plan with the placebo tests of its cohorts and groups."""
    options = planner.scenario.tests.chosen(planner.scenario.inference.seed)["placebo"]
    means = [unit for unit in planner.designs if planner.designs.templates(unit)[0].size > 1]
    jobs: dict[str, dict[str, tuple[Job, ...]]] = {"unit": {}, "group": {}}
    notices = []
    for column, names in (("unit", means), ("group", planner.layout.groups)):
        for name in names:
            try:
                problem = tested(planner, column, name, options.seed)
            except UnitError as error:
                notices.append(notice("test_skipped", None, "group", name=name, reason=error))
                continue
            designs = [cohort.design for cohort in problem.cohorts]
            sized = planner.timed(Job("", (name,), *largest(designs), 0), designs)
            jobs[column][name] = tuple(
                replace(sized, key=planner.keep(task), repeats=task.fits)
                for task in blocks(problem, options)
            )
    return replace(plan, reassignments=jobs, notices=(*plan.notices, *notices))
