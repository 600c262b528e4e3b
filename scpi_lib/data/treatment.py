"""Each unit's adoption period, from an on/off column, a column of periods or a map."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from scpi_lib.arrays import Floats, Ints
from scpi_lib.data.panel import NEVER
from scpi_lib.data.table import Table, distinct, is_missing
from scpi_lib.data.timeline import Timeline
from scpi_lib.data.times import date_style, read_periods
from scpi_lib.errors import ConfigError, DataError, Notice
from scpi_lib.names import as_name, fold, listing, resolve
from scpi_lib.options import DataOptions, Period

SWITCH = {
    **dict.fromkeys(("1", "true", "t", "yes", "y"), 1.0),
    **dict.fromkeys(("0", "false", "f", "no", "n"), 0.0),
}
_INFINITE = ("inf", "+inf", "infinity", ".inf", "never")
_NEVER_CODES = (0, 9999)


@dataclass(frozen=True)
class Grid:
    """A table whose rows have been placed by unit and period."""

    table: Table
    units: tuple[str, ...]
    timeline: Timeline
    unit: Ints
    period: Ints

    def spread(self, values: Floats) -> Floats:
        """A column as units by periods, NaN where the table has no row."""
        grid = np.full((len(self.units), len(self.timeline)), np.nan)
        grid[self.unit, self.period] = values
        return grid


def read_switch(value: Any) -> float | None:
    """1 for on, 0 for off, None for anything else."""
    return SWITCH.get(fold(str(value).replace(",", ".")))


def read_adoption(grid: Grid, options: DataOptions) -> tuple[Ints, list[Notice]]:
    """The position of each unit's first treated period, or NEVER."""
    if options.treatment is not None:
        return _from_switch(grid, grid.table.name(options.treatment, "data.treatment"), options)
    if isinstance(options.adoption, str):
        points = _from_column(grid, grid.table.name(options.adoption, "data.adoption"), options)
    else:
        points = _from_map(grid, options.adoption or {}, options)
    return _positions(grid, points)


def _from_switch(grid: Grid, name: str, options: DataOptions) -> tuple[Ints, list[Notice]]:
    table = grid.table
    codes, values = distinct(table.frame[name])
    states = [np.nan if is_missing(v, options.missing_values) else read_switch(v) for v in values]
    if None in states:
        raise table.error(
            name,
            int((codes == states.index(None)).argmax()),
            "A treatment column holds 0/1, true/false or yes/no. "
            "If it holds start periods, name it under data.adoption instead.",
        )
    state = grid.spread(np.array(states, dtype=float)[codes])
    on, periods = state == 1, np.arange(len(grid.timeline))
    adoption = np.where(on.any(axis=1), on.argmax(axis=1), NEVER)
    reverts = ((state == 0) & (periods > adoption[:, None]))[grid.unit, grid.period]
    if reverts.any():
        rows = np.flatnonzero(reverts)
        row = rows[np.lexsort((grid.period[rows], grid.unit[rows]))[0]]
        unit, label = grid.unit[row], grid.timeline.value
        raise DataError(
            f'{table.source}: "{grid.units[unit]}" is treated in {label(adoption[unit])} but '
            f"untreated again in {label(grid.period[row])} (row {table.frame.index[row]}).\n"
            "Treatment must stay on once it starts. Correct the row, or give start periods with "
            "data.adoption."
        )
    notices = []
    for unit in np.flatnonzero((adoption > 0) & (adoption < NEVER)):
        if np.isnan(state[unit, adoption[unit] - 1]) and (state[unit] == 0).any():
            message = (
                f"Treatment is unknown just before {grid.timeline.value(adoption[unit])}, which "
                "is taken as the adoption period. If it began earlier, set data.adoption."
            )
            notices.append(Notice(grid.units[unit], "adoption_uncertain", message))
    unknown = np.array(grid.units)[np.isnan(state).all(axis=1)]
    if len(unknown):
        message = f'Column "{name}" is empty for {listing(unknown)}: taken as never treated.'
        notices.append(Notice(None, "treatment_unknown", message))
    return adoption, notices


def _means_never(value: Any, grid: Grid, options: DataOptions) -> bool:
    if str(value).strip().lower() in _INFINITE:
        return True
    text, axis = fold(str(value).replace(",", ".")), grid.timeline.axis
    if options.never_treated is not None:
        return text in map(fold, options.never_treated)
    if text not in map(str, _NEVER_CODES):
        return text.startswith("9999-")
    if axis[0] < int(text) <= axis[-1]:
        raise ConfigError(
            f"data.adoption: {text} could mean never treated, but it is also within the panel. "
            f"Set data.never_treated: [{text}] if it means never, or [] if it is a period."
        )
    return True


def _from_column(grid: Grid, name: str, options: DataOptions) -> Floats:
    table = grid.table
    codes, values = distinct(table.frame[name])
    blank = [is_missing(value, options.missing_values) for value in values]
    periods = [
        None if empty or _means_never(value, grid, options) else value
        for value, empty in zip(values, blank, strict=True)
    ]
    if {read_switch(value) for value in values if value is not None} == {0.0, 1.0}:
        raise ConfigError(
            f'data.adoption: column "{name}" holds on/off values, not periods. '
            "Name it under data.treatment instead."
        )
    spans = read_periods(table, name, codes, periods, date_style(periods, grid.timeline.style))
    points = np.array([span.start if span else math.inf for span in spans])
    points = np.where(blank, np.nan, points)[codes]
    first = np.full(len(grid.units), np.inf)
    np.fmin.at(first, grid.unit, points)
    # A never-code before a unit's start period is another way to write "not yet".
    not_yet = np.isinf(points) & (grid.timeline.axis[grid.period] < first[grid.unit])
    differs = (points > first[grid.unit]) & ~not_yet
    if differs.any():
        row = int(differs.argmax())
        problem = f'"{grid.units[grid.unit[row]]}" has another adoption period in another row.'
        raise table.error(name, row, f"{problem} Give each unit one.")
    return first


def _from_map(grid: Grid, periods: dict[str, Period | None], options: DataOptions) -> Floats:
    points, rows = np.full(len(grid.units), np.inf), {n: i for i, n in enumerate(grid.units)}
    for name, period in periods.items():
        row = rows[resolve(name, rows, "unit", "data.adoption")]
        if period is not None and not _means_never(period, grid, options):
            points[row] = grid.timeline.span(period, f"data.adoption.{as_name(name)}").start
    return points


def _positions(grid: Grid, points: Floats) -> tuple[Ints, list[Notice]]:
    timeline, notices = grid.timeline, []
    adoption = np.full(len(points), NEVER)
    for row in np.flatnonzero(np.isfinite(points)):
        position = timeline.position(points[row])
        if position == len(timeline):
            message = "It adopts after the panel ends, so it counts as never treated."
            notices.append(Notice(grid.units[row], "adoption_after_panel", message))
            continue
        adoption[row] = position
        if position > 0 and timeline.axis[position] - points[row] > timeline.tolerance:
            message = (
                f"It adopts between {timeline.value(position - 1)} and {timeline.value(position)}, "
                "so the latter is its first treated period."
            )
            notices.append(Notice(grid.units[row], "adoption_between_periods", message))
    return adoption, notices
