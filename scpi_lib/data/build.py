"""From a table's cells to a checked panel."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace

import numpy as np

from scpi_lib.core import limits
from scpi_lib.core.arrays import Floats, Mask
from scpi_lib.core.names import as_name, counted, find, listing, proposal
from scpi_lib.data.assignment import NEVER
from scpi_lib.data.cells import SIZES, Cells
from scpi_lib.data.classes import CONTROLS, Classes, advice_for_mixed, read_classes
from scpi_lib.data.clusters import likely_cluster, read_clusters
from scpi_lib.data.grid import Grid
from scpi_lib.data.layouts import as_long
from scpi_lib.data.numbers import Numbers
from scpi_lib.data.panel import DOSE, Panel
from scpi_lib.data.table import Table, distinct
from scpi_lib.data.times import read_timeline
from scpi_lib.data.traits import read_trait
from scpi_lib.data.treatment import read_adoption
from scpi_lib.data.unit_names import read_units, refuse_split_units
from scpi_lib.errors import ConfigError, DataError, Notice
from scpi_lib.notices import notice
from scpi_lib.options import DataOptions


def build_panel(
    table: Table,
    options: DataOptions,
    columns: Iterable[str] = (),
    traits: Iterable[str] = (),
    uses: Iterable[tuple[str, str]] = (),
) -> Panel:
    """The panel of the outcome, the other `columns` to read, and the `traits` that select.

    `uses` pairs those of the columns that might hold classes with the keys that name them.
    """
    columns, sized = list(columns), False
    if options.rows != "refuse" and not find(SIZES, table.columns):
        sized = find(SIZES, columns) is not None
        columns = [name for name in columns if not find(name, [SIZES])]
        uses = [(name, key) for name, key in uses if not find(name, [SIZES])]
    numbers = Numbers(table, options)
    table, options, notices = as_long(table, options, columns, numbers)
    outcome = table.name(options.outcome, "data.outcome")
    names = [outcome, *(table.name(name, "design or weights") for name in columns)]
    logged = {table.name(name, "data.log") for name in options.log}
    for name in options.already_logged:
        if table.name(name, "data.already_logged") in logged:
            raise ConfigError(f'"{name}" is under data.log and data.already_logged. Keep one.')
    grid = place_rows(table, options)
    keys: dict[str, list[str]] = {}
    for name, key in uses:
        keys.setdefault(table.name(name, key), []).append(key)
    keys.pop(outcome, None)
    if keys and options.absent == "zero" and not grid.present.all():
        name, (key, *_) = next(iter(keys.items()))
        raise ConfigError(
            f'{key}: "{name}" has no value where there is no row, so the zeros of data.absent: '
            "zero would all be lost. Leave it out, or add those rows with their values of it."
        )
    classes = _classes(grid, options, keys, logged)
    cells, values = Cells(grid, options, numbers), {}
    for name in dict.fromkeys(names):
        if name in classes:
            values[name] = _class_of_cells(grid, name, classes[name].codes)
            continue
        advice = advice_for_mixed(name, options) if CONTROLS in keys.get(name, ()) else ""
        by_row = numbers.column(table, name, for_text=advice)
        values[name] = cells.outcome(by_row) if name == outcome else cells.means(by_row)
        if name in logged:
            values[name] = _logged(cells, name, values[name])
    if sized:
        values[SIZES] = cells.sizes()
    if np.isnan(values[outcome]).all():
        raise DataError(f'{table.source}: the outcome column "{outcome}" is empty.')
    treatment = read_adoption(grid, options)
    unknown = (
        treatment.assignment.doubtful(len(grid.timeline))
        if treatment.unknown is None
        else treatment.unknown
    )
    for variable in values.values():
        variable[unknown] = np.nan
    if options.absent == "zero" and (lost := np.sum(unknown & ~grid.present)):
        notices.append(notice("absent_untold", cells=lost))
    notices += _extended_missing(grid, options, list(values))
    if (treatment.assignment.adoption == NEVER).all():
        key = "data.treatment" if options.treatment else "data.adoption"
        late = any(found.code == "adoption_after_panel" for found in treatment.notices)
        raise DataError(
            f"{table.source}: no unit is treated between {grid.timeline.value(0)} and "
            f"{grid.timeline.value(-1)}{', since all adopt later' * late}. "
            f"Check {key}, and data.keep and data.drop if you use them."
        )
    assignment, clusters = treatment.assignment, read_clusters(grid, options)
    if clusters:
        assignment = replace(assignment, clusters=np.unique_inverse(clusters).inverse_indices)
    elif likely := likely_cluster(grid, assignment, options):
        notices.append(notice("cluster_likely", column=likely.column, groups=likely.groups))
    return Panel(
        grid.units,
        grid.timeline,
        outcome,
        values if treatment.dose is None else values | {DOSE: treatment.dose},
        assignment,
        (*table.notices, *notices, *treatment.notices, *numbers.notices),
        present=grid.present | (options.absent == "zero"),
        traits={
            name: read_trait(grid, table.name(name, "a selection"), options) for name in traits
        },
        cluster_names=clusters,
        logged=tuple(name for name in values if name in logged),
        classes={name: column.labels for name, column in classes.items()},
    )


def _classes(
    grid: Grid, options: DataOptions, keys: Mapping[str, list[str]], logged: set[str]
) -> dict[str, Classes]:
    """Those of the columns that hold classes. `keys` has the keys that name each column."""
    if options.layout == "long":  # Of a wide table, a scenario may read only some variables.
        for name in options.categorical:
            grid.table.name(name, "data.categorical")
    classes = {}
    for name, its_keys in keys.items():
        named_by = [*its_keys, "data.log"] if name in logged else its_keys
        if found := read_classes(grid.table, name, options, named_by, grid.present.size):
            classes[name] = found
    return classes


def _extended_missing(grid: Grid, options: DataOptions, variables: list[str]) -> Iterator[Notice]:
    """A notice for each column in use with one of Stata's `.a` to `.z` that the config lacks."""
    table, starts = grid.table, options.treatment or options.adoption
    treatment = [table.name(starts, "data")] if isinstance(starts, str) else []
    for name in dict.fromkeys([*treatment, *variables]):
        codes = table.extended_missing(name)
        codes = codes[~codes.isin([*options.missing_in(name), *(options.never_treated or ())])]
        if len(codes):
            rows = np.unique(grid.unit[table.frame.index.isin(codes.index)])
            yield notice(
                "extended_missing",
                None,
                "treatment" if name in treatment else "variable",
                column=name,
                codes=sorted(set(codes)),
                units=[grid.units[row] for row in rows],
            )


