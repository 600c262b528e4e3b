"""Wide tables, with one column per period, reshaped to one row per unit and period."""

import re
from dataclasses import replace

import pandas as pd

from scpi_lib.data.table import Table
from scpi_lib.data.times import cell_period
from scpi_lib.errors import DataError
from scpi_lib.names import as_name, find, listing, resolve
from scpi_lib.options import DataOptions
from scpi_lib.periods import AmbiguousDateError, DateStyle

DEFAULT_TIME = "period"
LEAST_PERIODS = 5
"""With this many columns headed by periods, a table looks wide."""
_DECORATED = re.compile(r"(?:x|yr|y|year)[ _]?(\d{4})|(.+?) \[YR.+\]", re.IGNORECASE)


def period_columns(table: Table, date_format: str | None = None) -> dict[str, str]:
    """The columns that a period heads, such as `1990`, `X1990` or `1990 [YR1990]`."""
    periods = {}
    for name in table.columns:
        decorated = _DECORATED.fullmatch(name)
        text = (decorated[1] or decorated[2]) if decorated else name
        try:
            cell_period(text, DateStyle(date_format))
        except AmbiguousDateError:
            pass  # A date all the same. The other headers may settle its order.
        except ValueError:
            continue
        periods[name] = text
    return periods


def to_long(table: Table, options: DataOptions, variables: list[str]) -> Table:
    """The long table with a time column and a column for each of `variables` that it holds."""
    periods = period_columns(table, options.date_format)
    if not periods:
        raise DataError(
            f"{table.source}: data.layout is wide, but no column is headed by a period. "
            f"The columns are: {listing(table.columns)}."
        )
    for name in periods:
        table.name(name, "a period")
    unit, time = table.name(options.unit, "data.unit"), options.time or DEFAULT_TIME
    parts = {options.outcome: table}
    if options.variable is not None:
        held = table.texts(table.name(options.variable, "data.variable")).map(as_name)
        known = list(held.unique())
        resolve(options.outcome, known, "variable", "data.outcome")
        found = filter(None, (find(name, known) for name in variables))
        parts = {name: table.where((held == name).to_numpy()) for name in found}

    long = pd.DataFrame()
    for name, part in parts.items():
        repeated = part.frame[unit].duplicated().to_numpy()
        if repeated.any():
            raise part.error(
                unit,
                int(repeated.argmax()),
                "That unit has an earlier row too. Pick one series per unit with data.keep, or "
                "name the column that tells the series apart under data.variable.",
            )
        fixed = [c for c in part.columns if c not in periods and c not in (time, *parts)]
        cells = part.frame[list(dict.fromkeys(fixed if long.empty else [unit])) + list(periods)]
        melted = cells.melt(
            id_vars=[c for c in cells.columns if c not in periods],
            var_name=time,
            value_name=name,
            ignore_index=False,
        )
        melted[time] = melted[time].map(periods)
        long = melted if long.empty else long.join(melted.set_index([unit, time]), on=[unit, time])
    return replace(table, frame=long)
