"""Guess what a table's columns mean, for a first config.

A guess is judged by the data first: whether unit and time identify the rows, and whether the
treatment stays on. The columns' names only break ties.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from itertools import product

import numpy as np

from scpi_lib.core import limits
from scpi_lib.core.arrays import Ints
from scpi_lib.core.names import as_name
from scpi_lib.data.build import place_rows
from scpi_lib.data.numbers import Numbers
from scpi_lib.data.panel import NEVER
from scpi_lib.data.switches import read_switch, reads_as_switch
from scpi_lib.data.table import Table, distinct, is_missing
from scpi_lib.data.time_parts import with_joined_time
from scpi_lib.data.times import reads_as_period
from scpi_lib.data.treatment import Grid, read_adoption
from scpi_lib.data.wide import (
    DEFAULT_TIME,
    LEAST_PERIODS,
    looks_wide,
    to_long,
    unnamed,
    wide_variables,
)
from scpi_lib.errors import ScpiError
from scpi_lib.options import DataOptions

_LEAST_FILL = 0.2
_MOST_CANDIDATES = 30
_MOST_STACKED = 50
_HINTS = {
    "unit": r"unit|name|state|country|county|region|city|muni|firm|store|fips|code|(^|_)id$|^sid$",
    "time": r"year|time|date|period|quarter|qtr|month|week|day|wave|jahr|^t$",
    "treatment": r"treat|law|policy|adopt|reform|interven|liberal|first|start|cohort|^d$|^on$",
    "outcome": r"outcome|^y$|value|gdp|sale|rate|income",
    "variable": r"indicator|series|variable|measure|metric|item",
    "size": r"pop|area|weight|size|lat|lon",
    "year": r"year|^yr$|jahr",
    "month": r"month|quarter|qtr",
    "day": r"^day",
}


@dataclass(frozen=True)
class Guess:
    """Options, empty where nothing could be guessed, and each key's other candidates."""

    options: DataOptions
    others: dict[str, list[str]] = field(default_factory=dict)
    example: tuple[str, str] = ("Some unit", "1990")
    """A unit and a period of the data."""
    unsure: dict[str, str] = field(default_factory=dict)
    """By key, why the guess needs a look."""


def _sounds_like(name: str, role: str) -> bool:
    return bool(re.search(_HINTS[role], name.lower()))


def _hinted(names: list[str], role: str) -> list[str]:
    """The names, those that sound like the role first."""
    return sorted(names, key=lambda name: not _sounds_like(name, role))


def guess_columns(table: Table) -> Guess:
    """The most likely meaning of each column."""
    names = [name for name in table.columns if table.columns.count(name) == 1]
    found = (_guess_long(reading, options, names) for reading, options in _readings(table, names))
    # A table whose rows a unit and a time identify is long, whatever its headers look like.
    if (guess := next(filter(None, found), None)) and (
        guess.options.outcome or not looks_wide(table)
    ):
        dated = any(_sounds_like(name, "time") for name in guess.options.time_columns)
        if dated or not looks_wide(table):
            return guess
    if looks_wide(table):
        return _guess_wide(table, names)
    why = "no two columns identify the rows"
    keys = ("unit", "time", "outcome")
    return Guess(DataOptions(), dict.fromkeys(keys, names), unsure=dict.fromkeys(keys[:2], why))


def _readings(table: Table, names: list[str]) -> Iterator[tuple[Table, DataOptions]]:
    """The table as it is; with its period in parts; and with one of its stacked variables."""
    timed = [(table, DataOptions())]
    years, months, days = (
        [n for n in names if _sounds_like(n, k)] for k in ("year", "month", "day")
    )
    for parts in (*product(years, months), *product(years, months, days)):
        options = DataOptions(time=parts)
        try:
            timed.append((with_joined_time(table, parts, options.time_name), options))
        except ScpiError:
            continue
    yield from timed
    for name in _hinted(names, "variable")[:_MOST_CANDIDATES]:
        codes, values = distinct(table.texts(name))
        for reading, options in timed if 1 < len(values) <= _MOST_STACKED else ():
            if all(isinstance(value, str) and not reads_as_period(value) for value in values):
                keep = {name: (as_name(values[0]),)}
                yield reading.where(codes == 0), replace(options, keep=dict(keep))


def _guess_long(table: Table, options: DataOptions, names: list[str]) -> Guess | None:
    names = [name for name in names if name not in (*options.keep, *options.time_columns)]
    columns = {
        name: distinct(table.texts(name))
        for name in [*names, *[options.time_name] * bool(options.time)]
    }
    times = [options.time_name] if options.time else _hinted(names, "time")
    times = [name for name in times if _holds_periods(columns[name][1])]
    units = _likely_units(table, [name for name in names if not _fractional(table, name)])
    fills = {
        (time, unit): _fill(columns[unit][0], columns[time][0])
        for time in times[:_MOST_CANDIDATES]
        for unit in units
        if unit != time
    }
    # Among pairs that fill their grid about equally well, the names' order decides.
    best = max(fills.values(), default=0.0)
    pairs = [pair for pair, fill in fills.items() if fill > max(0.8 * best, _LEAST_FILL)]
    if not pairs:
        return None
    time = pairs[0][0]
    unit, *twins = (unit for reading, unit in pairs if reading == time)
    unsure = {}
    if not _sounds_like(time, "time") and (unit, time) in fills:
        unsure["time"] = "unit and time could be the other way round"
    options = replace(options, unit=unit, time=options.time or time)
    rest = [name for name in names if name not in (time, unit, *twins)]
    return _guess_variables(table, Guess(options, {"unit": twins}, unsure=unsure), rest)


