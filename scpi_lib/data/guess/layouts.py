"""Whether a table is long, has a column for each period, or has one for each unit."""

from dataclasses import replace

import numpy as np

from scpi_lib.core.names import as_name
from scpi_lib.data.guess.index import LEAST_UNITS, Index, doubts, indexes, unit_candidates
from scpi_lib.data.guess.times import NAMED, YEARS, TimeCandidate, order_doubt, time_candidates
from scpi_lib.data.guess.variables import Guess, with_variables
from scpi_lib.data.hints import hinted, sounds_like
from scpi_lib.data.layouts import as_long
from scpi_lib.data.numbers import Numbers, reads_as_number
from scpi_lib.data.table import Table, distinct, is_missing
from scpi_lib.data.unit_columns import (
    DEFAULT_UNIT,
    counts_rows,
    is_date_part,
    switches_on,
    with_named_index,
)
from scpi_lib.data.wide import (
    DEFAULT_TIME,
    LEAST_PERIODS,
    looks_wide,
    unnamed,
    wide_variables,
)
from scpi_lib.errors import ScpiError
from scpi_lib.options import DataOptions

_STRAY = 0.05
"""A share of the rows."""
_CLEAR = 5.0
"""From this score a table is long, whatever its headers look like."""


def _named_once(table: Table) -> list[str]:
    return [name for name in table.columns if table.columns.count(name) == 1]


def guess_columns(table: Table) -> Guess:
    """The most likely meaning of each column. A few stray rows are left for `check` to name."""
    if (guess := _guess(table)).options.unit:
        return guess
    frame = table.frame
    blank = frame.isna() | frame.astype(object).eq("")
    nearly_full = blank.loc[:, (blank.mean() < _STRAY).to_numpy()]
    stray = (nearly_full.any(axis=1) | frame.duplicated()).to_numpy()
    return _guess(table.where(~stray)) if 0 < stray.mean() < _STRAY else guess


def _guess(table: Table) -> Guess:
    names = _named_once(table)
    times = time_candidates(table, names)
    found = indexes(table, names, times)
    if found and found[0].score >= _CLEAR:
        return _long(table, names, found, times)
    series = _unit_columns(with_named_index(table, DEFAULT_TIME))
    dates = [time.columns[0] for time in times if time.in_calendar]
    labelled = any(
        u.score >= NAMED and u.count == len(table.frame)
        for u in unit_candidates(table, names, dates)
    )
    if series and "time" not in series.unsure and not (labelled and looks_wide(table)):
        return series
    if looks_wide(table):
        wide = _wide(table, names)
        rival = {"layout": "if each column is a unit, it is unit_columns"} if series else {}
        return replace(wide, unsure=wide.unsure | rival)
    if found:
        return _long(table, names, found, times)
    why, keys = "no columns identify the rows", ("unit", "time", "outcome")
    return series or Guess(
        DataOptions(), dict.fromkeys(keys, names), unsure=dict.fromkeys(keys[:2], why)
    )


def _long(table: Table, names: list[str], found: list[Index], times: list[TimeCandidate]) -> Guess:
    best, unsure = found[0], doubts(table, found, times)
    columns, keep, others = list(best.unit.columns), {}, {}
    stacked = [name for name in columns if sounds_like(name, "variable")]
    if stacked and len(columns) > 1:
        rest = [name for name in columns if name != stacked[0]]
        units = table.frame.groupby(rest, dropna=False).ngroup()
        covered = units.groupby(table.texts(stacked[0]).map(as_name), sort=False).nunique()
        if 2 * covered.max() > units.nunique():
            columns, keep = rest, {stacked[0]: (str(covered.idxmax()),)}
            others["keep"] = [str(name) for name in covered.index.drop(covered.idxmax())]
            unsure = {key: why for key, why in unsure.items() if key != "unit" or best.fill < 0.5}
            unsure["keep"] = "the data cannot tell which variable you mean"
    alike = [index for index in found[1:] if index.same_units(best) and index.same_time(best)]
    twins = {index.unit.columns[0]: None for index in alike if len(index.unit.columns) == 1}
    others["unit"] = [name for name in twins if name not in columns]
    unit = tuple(columns) if len(columns) > 1 else columns[0]
    options = replace(best.time.options, unit=unit, keep=dict(keep))
    used = {*best.unit.columns, *twins, *best.time.columns}
    guess, rest = Guess(options, others, unsure=unsure), [n for n in names if n not in used]
    try:
        table = as_long(table, options, [], Numbers(table, options))[0]
    except ScpiError:
        return replace(guess, others=others | {"outcome": rest})
    return with_variables(table, guess, rest)


