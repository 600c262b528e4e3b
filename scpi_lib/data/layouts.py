"""From a table in any layout to the rows that a study uses, one for each unit and period."""

from dataclasses import replace

from scpi_lib.core.names import find, resolve
from scpi_lib.data.filters import filter_rows
from scpi_lib.data.numbers import Numbers
from scpi_lib.data.table import Table
from scpi_lib.data.time_parts import with_joined_time
from scpi_lib.data.unit_columns import (
    from_unit_columns,
    has_unit_columns,
    with_default_names,
    with_named_index,
)
from scpi_lib.data.unit_names import with_joined_units
from scpi_lib.data.wide import DEFAULT_TIME, looks_wide, to_long
from scpi_lib.errors import DataError, Notice
from scpi_lib.options import DataOptions


def as_long(
    table: Table, options: DataOptions, columns: list[str], numbers: Numbers
) -> tuple[Table, DataOptions, list[Notice]]:
    """With one column of units and one of periods, which the options that come back name.

    Filters on the file's own columns come first, so that rows of totals and notes do no harm.
    """
    known, filters = table.columns, {*options.keep, *options.drop}
    if options.layout == "unit_columns":
        options = with_default_names(options)
        table = with_named_index(table, options.time_columns[0])
    elif has_unit_columns(table, options):
        raise DataError(
            f'{table.source} has no column "{options.unit_name}" (data.unit), and one row for each '
            "period. If each column holds a unit, set data.layout: unit_columns."
        )
    elif options.layout == "wide":
        options = replace(options, time=options.time or DEFAULT_TIME)
    elif not find(options.time_columns[0], known) and looks_wide(table):
        raise DataError(f"{table.source} has a column for each period. Set data.layout: wide.")
    early = {name for name in filters if find(name, table.columns)}
    table, notices = filter_rows(table, options, early)
    if len(options.unit_columns) > 1:
        table = with_joined_units(table, options.unit_columns, options.unit_name)
    if options.layout == "wide":
        logs = *options.log, *options.already_logged
        variables = [options.outcome, *columns, *logs, options.treatment or options.dose or ""]
        table = to_long(table, options, variables)
    elif options.layout == "unit_columns":
        table = from_unit_columns(table, options, numbers)
    if len(options.time_columns) > 1:
        table = with_joined_time(table, options.time_columns, options.time_name)
    # Of a wide table, a scenario may read only some of the variables that have codes.
    if isinstance(options.missing_values, dict) and options.layout != "wide":
        for name in options.missing_values:
            resolve(name, dict.fromkeys([*known, *table.columns]), "column", "data.missing_values")
    table, found = filter_rows(table, options, filters - early)
    return table, options, notices + found
