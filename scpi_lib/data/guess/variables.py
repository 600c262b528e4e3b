"""The treatment and the outcome, once the rows have been placed."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from scpi_lib.data.assignment import NEVER, Assignment
from scpi_lib.data.build import place_rows
from scpi_lib.data.clusters import LikelyCluster, likely_cluster
from scpi_lib.data.grid import Grid
from scpi_lib.data.hints import hinted, sounds_like
from scpi_lib.data.numbers import Numbers
from scpi_lib.data.switches import read_switch, reads_as_switch
from scpi_lib.data.table import Table, distinct, is_missing
from scpi_lib.data.treatment import read_adoption
from scpi_lib.errors import ScpiError
from scpi_lib.options import DataOptions


@dataclass(frozen=True)
class Guess:
    """Options, empty where nothing could be guessed, and each key's other candidates."""

    options: DataOptions
    others: dict[str, list[str]] = field(default_factory=dict)
    example: tuple[str, str] = ("Some unit", "1990")
    """A unit and a period of the data."""
    unsure: dict[str, str] = field(default_factory=dict)
    """By key, why the guess needs a look."""
    donors: int = 0
    """How many units are never treated. If no treatment was found, all but one may be."""
    later_adopters: bool = False
    """Whether units adopt at different times, so that some could be donors of others."""
    cluster: LikelyCluster | None = None


@dataclass(frozen=True)
class _Candidate:
    key: str
    name: str
    assignment: Assignment
    doubt: str = ""

    @property
    def naming(self) -> int:
        """0 if its name says that it is a treatment, 1 if it may, and otherwise 2."""
        return 0 if sounds_like(self.name, "treatment") else 2 - sounds_like(self.name, "start")


def with_variables(table: Table, guess: Guess, names: list[str]) -> Guess:
    """The guess with a treatment from among these columns, and of a long table an outcome."""
    options, others, unsure = guess.options, dict(guess.others), dict(guess.unsure)
    try:
        grid = place_rows(table, options)
    except ScpiError:  # Such as a row without a unit. `check` says what is wrong.
        return replace(guess, others=others | {"outcome": names})
    found = [each for name in names for each in (*_switch(grid, name), *_starts(grid, name))]
    # Only an on/off column can say that a treatment ends.
    found.sort(key=lambda each: (each.naming, bool(each.doubt), each.key != "treatment"))
    if found:
        best, key = found[0], found[0].key
        options = replace(options, **{key: best.name})  # type: ignore[arg-type]
        if (best.assignment.treated_until < NEVER).any():
            every = read_adoption(grid, replace(options, reversal="episodes")).assignment.spells
            returns = len(every.unit) > len(best.assignment.spells.unit)
            options = replace(options, reversal="episodes" if returns else "end_horizon")
        others[key] = [other.name for other in found[1:] if other.key == key]
        if doubt := best.doubt or _rivalry(found):
            unsure[key] = doubt
    if options.layout == "long":
        numbers, used = Numbers(table, options), {each.name for each in found}
        gaps = {name: _outcome_gaps(grid, numbers, name) for name in names if name not in used}
        usable = sorted((name for name in gaps if gaps[name] < 1), key=lambda n: gaps[n] > 0.2)
        complete = [name for name in usable if gaps[name] <= 0.2]
        complete = sorted(complete, key=lambda name: sounds_like(name, "size"))
        outcomes = hinted(complete, "outcome") + usable[len(complete) :]
        options, others["outcome"] = replace(options, outcome=[*outcomes, ""][0]), outcomes[1:]
        passed_over = any(sounds_like(name, "outcome") for name in set(names) - set(outcomes))
        if len(outcomes) > 1 or (passed_over and not sounds_like(options.outcome, "outcome")):
            unsure["outcome"] = "the data cannot tell which you mean"
    middle = grid.timeline.value(2 * len(grid.timeline) // 3)
    guess = Guess(options, others, (grid.units[0], str(middle)), unsure, len(grid.units) - 1)
    if not found:
        return guess
    adoption = found[0].assignment.adoption
    return replace(
        guess,
        donors=int(np.sum(adoption == NEVER)),
        later_adopters=len(set(adoption.tolist()) - {0, NEVER}) > 1,
        cluster=likely_cluster(grid, found[0].assignment, options),
    )


def _rivalry(found: list[_Candidate]) -> str:
    best = found[0]
    for other in (other for other in found[1:] if other.naming == best.naming):
        if not np.array_equal(other.assignment.adoption, best.assignment.adoption):
            return f"{other.name} gives other adoption periods"
    return "it looks like one, but its name does not say so" * bool(best.naming)


def _switch(grid: Grid, name: str) -> Iterator[_Candidate]:
    """The column, if some units switch on within the panel, not all at once, and rarely again."""
    codes, values = distinct(grid.table.cells(name, reads_as_switch))
    states = [np.nan if is_missing(value) else read_switch(value) for value in values[:9]]
    if None in states or len(values) > len(states):
        return
    on = np.diff(grid.spread(np.array(states, dtype=float)[codes]), axis=1) > 0
    again = int(np.sum(on.sum(axis=1) > 1))
    if on.any() and on.sum(axis=0).max() < len(on):
        options = DataOptions(treatment=name, reversal="end_horizon")
        assignment = read_adoption(grid, options).assignment
        if 10 * again < on.any(axis=1).sum() or sounds_like(name, "treatment"):
            doubt = f"it switches on more than once in {again} units" * bool(again)
            ends = assignment.treated_until
            if (ends < NEVER).any() and (ends == assignment.adoption + 1)[ends < NEVER].all():
                doubt = "it is on for single periods, so it may mark only the start"
            yield _Candidate("treatment", name, assignment, doubt)


def _starts(grid: Grid, name: str) -> Iterator[_Candidate]:
    """The column, if it makes some units adopt within the panel, and not all at once."""
    if grid.table.frame[name].nunique() > len(grid.units) + 1:
        return
    try:
        treatment = read_adoption(grid, DataOptions(adoption=name))
    except ScpiError:
        return
    adoption = treatment.assignment.adoption
    # Any unit-level number would pass as a period if most of it could miss the panel's periods.
    within = int(((adoption > 0) & (adoption < NEVER)).sum())
    stray = len(treatment.notices) + int((adoption == 0).sum())
    named = sounds_like(name, "treatment") or sounds_like(name, "start")
    if len(set(adoption)) > 1 and (stray < 2 * within or (within > 0 and named)):
        yield _Candidate("adoption", name, treatment.assignment)


def _outcome_gaps(grid: Grid, numbers: Numbers, name: str) -> float:
    """The share of missing values; 1 unless the column is numeric and varies both ways."""
    try:
        values = grid.spread(numbers.column(grid.table, name))
    except ScpiError:
        return 1.0
    varies = all(
        (np.fmax.reduce(values, axis) > np.fmin.reduce(values, axis)).any() for axis in (0, 1)
    )
    levels = len(np.unique(values[~np.isnan(values)]))
    return float(np.isnan(values[grid.unit, grid.period]).mean()) if varies and levels > 2 else 1.0
