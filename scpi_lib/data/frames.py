"""A DataFrame as a table of cells."""

from decimal import Decimal

import pandas as pd

from scpi_lib.core.names import as_name
from scpi_lib.data.encoding import FALLBACK
from scpi_lib.data.table import Table


def frame_table(frame: pd.DataFrame, source: str = "the DataFrame") -> Table:
    """A DataFrame's cells, named index levels included. Rows are numbered from 1."""
    levels = [name for name in frame.index.names if name is not None and name not in frame.columns]
    unnamed = frame.index.names == [None]
    index = pd.Series(frame.index, index=range(1, len(frame) + 1)) if unnamed else None
    frame = (frame.reset_index(levels) if levels else frame).reset_index(drop=True)
    frame = frame.set_axis([as_name(name) for name in frame.columns], axis="columns")
    for position in range(frame.shape[1]):
        if (plain := _plain_cells(frame.iloc[:, position])) is not None:
            frame.isetitem(position, plain)
    return Table(source, frame.set_axis(frame.index + 1), index=index)


def _plain_cells(cells: pd.Series) -> pd.Series | None:
    """A column of decimals as numbers, and one of bytes as text. None for any other."""
    if isinstance(cells.dtype, pd.StringDtype) or cells.dtype.kind in "biumM":
        return None
    if cells.dtype.kind == "f" and "decimal" not in str(cells.dtype):
        return None
    objects = cells.astype(object)
    if not {bytes, Decimal} & set(map(type, objects)):
        return None

    def plain(cell: object) -> object:
        if isinstance(cell, Decimal):
            return int(cell) if cell.is_finite() and cell == cell.to_integral() else float(cell)
        if isinstance(cell, bytes):
            try:
                return cell.rstrip(b"\0").decode()
            except UnicodeDecodeError:  # Such as a binary identifier.
                return cell.decode(FALLBACK, "backslashreplace")
        return cell

    return pd.Series(list(map(plain, objects)), cells.index, dtype=object)
