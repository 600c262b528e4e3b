"""From a table's cells to a checked panel."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from scpi_lib import limits
from scpi_lib.arrays import Floats, Ints
from scpi_lib.data.filters import filter_rows
from scpi_lib.data.numbers import Numbers
from scpi_lib.data.panel import NEVER, Panel
from scpi_lib.data.table import Table, distinct
from scpi_lib.data.times import read_timeline
from scpi_lib.data.treatment import Grid, read_adoption
from scpi_lib.data.wide import DEFAULT_TIME, LEAST_PERIODS, period_columns, to_long
from scpi_lib.errors import DataError
from scpi_lib.names import as_name, counted, find, fold, in_reading_order, listing
from scpi_lib.options import DataOptions


def build_panel(table: Table, options: DataOptions, columns: Iterable[str] = ()) -> Panel:
    """The panel of the outcome and the other `columns` that the analysis reads."""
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
    elif not find(options.time, table.columns) and len(period_columns(table)) >= LEAST_PERIODS:
        raise DataError(f"{table.source} has a column for each period. Set data.layout: wide.")
    numbers = Numbers(table, options)
    outcome = table.name(options.outcome, "data.outcome")
    names = [outcome, *(table.name(name, "design or weights") for name in columns)]
    logged = {table.name(name, "data.log") for name in options.log}
    table, found = filter_rows(table, options, filtered)
    notices += found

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
    )


def _read_units(table: Table, name: str) -> tuple[tuple[str, ...], Ints]:
    codes, values = distinct(table.texts(name))
    names = np.array(["" if value is None else as_name(value) for value in values], dtype=object)
    if "" in names:
        raise table.error(
            name,
            int((names == "")[codes].argmax()),
            f'Every row needs a unit. To ignore such rows, set data.drop: {{{name}: [""]}}.',
        )
    units = sorted(set(names), key=lambda unit: (in_reading_order(unit), unit))
    row_of = {unit: row for row, unit in enumerate(units)}
    return tuple(units), np.array([row_of[unit] for unit in names])[codes]


def place_rows(table: Table, options: DataOptions) -> Grid:
    """Find each row's unit and period, and refuse two rows for one cell."""
    units, unit = _read_units(table, table.name(options.unit, "data.unit"))
    timeline, period = read_timeline(
        table, table.name(options.time, "data.time"), options.date_format
    )
    if len(units) * len(timeline) > limits.GRID_CELLS:
        raise DataError(
            f"{table.source}: {counted(len(units), 'unit')} by {counted(len(timeline), 'period')} "
            f"is over the limit of {limits.GRID_CELLS:,} cells. Check data.unit and data.time."
        )
    cell = unit * len(timeline) + period
    repeated = np.bincount(cell)[cell] > 1
    if repeated.any():
        first = int(repeated.argmax())
        rows = listing(table.frame.index[cell == cell[first]])
        raise DataError(
            f'{table.source}: "{units[unit[first]]}" has duplicate rows for '
            f"{timeline.value(period[first])} (rows {rows}).\n"
            "Each unit may have one row per period. Remove the others, or pick one with data.keep."
        )
    _refuse_split_units(table, units, unit, period)
    return Grid(table, units, timeline, unit, period)


def _refuse_split_units(table: Table, units: tuple[str, ...], unit: Ints, period: Ints) -> None:
    """Two spellings that never share a period are most likely one unit cut in two."""
    seen: dict[str, int] = {}
    for row, name in enumerate(units):
        other = seen.setdefault(fold(name), row)
        if other != row and not np.isin(period[unit == row], period[unit == other]).any():
            raise DataError(
                f'{table.source}: "{units[other]}" and "{name}" (row '
                f"{table.frame.index[(unit == row).argmax()]}) look like one unit spelt in two "
                "ways. Spell it in one way, or give two units clearly different names."
            )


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