def _wide(table: Table, names: list[str]) -> Guess:
    stubs = wide_variables(table)
    names = [name for name in names if not any(name in headers for headers in stubs.values())]
    variables = [name for name in names if sounds_like(name, "variable")]
    named = unit_candidates(table, [name for name in names if name not in variables])
    units = [unit.columns[0] for unit in named if unit.count >= LEAST_UNITS]
    # The likeliest column that tells the rows apart, or else the likeliest pair.
    options: list[tuple[str, ...]] = [(name,) for name in units]
    options += [(a.columns[0], b.columns[0]) for at, a in enumerate(named) for b in named[at + 1 :]]
    apart = (o for o in options[:60] if not table.frame.duplicated([*o, *variables[:1]]).any())
    columns = sorted(next(apart, units[:1] or ("",)), key=[*table.columns, ""].index)
    series = ["value"] if unnamed(stubs) is not None else hinted(stubs, "outcome")
    switches = [variable for variable in series if sounds_like(variable, "treatment")]
    if variables:
        series = [as_name(v) for v in distinct(table.frame[variables[0]])[1] if not is_missing(v)]
    series = [variable for variable in series if variable not in switches] or [""]
    settings = DataOptions(
        unit=tuple(columns) if len(columns) > 1 else columns[0],
        time=DEFAULT_TIME,
        outcome=series[0],
        layout="wide",
        variable=[*variables, None][0],
    )
    unsure = {"outcome": "the data cannot tell which you mean"} if len(series) > 1 else {}
    if not all(sounds_like(name, "unit") for name in columns) and len(units) > 1:
        unsure["unit"] = "it tells the rows apart, but its name does not say that it is a unit"
    guess = Guess(settings, {"outcome": series[1:]}, unsure=unsure)
    try:
        long = as_long(table, settings, switches, Numbers(table, settings))[0]
    except ScpiError:
        return guess
    return with_variables(long, guess, [n for n in (*names, *switches) if n not in columns])


def _unit_columns(table: Table) -> Guess | None:
    """If each row has a period of its own, and enough other columns hold numbers."""
    names = _named_once(table)
    times = time_candidates(table, names)
    time = next((time for time in times if len(time.timeline) == len(table.frame)), None)
    if time is None or len(table.frame) < LEAST_PERIODS:
        return None
    numbers, units, switches = Numbers(table, DataOptions()), [], []
    for name in (name for name in names if name not in time.columns):
        try:
            values = numbers.column(table, name)[np.argsort(time.position)]
        except ScpiError:  # A unit with a stray cell stays, and `check` says what to do.
            units += [name] * bool(table.frame[name].map(reads_as_number).mean() > 0.5)
            continue
        counts = counts_rows(values) or is_date_part(name)
        if switches_on(values):
            switches.append(int(np.nanargmax(values)))
        elif not counts and not set(values.tolist()) <= {0.0, 1.0} and not np.isnan(values).all():
            units.append(name)
    if len(units) < LEAST_UNITS:
        return None
    dropped = tuple(name for name in names if name not in (*units, *time.columns))
    options = replace(
        time.options,
        layout="unit_columns",
        unit=DEFAULT_UNIT,
        outcome="value",
        drop={DEFAULT_UNIT: dropped} if dropped else {},
    )
    rivals = [other for other in times if other is not time]
    doubt = order_doubt(time, rivals, np.zeros(len(table.frame), dtype=np.int64))
    unclear = time.score < YEARS or (time.columns == (DEFAULT_TIME,) and not time.in_calendar)
    if unclear or (time.score <= NAMED and looks_wide(table)):
        doubt = doubt or "neither its values nor its name show that it is time"
    start = time.timeline.value([*switches, 2 * len(time.timeline) // 3][0])
    example = hinted(units, "treated unit")[0], str(start)
    unsure = {"time": doubt} if doubt else {}
    return Guess(options, example=example, unsure=unsure, donors=len(units) - 1)
