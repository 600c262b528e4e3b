"""Guess what a table's columns mean, for a first config."""

import re
from dataclasses import dataclass, field, replace

import numpy as np

from scpi_lib import limits
from scpi_lib.arrays import Ints
from scpi_lib.data.build import place_rows
from scpi_lib.data.numbers import Numbers
from scpi_lib.data.panel import NEVER
from scpi_lib.data.table import Table, distinct, is_missing
from scpi_lib.data.times import cell_period
from scpi_lib.data.treatment import Grid, read_adoption, read_switch
from scpi_lib.data.wide import DEFAULT_TIME, LEAST_PERIODS, period_columns, to_long
from scpi_lib.errors import ScpiError
from scpi_lib.names import as_name
from scpi_lib.options import DataOptions
from scpi_lib.periods import AmbiguousDateError, DateStyle

_LEAST_FILL = 0.2
_MOST_CANDIDATES = 30
_HINTS = {
    "unit": r"unit|name|state|country|county|region|city|firm|store|fips|code|(^|_)id$",
    "time": r"year|time|date|period|quarter|qtr|month|week|day|wave|jahr|^t$",
    "treatment": r"treat|law|policy|adopt|reform|interven|liberal|first|start|cohort|^d$|^on$",
    "outcome": r"outcome|^y$|value|gdp|sale|rate|income",
    "variable": r"indicator|series|variable",
}


@dataclass(frozen=True)
class Guess:
    """Options, empty where nothing could be guessed, and each key's other candidates."""

    options: DataOptions
    others: dict[str, list[str]] = field(default_factory=dict)
    example: tuple[str, str] = ("Some unit", "1990")
    """A unit and a period of the data."""


def _hinted(names: list[str], role: str) -> list[str]:
    """The names, those that sound like the role first."""
    return sorted(names, key=lambda name: not re.search(_HINTS[role], name.lower()))


def guess_columns(table: Table) -> Guess:
    """The most likely meaning of each column."""
    names = [name for name in table.columns if table.columns.count(name) == 1]
    periods = period_columns(table)
    if len(periods) >= LEAST_PERIODS:
        return _guess_wide(table, [name for name in names if name not in periods])
    columns = {name: distinct(table.texts(name)) for name in names}
    times = [name for name in _hinted(names, "time") if _holds_periods(columns[name][1])]
    units = _by_readability(table, _hinted([n for n in names if not _fractional(table, n)], "unit"))
    fills = {
        (time, unit): _fill(columns[unit][0], columns[time][0])
        for time in times[:_MOST_CANDIDATES]
        for unit in units
        if unit != time
    }
    # Among pairs that fill their grid about equally well, the names' order decides.
    best = max(fills.values(), default=0.0)
    pairs = [pair for pair, fill in fills.items() if fill > max(0.8 * best, _LEAST_FILL)]
    if pairs:
        time = pairs[0][0]
        unit, *twins = (unit for own, unit in pairs if own == time)
        rest = [name for name in names if name not in (time, unit, *twins)]
        return _guess_variables(
            table, Guess(DataOptions(unit=unit, time=time), {"unit": twins}), rest
        )
    return Guess(DataOptions(), dict.fromkeys(("unit", "time", "outcome"), names))


def _fractional(table: Table, name: str) -> bool:
    return bool(re.fullmatch(r"\d+\.\d+", as_name(table.texts(name).iloc[0])))


def _by_readability(table: Table, names: list[str]) -> list[str]:
    """Columns of names before columns of codes."""

    def numeric(name: str) -> bool:
        return bool(re.fullmatch(r"[\d.,+-]*", as_name(table.texts(name).iloc[0])))

    return sorted(names, key=numeric)


def _holds_periods(values: list[object]) -> bool:
    for value in values[:200]:
        try:
            cell_period(value, DateStyle())
        except AmbiguousDateError:
            continue
        except (ValueError, OverflowError):
            return False
    return len(values) >= LEAST_PERIODS