def place_rows(table: Table, options: DataOptions) -> Grid:
    """Find each row's unit and period, and refuse two rows for one cell."""
    units, unit = read_units(table, table.name(options.unit_name, "data.unit"))
    time = table.name(options.time_name, "data.time")
    timeline, period = read_timeline(table, time, options.date_format, _written_periods(options))
    if len(units) * len(timeline) > limits.GRID_CELLS:
        raise DataError(
            f"{table.source}: {counted(len(units), 'unit')} by {counted(len(timeline), 'period')} "
            f"is over the limit of {limits.GRID_CELLS:,} cells. Check data.unit and data.time."
        )
    grid = Grid(table, units, timeline, unit, period)
    if grid.present.sum() < len(cell := grid.cell) and options.rows == "refuse":
        first = int((np.bincount(cell)[cell] > 1).argmax())
        same = cell == cell[first]
        raise DataError(
            f'{table.source}: "{units[unit[first]]}" has duplicate rows for '
            f"{timeline.value(period[first])} (rows {listing(table.frame.index[same])}).\n"
            f"Each unit may have one row per period. {_for_duplicates(grid, same, time, options)}"
        )
    refuse_split_units(table, units, unit, grid.present)
    return grid


def _written_periods(options: DataOptions) -> Iterator[object]:
    yield from options.adoption.values() if isinstance(options.adoption, dict) else ()
    for wanted in (*options.keep.values(), *options.drop.values()):
        yield from wanted.values() if isinstance(wanted, dict) else wanted


def _for_duplicates(grid: Grid, same: Mask, time: str, options: DataOptions) -> str:
    """What to do about rows of one cell, going by what tells them apart."""
    table = grid.table
    if len(spellings := table.texts(time)[same].map(as_name).unique()) > 1:
        return f"These all mean that period: {listing(spellings)}. Merge or correct those rows."
    for name in table.columns if options.layout == "long" else ():
        if table.columns.count(name) == 1 and table.frame[name][same].is_unique:
            codes, values = distinct(table.texts(name))
            apart = len(np.unique(grid.cell * len(values) + codes)) == len(codes)
            if apart and 2 * len(np.unique(grid.unit * len(values) + codes)) < len(codes):
                unit = proposal("data.unit", [name, *options.unit_columns])
                keep = proposal("data.keep", options.keep | {name: [as_name(values[0])]})
                return (
                    f'Column "{name}" tells them apart. If it is part of a unit\'s name, {unit}. '
                    f"To use one of its values, {keep}. To combine the rows, set data.rows: "
                    "mean, or sum."
                )
    return (
        "Remove the others, or pick one with data.keep.\nIf the rows are people or transactions, "
        "set data.rows: mean, or data.rows: sum."
    )


def _class_of_cells(grid: Grid, name: str, codes: Floats) -> Floats:
    cells = grid.spread(codes)
    if (differs := ~np.isclose(cells.ravel()[grid.cell], codes, equal_nan=True)).any():
        problem = (
            "Other rows of that unit and period have another class, and classes have no mean. "
            "Make a 0/1 column for each, which data.rows turns into its share."
        )
        raise grid.table.error(name, int(differs.argmax()), problem)
    return cells


def _logged(cells: Cells, name: str, values: Floats) -> Floats:
    """Take a variable's logarithm, or say what to do about the values that have none."""
    grid, wrong = cells.grid, values <= 0
    if not wrong.any():
        return np.log(values)
    codes = (int(code) if code.is_integer() else code for code in values[wrong].tolist())
    advice = (
        f"{cells.numbers.as_missing(name, codes)} Otherwise take the column out of data.log, or "
        "drop the unit."
    )
    if not (values < 0).any():
        advice = (
            "If the zeros are real, as in counts, take the column out of data.log. The effect is "
            "then in levels, and is given in percent too. Leaving the zeros out would bias it."
        )
    problem = f"Only positive values have a logarithm. {advice}"
    if cells.options.rows == "refuse" and (wrong & grid.present).any():
        raise grid.table.error(name, grid.row_of(wrong & grid.present), problem)
    unit, period = np.argwhere(wrong)[0]
    where = f'for "{grid.units[unit]}" in {grid.timeline.value(period)}'
    raise DataError(
        f'{grid.table.source}: "{name}" comes to {values[unit, period]:g} {where}. {problem}'
    )
