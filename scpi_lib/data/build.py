"""From a table's cells to a checked panel."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from scpi_lib.core import limits
from scpi_lib.core.arrays import Floats
from scpi_lib.core.names import as_name, counted, find, fold, listing
from scpi_lib.data.filters import filter_rows
from scpi_lib.data.numbers import Numbers
from scpi_lib.data.panel import NEVER, Panel
from scpi_lib.data.table import Table, distinct
from scpi_lib.data.time_parts import with_joined_time
from scpi_lib.data.times import read_timeline
from scpi_lib.data.treatment import Grid, read_adoption
from scpi_lib.data.unit_names import read_units, refuse_split_units
from scpi_lib.data.wide import DEFAULT_TIME, looks_wide, to_long
from scpi_lib.errors import DataError
from scpi_lib.options import DataOptions


def build_panel(
    table: Table, options: DataOptions, columns: Iterable[str] = (), traits: Iterable[str] = ()
) -> Panel:
    """The panel of the outcome, the other `columns` to read, and the `traits` that select."""
    columns, notices = list(columns), list(table.notices)
    filtered = {*options.keep, *options.drop}
    if options.layout == "wide":
        early = {name for name in filtered if find(name, table.columns)}
        table, found = filter_rows(table, options, early)
        options = replace(options, time=options.time or DEFAULT_TIME)
        table = to_long(
            table, options, [options.outcome, *columns, *options.log, options.treatment or ""]
        )
        filtered, notices = filtered - early, notices + found
    elif not find(options.time_columns[0], table.columns) and looks_wide(table):
        raise DataError(f"{table.source} has a column for each period. Set data.layout: wide.")
    numbers = Numbers(table, options)
    outcome = table.name(options.outcome, "data.outcome")
    names = [outcome, *(table.name(name, "design or weights") for name in columns)]
    logged = {table.name(name, "data.log") for name in options.log}
    table, found = filter_rows(table, options, filtered)
    notices += found
    if len(options.time_columns) > 1:
        table = with_joined_time(table, options.time_columns, options.time_name)

    grid = place_rows(table, options)
    values = {
        name: grid.spread(_variable(table, name, numbers, name in logged))
        for name in dict.fromkeys(names)
    }
    if np.isnan(values[outcome]).all():
        raise DataError(f'{table.source}: the outcome column "{outcome}" is empty.')
    treatment = read_adoption(grid, options)
    for variable in values.values():
        variable[treatment.doubtful(len(grid.timeline))] = np.nan
    if (treatment.adoption == NEVER).all():
        key = "data.treatment" if options.treatment else "data.adoption"
        raise DataError(
            f"{table.source}: no unit is treated between {grid.timeline.value(0)} and "
            f"{grid.timeline.value(-1)}. Check {key}, and data.keep and data.drop if you use them."
        )
    return Panel(
        grid.units,
        grid.timeline,
        outcome,
        values,
        treatment.adoption,
        (*notices, *treatment.notices, *numbers.notices),
        present=grid.present,
        known_until=treatment.known_until,
        treated_until=treatment.treated_until,
        traits={name: _trait(grid, table.name(name, "a selection"), options) for name in traits},
        logged=tuple(name for name in values if name in logged),
    )


def place_rows(table: Table, options: DataOptions) -> Grid:
    """Find each row's unit and period, and refuse two rows for one cell."""
    units, unit = read_units(table, table.name(options.unit, "data.unit"))
    timeline, period = read_timeline(
        table, table.name(options.time_name, "data.time"), options.date_format
    )
    if len(units) * len(timeline) > limits.GRID_CELLS:
        raise DataError(
            f"{table.source}: {counted(len(units), 'unit')} by {counted(len(timeline), 'period')} "
            f"is over the limit of {limits.GRID_CELLS:,} cells. Check data.unit and data.time."
        )
    grid = Grid(table, units, timeline, unit, period)
    if grid.present.sum() < len(cell := grid.cell):
        first = int((np.bincount(cell)[cell] > 1).argmax())
        rows = listing(table.frame.index[cell == cell[first]])
        raise DataError(
            f'{table.source}: "{units[unit[first]]}" has duplicate rows for '
            f"{timeline.value(period[first])} (rows {rows}).\n"
            "Each unit may have one row per period. Remove the others, or pick one with data.keep."
        )
    refuse_split_units(table, units, unit, grid.present)
    return grid


def _trait(grid: Grid, name: str, options: DataOptions) -> tuple[str, ...]:
    """Each unit's value of a column that is constant within it; "" if it has none."""
    codes, values = distinct(grid.table.texts(name))
    # "NA" is North America as often as it is missing.
    blank = [value is None or fold(value) in map(fold, options.missing_values) for value in values]
    texts, codes_of = np.unique(
        [
            "",
            *("" if empty else as_name(value) for value, empty in zip(values, blank, strict=True)),
        ],
        return_inverse=True,
    )
    codes, held = codes_of[1:][codes], np.zeros(len(grid.units), dtype=np.int64)
    np.maximum.at(held, grid.unit, codes)
    if (differs := (codes > 0) & (codes != held[grid.unit])).any():
        row = int(differs.argmax())
        other = f'"{grid.units[grid.unit[row]]}" also has "{texts[held[grid.unit[row]]]}"'
        raise grid.table.error(name, row, f"{other}. To select by it, give each unit one value.")
    return tuple(texts[held].tolist())


def _variable(table: Table, name: str, numbers: Numbers, logged: bool) -> Floats:
    values = numbers.column(table, name)
    if logged and (values <= 0).any():
        raise table.error(
            name,
            int((values <= 0).argmax()),
            "Only positive values have a logarithm. Take the column out of data.log, drop the "
            "unit, or list the value under data.missing_values.",
        )
    return np.log(values) if logged else values
