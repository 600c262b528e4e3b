"""The `fit_placebos` and `rehearse` jobs. Cohorts, shifts and scenarios share placebos."""

from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, NamedTuple, cast, get_args

import numpy as np

from scpi_lib.core.arrays import Ints
from scpi_lib.design import rehearsals
from scpi_lib.design.capacity import cells, refuse_unshared
from scpi_lib.design.columns import BUILT_IN_COVARIATES
from scpi_lib.design.matrices import Design
from scpi_lib.estimators.registry import estimator_of
from scpi_lib.options import Capability, Pool, UnitOptions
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
    members: list["_Members"] = field(default_factory=list)


@dataclass(frozen=True)
class _Class:
    """The designs that have the same placebos and the same rehearsals' windows."""

    first: tuple[str, int]
    """One's unit, and its place among the unit's designs."""
    units: dict[Pool, list[str]] = field(default_factory=dict)


class _Members(NamedTuple):
    """Some units that rehearse in a window, by partition."""

    pool: Pool
    units: dict[int, list[str]]
    shift: int
    scored_until: int


def _classes(planner: "Planner") -> list[_Class]:
    """In the order of their first units."""
    panel, overrides, classes = planner.panel, planner.layout.overrides, dict[object, _Class]()
    keys: dict[str, list[tuple[object, ...]]] = {unit: [] for unit in planner.designs}
    shapes: dict[object, int] = {}
    for alike in planner.designs.classes:
        rows = [panel.index[unit] for unit in alike.units]
        for design, values in zip(alike.templates, alike.values, strict=True):
            end = rehearsals.fit_end(panel, design)
            gaps = np.hstack([np.isnan(panel.values[name][rows, :end]) for name in design.values])
            # A donor that lacks a covariate takes the treated unit's.
            apart = np.full(len(rows), design.given_v is not None)
            for name in {c.name for c in design.covariates} - set(BUILT_IN_COVARIATES):
                apart |= np.isnan(values[name]).any(axis=1) | np.isnan(design.values[name]).any()
            window = design.start, design.adoption, len(design.fitted), design.size
            shape = shapes.setdefault((window, design.donors), len(shapes))
            missing = map(bytes, np.packbits(gaps, axis=1))
            for unit, lacks, alone in zip(alike.units, missing, apart.tolist(), strict=True):
                keys[unit].append((design.pool, overrides.get(unit), shape, lacks, alone and unit))
    for unit, by_pool in keys.items():
        for at, key in enumerate(by_pool):
            if key[1:] not in classes:
                classes[key[1:]] = _Class((unit, at))
            classes[key[1:]].units.setdefault(cast(Pool, key[0]), []).append(unit)
    return list(classes.values())


def with_calibration(plan: ScenarioPlan, planner: "Planner") -> ScenarioPlan:
    """The plan with every design's placebos and rehearsals."""
    panel, names = planner.panel, {unit: dict[Pool, str]() for unit in planner.designs}
    sets, windows, held = dict[str, PlaceboSet](), dict[str, _Window](), 0
    partition = {unit: at for at, units in enumerate(planner.partitions) for unit in units}

    def named(design: Design, options: UnitOptions, most: int) -> str:
        placebos = placebo_set(design, options.weights, most, options.inference.seed)
        sets.setdefault(name := content_key(placebos), placebos)
        return name

    for alike in _classes(planner):
        first, known = planner.designs[alike.first[0]][alike.first[1]], len(sets)
        options = planner.layout.options(planner.scenario, first.unit)
        options = UnitOptions(options.design, planner.weights(first.unit), options.inference)
        name = named(first, options, options.inference.placebos)
        refuse_unshared(held := held + cells([first]) * (len(sets) - known))
        by_pool = {pool: dict[int, list[str]]() for pool in alike.units}
        for pool, units in alike.units.items():
            for unit in units:
                names[unit][pool] = name
                by_pool[pool].setdefault(partition[unit], []).append(unit)
        estimator = estimator_of(options.weights)
        most = min(options.inference.placebos, REHEARSAL_PLACEBOS[estimator.cost == 1])
        donors = rehearsals.donor_rows(panel, first, options.inference.seed)
        treated = {panel.index[first.unit]: (end := rehearsals.scored_until(panel, first))}
        for shift in rehearsals.shifts(
            panel, first, options, Capability.FORECASTS in estimator.supports
        ):
            if earlier := rehearsals.rehearsal_design(
                panel, first, options, shift, treated, donors
            ):
                window = windows.setdefault(
                    named(earlier, options, most), _Window(first, options, shift, donors)
                )
                window.members += (_Members(*units, shift, end) for units in by_pool.items())
    distinct = {tuple(by_pool.items()): by_pool for by_pool in names.values()}  # Stored once.
    names = {unit: distinct[tuple(by_pool.items())] for unit, by_pool in names.items()}
    placebo_jobs = _placebo_jobs(planner, sets)
    jobs = (
        replace(job, partition=at)
        for at in range(len(planner.partitions))
        for job in _rehearsal_jobs(planner, windows, at)
    )
    return replace(plan, placebo_sets=names, placebo_jobs=placebo_jobs, rehearsals=tuple(jobs))


def _placebo_jobs(planner: "Planner", sets: dict[str, PlaceboSet]) -> tuple[Job, ...]:
    """A set that another scenario has planned stays in that one's job."""
    waiting = [name for name in sets if name not in planner.planned_sets]
    donors = max((len(sets[name].design.donors) for name in waiting), default=0)
    size = sets_per_job(planner.scenario.weights, planner.compute, donors)
    for first in range(0, len(waiting), size):
        batch = {name: sets[name] for name in waiting[first : first + size]}
        designs = [placebos.design for placebos in batch.values()]
        job = Job(
            planner.keep(PlaceboTask(batch)),
            tuple(batch),
            *largest(designs),
            directions=0,
            repeats=max(len(placebos.sample) for placebos in batch.values()),
        )
        planner.planned_sets.update(dict.fromkeys(batch, planner.timed(job, designs)))
    return tuple(dict.fromkeys(planner.planned_sets[name] for name in sets))


def _rehearsal_jobs(planner: "Planner", windows: dict[str, _Window], partition: int) -> list[Job]:
    panel, cost = planner.panel, estimator_of(planner.scenario.weights).cost
    size, jobs, batch = FITS_PER_JOB[cost == 1] // cost**2 or 1, [], list[Rehearsal]()

    def close_batch() -> None:
        task, fits = RehearsalTask(tuple(batch)), max(len(part.members) for part in batch)
        designs, names = [part.design for part in batch], tuple(part.placebos for part in batch)
        job = Job(planner.keep(task), names, *largest(designs), 0, repeats=fits)
        jobs.append(planner.timed(job, designs))
        batch.clear()

    for name, window in windows.items():
        # A unit's two pools may hold the same donors, and each needs its own column.
        for pool in get_args(Pool):
            members = [
                (unit, alike.shift, alike.scored_until)
                for alike in window.members
                if alike.pool == pool
                for unit in alike.units.get(partition, ())
            ]
            for first in range(0, len(members), size):
                units, shifts, ends = zip(*members[first : first + size], strict=True)
                treated = dict(zip(map(panel.index.__getitem__, units), ends, strict=True))
                if earlier := rehearsals.rehearsal_design(
                    panel, window.design, window.options, window.shift, treated, window.donors
                ):
                    weights = window.options.weights
                    batch.append(Rehearsal(units, pool, shifts, name, earlier, weights))
                if sum(len(part.members) for part in batch) >= size:
                    close_batch()
    if batch:
        close_batch()
    return jobs
