"""Wide tables, with one column per period, reshaped to one row per unit and period."""

import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace

import pandas as pd

from scpi_lib.core.names import as_name, find, listing, resolve
from scpi_lib.data.table import Table
from scpi_lib.data.times import could_be_period
from scpi_lib.errors import DataError
from scpi_lib.options import DataOptions

DEFAULT_TIME = "period"
LEAST_PERIODS = 5
"""With this many columns headed by periods, a table looks wide."""
Headers = dict[str, str]
"""Columns, each with the period that it holds."""
_MERE_PREFIXES = ("", "x", "y", "yr", "year")
"""What R and Stata put before a number to make it a name."""
_MARKS = " _.-"
_YEAR_FIRST = re.compile(r"\d{4}(\d\d)?(\d\d)?([-_. ]?[qmh]\d\d?|([-_/]\d\d?){1,2}|\.\d+)?", re.I)


def _readings(name: str) -> Iterator[tuple[str, str]]:
    """The ways to split a header into a variable's name and a period, the likeliest first."""
    yield "", re.sub(r" \[YR.+\]$", "", name, flags=re.IGNORECASE)
    for split in re.finditer(r"(?<=\D)(?=\d)", name):
        if _YEAR_FIRST.fullmatch(name[split.start() :]):
            yield name[: split.start()].rstrip(_MARKS), name[split.start() :].replace("_", "-")
    if (first := _YEAR_FIRST.match(name)) and name[first.end() :].strip(_MARKS):
        yield name[first.end() :].strip(_MARKS), first[0].replace("_", "-")
    if counted := re.fullmatch(r"(.*\D)(\d{1,3})", name):
        yield counted[1].rstrip(_MARKS), counted[2]


def wide_variables(table: Table, date_format: str | None = None) -> dict[str, Headers]:
    """By the name before or after the period, as in `gdp1990`; under "" the bare periods."""
    found: dict[str, Headers] = defaultdict(dict)
    spelt: dict[str, str] = {}
    for name in table.columns:
        for stub, period in _readings(name):
            if could_be_period(period, date_format):
                found[spelt.setdefault(stub.casefold(), stub)][name] = period
                break
    # `pop1990` alone is a column like any other.
    return {
        stub: stub_columns
        for stub, stub_columns in found.items()
        if not stub or len(stub_columns) >= 3
    }


def looks_wide(table: Table) -> bool:
    """Whether many columns are headed by periods. `x1`, `x2` and so on may well be covariates."""
    return any(
        sum(not stub or len(period) > 3 for period in stub_columns.values()) >= LEAST_PERIODS
        for stub, stub_columns in wide_variables(table).items()
    )


def unnamed(stubs: dict[str, Headers]) -> str | None:
    """The columns that name no variable, and so may take any name, if there are such."""
    if "" in stubs or (len(stubs) == 1 and min(stubs).casefold() in _MERE_PREFIXES):
        return min(stubs)
    return None


def _parts(
    table: Table, options: DataOptions, stubs: dict[str, Headers], variables: list[str]
) -> dict[str, tuple[Table, Headers]]:
    """The rows and columns of each of the `variables` that the table holds; the outcome first."""
    plain = unnamed(stubs)
    if options.variable is not None:
        if plain is None and len(stubs) > 1:
            raise DataError(f"{table.source}: both its columns and data.variable name variables.")
        held = table.texts(table.name(options.variable, "data.variable")).map(as_name)
        known, headers = list(held.unique()), stubs[min(stubs)]
        resolve(options.outcome, known, "variable", "data.outcome")
        found = filter(None, (find(name, known) for name in variables))
        return {name: (table.where((held == name).to_numpy()), headers) for name in found}
    named = [stub for stub in stubs if stub]
    parts = {
        stub: (table, stubs[stub]) for stub in (find(name, named) for name in variables) if stub
    }
    if find(options.outcome, named):
        return parts
    if plain is None:
        resolve(options.outcome, named, "columns of periods for", "data.outcome")
    return {options.outcome: (table, stubs[plain or ""])} | parts


def to_long(table: Table, options: DataOptions, variables: list[str]) -> Table:
    """The long table with a time column and a column for each of `variables` that it holds."""
    stubs = wide_variables(table, options.date_format)
    if not stubs:
        raise DataError(
            f"{table.source}: data.layout is wide, but no column is headed by a period. "
            f"The columns are: {listing(table.columns)}. "
            "If each column holds a unit, set data.layout: unit_columns."
        )
    unit, time = table.name(options.unit_name, "data.unit"), options.time_name or DEFAULT_TIME
    parts, long = _parts(table, options, stubs, [options.outcome, *variables]), pd.DataFrame()
    spread = {column for _, headers in parts.values() for column in headers}
    for name, (part, periods) in parts.items():
        for column in periods:
            table.name(column, "a period")
        repeated = part.frame[unit].duplicated().to_numpy()
        if repeated.any():
            raise part.error(
                unit,
                int(repeated.argmax()),
                "That unit has an earlier row too. Pick one series per unit with data.keep, or "
                "name the column that tells the series apart under data.variable.",
            )
        fixed = [c for c in part.columns if c not in spread and c not in (time, *parts)]
        cells = part.frame[list(dict.fromkeys(fixed if long.empty else [unit])) + list(periods)]
        melted = cells.melt(
            id_vars=[c for c in cells.columns if c not in periods],
            var_name=time,
            value_name=name,
            ignore_index=False,
        )
        melted[time] = melted[time].map(periods)
        if name != options.outcome and all(map(part.is_categorical, periods)):
            melted[name] = melted[name].astype("category")
        long = melted if long.empty else long.join(melted.set_index([unit, time]), on=[unit, time])
    return replace(table, frame=long)