def _fractional(table: Table, name: str) -> bool:
    return bool(re.fullmatch(r"-?\d+\.\d+", as_name(table.texts(name).iloc[0])))


def _likely_units(table: Table, names: list[str]) -> list[str]:
    """Names before codes, and short codes before numbers that may measure something."""

    def rank(name: str) -> tuple[bool, bool, bool, int]:
        first = as_name(table.texts(name).iloc[0])
        numeric = bool(re.fullmatch(r"[\d.,+-]*", first))
        return (
            numeric,
            not _sounds_like(name, "unit"),
            _sounds_like(name, "size"),
            numeric * len(first),
        )

    return sorted(names, key=rank)


def _holds_periods(values: list[object]) -> bool:
    return len(values) >= LEAST_PERIODS and all(map(reads_as_period, values[:200]))


def _fill(unit: Ints, time: Ints) -> float:
    """The share of their grid that two columns fill; 0 unless they tell the rows apart."""
    units, periods = int(unit.max()) + 1, int(time.max()) + 1
    if units < 3 or units * periods > min(len(unit) / _LEAST_FILL, limits.GRID_CELLS):
        return 0.0
    return len(unit) / (units * periods) if np.bincount(unit * periods + time).max() == 1 else 0.0


def _guess_wide(table: Table, names: list[str]) -> Guess:
    stubs = wide_variables(table)
    names = [
        name for name in names if not any(name in stub_columns for stub_columns in stubs.values())
    ]
    variables = [name for name in names if _sounds_like(name, "variable")]
    units = [name for name in names if name not in variables and table.frame[name].nunique() >= 3]
    unit = [*_likely_units(table, units), ""][0]
    series = ["value"] if unnamed(stubs) is not None else _hinted(list(stubs), "outcome")
    switches = [variable for variable in series if _sounds_like(variable, "treatment")]
    if variables:
        series = [as_name(v) for v in distinct(table.frame[variables[0]])[1] if not is_missing(v)]
    series = [variable for variable in series if variable not in switches] or [""]
    options = DataOptions(unit=unit, time=DEFAULT_TIME, outcome=series[0], layout="wide")
    guess = Guess(replace(options, variable=[*variables, None][0]), {"outcome": series[1:]})
    try:
        long = to_long(table, guess.options, switches)
    except ScpiError:
        return guess
    return _guess_variables(long, guess, [name for name in (*names, *switches) if name != unit])


def _guess_variables(table: Table, guess: Guess, names: list[str]) -> Guess:
    options, others, unsure = guess.options, dict(guess.others), dict(guess.unsure)
    try:
        grid = place_rows(table, options)
    except ScpiError:  # Such as ambiguous dates. `check` says what is wrong.
        return replace(guess, others=others | {"outcome": names})
    doubts = {
        (key, name): doubt
        for name in _hinted(names, "treatment")
        for key in ("treatment", "adoption")
        if (doubt := _doubt_of_treatment(grid, key, name)) is not None
    }
    found = sorted(
        doubts,
        key=lambda candidate: (not _sounds_like(candidate[1], "treatment"), doubts[candidate]),
    )
    if found:
        key, name = found[0]
        options = replace(options, **{key: name})  # type: ignore[arg-type]
        others[key] = [other for kind, other in found[1:] if kind == key]
        if doubts[found[0]] or not _sounds_like(name, "treatment"):
            unsure[key] = doubts[found[0]] or "it looks like one, but its name does not say so"
    if options.layout == "long":
        numbers, used = Numbers(table, options), {name for _, name in found}
        gaps = {name: _outcome_gaps(grid, numbers, name) for name in names if name not in used}
        usable = sorted((name for name in gaps if gaps[name] < 1), key=lambda n: gaps[n] > 0.2)
        complete = [name for name in usable if gaps[name] <= 0.2]
        complete = sorted(complete, key=lambda name: _sounds_like(name, "size"))
        outcomes = _hinted(complete, "outcome") + usable[len(complete) :]
        options, others["outcome"] = replace(options, outcome=[*outcomes, ""][0]), outcomes[1:]
        if len(outcomes) > 1:
            unsure["outcome"] = "the data cannot tell which you mean"
    middle = grid.timeline.value(2 * len(grid.timeline) // 3)
    return Guess(options, others, (grid.units[0], str(middle)), unsure)


def _doubt_of_treatment(grid: Grid, key: str, name: str) -> str | None:
    """None unless a column makes some units adopt within the panel, and not all at once."""
    codes, values = distinct(grid.table.cells(name, reads_as_switch))
    if key == "treatment":
        states = [np.nan if is_missing(value) else read_switch(value) for value in values[:9]]
        if None in states or len(values) > len(states):
            return None
        steps = np.diff(grid.spread(np.array(states, dtype=float)[codes]), axis=1)
        on, off = int((steps > 0).sum()), int((steps < 0).sum())
        plausible = 10 * off < on or (on > 0 and _sounds_like(name, "treatment"))
        if not plausible or (steps > 0).sum(axis=0).max() == len(steps):
            return None
        return f"it switches off {off} times; data.reversal says what to do then" if off else ""
    if len(values) > len(grid.units) + 1:
        return None
    try:
        treatment = read_adoption(grid, DataOptions(adoption=name))
    except ScpiError:
        return None
    # Any unit-level number would pass as a period if most of it could miss the panel's periods.
    within = int(((treatment.adoption > 0) & (treatment.adoption < NEVER)).sum())
    stray = len(treatment.notices) + int((treatment.adoption == 0).sum())
    plausible = stray < 2 * within or (within > 0 and _sounds_like(name, "treatment"))
    return "" if len(set(treatment.adoption)) > 1 and plausible else None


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
