"""`data.keep` and `data.drop`."""

import numpy as np
import pandas as pd

from scpi_lib.core.arrays import Floats, Mask
from scpi_lib.core.names import as_name, find, hint, nearest
from scpi_lib.data.matching import ColumnValues
from scpi_lib.data.numbers import Numbers, reads_as_number
from scpi_lib.data.table import UNCALCULATED, Table, distinct
from scpi_lib.data.times import reads_as_period
from scpi_lib.errors import ConfigError, Notice
from scpi_lib.notices import notice
from scpi_lib.options import DataOptions, Values
from scpi_lib.options.common import Range

_LIKELY_TYPO = 0.8


def filter_rows(
    table: Table, options: DataOptions, columns: set[str]
) -> tuple[Table, list[Notice]]:
    """Apply the filters on those of the table's `columns` that the config names."""
    kept, notices = np.ones(len(table.frame), dtype=bool), []
    for verb, filters in (("keep", options.keep), ("drop", options.drop)):
        for wanted, values in filters.items():
            if wanted not in columns:
                continue
            key = f"data.{verb}.{wanted}"
            name = table.name(wanted, f"data.{verb}")
            # A cell that was never calculated may be just the one that the filter is to pick.
            if table.sheets and UNCALCULATED not in values:
                uncalculated = kept & table.frame[name].isin([UNCALCULATED]).to_numpy(dtype=bool)
                if uncalculated.any():
                    raise table.error(name, int(uncalculated.argmax()), "")
            if isinstance(values, dict):
                inside = _within(table, name, values, options, key)
                kept &= inside if verb == "keep" else ~inside
                continue
            matched, absent = _among(table, name, table.texts(name), values, options, key)
            if absent and name in table.labelled:
                by_code, absent = _among(table, name, table.frame[name], absent, options, key)
                matched |= by_code
            known = [as_name(value) for value in distinct(table.texts(name))[1]] if absent else []
            for value in absent:
                named = isinstance(value, str) and not reads_as_period(value)
                if verb == "keep" or (named and nearest(value, known, _LIKELY_TYPO)):
                    raise ConfigError(f'{key}: the column has no "{value}". {hint(value, known)}')
            if absent:
                notices.append(notice("nothing_to_drop", key=key, values=map(str, absent)))
            kept &= matched if verb == "keep" else ~matched
    if not kept.any():
        raise ConfigError(f"data.keep and data.drop leave no row of {table.source}.")
    return table.where(kept), notices


def _column(table: Table, name: str, values: list[object], options: DataOptions) -> ColumnValues:
    return ColumnValues(values, options.date_format, name == find(options.time_name, table.columns))


def _within(table: Table, name: str, ends: Range, options: DataOptions, key: str) -> Mask:
    codes, values = distinct(table.cells(name, reads_as_period))
    dates = [end for end in ends.values() if end is not None and not reads_as_number(end)]
    if dates and len(options.time_columns) > 1 and find(name, options.time_columns[:1]):
        raise ConfigError(
            f'{key}: "{dates[0]}" lies within a year. Give the range for "{options.time_name}".'
        )

    def numbers() -> Floats:
        firsts = np.unique(codes, return_index=True)[1]
        return Numbers(table, options).column(table, name, finite=False)[firsts]

    with table.citing(name, codes):
        return _column(table, name, values, options).within(ends, key, numbers)[codes]


def _among(
    table: Table, name: str, cells: pd.Series, wanted: Values, options: DataOptions, key: str
) -> tuple[Mask, Values]:
    codes, values = distinct(cells)
    with table.citing(name, codes):
        matched, absent = _column(table, name, values, options).among(wanted, key)
    return matched[codes], absent
