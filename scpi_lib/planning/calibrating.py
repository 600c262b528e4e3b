"""The `fit_placebos` and `rehearse` jobs. Cohorts, shifts and scenarios share placebos."""

from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, get_args

import numpy as np

from scpi_lib.core.arrays import Ints
from scpi_lib.design import rehearsals
from scpi_lib.design.matrices import BUILT_IN_COVARIATES, Design
from scpi_lib.estimators.registry import estimator_of
from scpi_lib.options import Pool, UnitOptions
from scpi_lib.planning.keys import content_key
from scpi_lib.planning.plan import Job, ScenarioPlan, largest, sets_per_job
from scpi_lib.tasks.calibrating import PlaceboTask, RehearsalTask
from scpi_lib.uncertainty.calibrated.placebos import PlaceboSet, Rehearsal, placebo_set

if TYPE_CHECKING:
    from scpi_lib.planning.planner import Planner

REHEARSAL_PLACEBOS = {True: 50, False: 16}
"""By whether the estimator fits in batches. A rehearsal needs only their variance."""
FITS_PER_JOB = {True: 20_000, False: 8_000}
"""Likewise, to be divided by the square of its cost."""


@dataclass
class _Window:
    """One earlier window, as the first design to ask describes it, and who rehearses there."""

    design: Design
    options: UnitOptions
    shift: int
    donors: Ints
    members: list[tuple[Design, int]] = field(default_factory=list)


def _alike(planner: "Planner") -> list[list[Design]]:
    """The designs, grouped by all that their placebos and their rehearsals' windows depend on."""
    panel, classes = planner.panel, dict[tuple[object, ...], list[Design]]()
    for unit, designs in planner.designs.items():
        for design in designs:
            row, end = panel.index[unit], rehearsals.fit_end(panel, design)
            gaps = b"".join(
                np.isnan(panel.values[name][row, :end]).tobytes() for name in design.values
            )
            # A donor that lacks a covariate takes the treated unit's.
            columns = (c.name for c in design.covariates if c.name not in BUILT_IN_COVARIATES)
            apart = design.given_v is not None or any(
                np.isnan(design.values[n]).any() for n in columns
            )
            window = design.start, design.adoption, len(design.fitted), design.size
            key = planner.layout.overrides.get(unit), window, design.donors, gaps, apart and unit
            classes.setdefault(key, []).append(design)
    return list(classes.values())


def with_calibration(plan: ScenarioPlan, planner: "Planner") -> ScenarioPlan:
    """The plan with every design's placebos and rehearsals."""
    panel, names = planner.panel, {unit: dict[Pool, str]() for unit in planner.designs}
    sets, windows = dict[str, PlaceboSet](), dict[str, _Window]()

    def named(design: Design, options: UnitOptions, most: int) -> str:
        placebos = placebo_set(design, options.weights, most, options.inference.seed)
        sets.setdefault(name := content_key(placebos), placebos)
        return name

    for designs in _alike(planner):
        first = designs[0]
        options = planner.layout.options(planner.scenario, first.unit)
        options = UnitOptions(options.design, planner.weights(first.unit), options.inference)
        name = named(first, options, options.inference.placebos)
        for design in designs:
            names[design.unit][design.pool] = name
        most = min(
            options.inference.placebos, REHEARSAL_PLACEBOS[estimator_of(options.weights).cost == 1]
        )
        donors = rehearsals.donor_rows(panel, first, options.inference.seed)
        treated = {panel.index[first.unit]: rehearsals.fit_end(panel, first)}
        for shift in rehearsals.shifts(panel, first, options):
            if earlier := rehearsals.rehearsal_design(
                panel, first, options, shift, treated, donors
            ):
                window = windows.setdefault(
                    named(earlier, options, most), _Window(first, options, shift, donors)
                )
                window.members += [(design, shift) for design in designs]
    jobs = _placebo_jobs(planner, sets), _rehearsal_jobs(planner, windows)
    return replace(plan, placebo_sets=names, placebo_jobs=jobs[0], rehearsals=jobs[1])


def _placebo_jobs(planner: "Planner", sets: dict[str, PlaceboSet]) -> tuple[Job, ...]:
    """A set that another scenario has planned stays in that one's job."""
    waiting = [name for name in sets if name not in planner.planned_sets]
    donors = max((len(sets[name].design.donors) for name in waiting), default=0)
    size = sets_per_job(planner.scenario.weights, planner.compute, donors)
    for first in range(0, len(waiting), size):
        batch = {name: sets[name] for name in waiting[first : first + size]}
        job = Job(
            planner.keep(PlaceboTask(batch)),
            tuple(batch),
            *largest([placebos.design for placebos in batch.values()]),
            directions=0,
            repeats=max(len(placebos.sample) for placebos in batch.values()),
        )
        planner.planned_sets.update(dict.fromkeys(batch, job))
    return tuple(dict.fromkeys(planner.planned_sets[name] for name in sets))


def _rehearsal_jobs(planner: "Planner", windows: dict[str, _Window]) -> tuple[Job, ...]:
    panel, cost = planner.panel, estimator_of(planner.scenario.weights).cost
    size, jobs, batch = FITS_PER_JOB[cost == 1] // cost**2 or 1, [], list[Rehearsal]()

    def close_batch() -> None:
        task, fits = RehearsalTask(tuple(batch)), max(len(part.members) for part in batch)
        sizes = largest([part.design for part in batch])
        jobs.append(
            Job(planner.keep(task), tuple(p.placebos for p in batch), *sizes, 0, repeats=fits)
        )
        batch.clear()

    for name, window in windows.items():
        # A unit's two pools may hold the same donors, and each needs its own column.
        by_pool = ([m for m in window.members if m[0].pool == pool] for pool in get_args(Pool))
        for members in (
            part[at : at + size] for part in by_pool for at in range(0, len(part), size)
        ):
            treated = {panel.index[d.unit]: rehearsals.fit_end(panel, d) for d, _ in members}
            earlier = rehearsals.rehearsal_design(
                panel, window.design, window.options, window.shift, treated, window.donors
            )
            if earlier:
                keys = tuple((design.unit, design.pool, shift) for design, shift in members)
                batch.append(Rehearsal(keys, name, earlier, window.options.weights))
            if sum(len(part.members) for part in batch) >= size:
                close_batch()
    if batch:
        close_batch()
    return tuple(jobs)
