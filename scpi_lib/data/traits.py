"""Columns that are constant within each unit, such as its region."""

import numpy as np

from scpi_lib.core.names import as_name, fold
from scpi_lib.data.grid import Grid
from scpi_lib.data.table import distinct
from scpi_lib.options import DataOptions

_TO_SELECT = "To select by it, give each unit one value."


def read_trait(
    grid: Grid, name: str, options: DataOptions, remedy: str = _TO_SELECT
) -> tuple[str, ...]:
    """Each unit's value of a column that is constant within it; "" if it has none."""
    grid.table.refuse_faults(name)
    codes, values = distinct(grid.table.texts(name))
    # "NA" is North America as often as it is missing.
    listed = set(map(fold, options.missing_in(name)))
    blank = [value is None or fold(value) in listed for value in values]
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
        raise grid.table.error(name, row, f"{other}. {remedy}")
    return tuple(texts[held].tolist())