def _fill(unit: Ints, time: Ints) -> float:
    """The share of their grid that two columns fill; 0 unless they tell the rows apart."""
    units, periods = int(unit.max()) + 1, int(time.max()) + 1
    if units < 3 or units * periods > min(len(unit) / _LEAST_FILL, limits.GRID_CELLS):
        return 0.0
    return len(unit) / (units * periods) if np.bincount(unit * periods + time).max() == 1 else 0.0


def _guess_wide(table: Table, names: list[str]) -> Guess:
    sizes = {name: table.frame[name].nunique() for name in names}
    units = _by_readability(table, _hinted([n for n in names if sizes[n] >= 3], "unit"))
    variables = [name for name in names if re.search(_HINTS["variable"], name.lower())]
    units = [name for name in units if name not in variables] or [""]
    options = DataOptions(unit=units[0], time=DEFAULT_TIME, outcome="value", layout="wide")
    others = {}
    if variables:
        series = [as_name(v) for v in distinct(table.frame[variables[0]])[1] if not is_missing(v)]
        options = replace(options, variable=variables[0], outcome=series[0] if series else "")
        others["outcome"] = series[1:]
    try:
        long = to_long(table, options, [options.outcome])
    except ScpiError:
        return Guess(options, others)
    return _guess_variables(long, Guess(options, others), [n for n in names if n != units[0]])


def _guess_variables(table: Table, guess: Guess, names: list[str]) -> Guess:
    options = guess.options
    try:
        grid = place_rows(table, options)
    except ScpiError:  # Such as ambiguous dates. `check` says what is wrong.
        return replace(guess, others=guess.others | {"outcome": names})
    found = [
        (key, name)
        for name in _hinted(names, "treatment")
        for key in ("treatment", "adoption")
        if _marks_adoption(grid, key, name)
    ]
    others = dict(guess.others)
    if found:
        key, name = found[0]
        options = replace(options, **{key: name})  # type: ignore[arg-type]
        others[key] = [other for kind, other in found[1:] if kind == key]
    if options.layout == "long":
        numbers, used = Numbers(table, options), {name for _, name in found}
        gaps = {name: _outcome_gaps(grid, numbers, name) for name in names if name not in used}
        usable = sorted((name for name in gaps if gaps[name] < 1), key=lambda n: gaps[n] > 0.2)
        complete = [name for name in usable if gaps[name] <= 0.2]
        outcomes = _hinted(complete, "outcome") + usable[len(complete) :]
        options, others["outcome"] = replace(options, outcome=[*outcomes, ""][0]), outcomes[1:]
    middle = grid.timeline.value(2 * len(grid.timeline) // 3)
    return Guess(options, others, (grid.units[0], str(middle)))


def _marks_adoption(grid: Grid, key: str, name: str) -> bool:
    """Whether a column makes some units adopt within the panel, and not all at once."""
    codes, values = distinct(grid.table.frame[name])
    if key == "treatment":
        states = [np.nan if is_missing(value) else read_switch(value) for value in values[:9]]
        if None in states or len(values) > len(states):
            return False
        # A few reversals are for `check` to point out, since the study may not need those units.
        steps = np.diff(grid.spread(np.array(states, dtype=float)[codes]), axis=1)
        return bool(
            10 * (steps < 0).sum() < (steps > 0).sum()
            and (steps > 0).sum(axis=0).max() < len(steps)
        )
    if len(values) > len(grid.units) + 1:
        return False
    try:
        treatment = read_adoption(grid, DataOptions(adoption=name))
    except ScpiError:
        return False
    # Any unit-level number would pass as a period if most of it could miss the panel's periods.
    within, stray = (
        ((treatment.adoption > 0) & (treatment.adoption < NEVER)).sum(),
        len(treatment.notices) + (treatment.adoption == 0).sum(),
    )
    return bool(len(set(treatment.adoption)) > 1 and stray < 2 * within)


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
