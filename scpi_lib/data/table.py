"""A file's cells, before any meaning is given to them."""

import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from scpi_lib.core.arrays import Ints, Mask
from scpi_lib.core.names import as_name, fold, resolve
from scpi_lib.errors import DataError, Notice

MISSING = frozenset({"", "na", "nan", ".", "..", "#n/a", "n/a", "<na>", "null", "none", "nat"})
"""Cell texts, in lower case, that mean missing in any column but the unit's."""
UNCALCULATED, NESTED = "#a formula without a saved value", "#an R list or matrix"
"""What a reader puts in a cell that has no value of its own."""
_REMEDIES = {
    UNCALCULATED: "The formula has never been calculated. Open the file in Excel or LibreOffice, "
    "recalculate all cells, and save it.",
    NESTED: "In R, make it a plain column with one value in each row.",
}
FAULT = re.compile(rf"#(REF!|DIV/0!|VALUE!|NAME\?|NUM!|NULL!)|{UNCALCULATED}|{NESTED}")
"""A spreadsheet's error, or one of those two."""


class CellError(Exception):
    """What is wrong with one of a column's distinct values, by its place among them."""

    def __init__(self, code: int, problem: str) -> None:
        super().__init__(problem)
        self.code = code


@dataclass(frozen=True)
class Table:
    """Cells by column name. The frame's index holds the row numbers that messages cite."""

    source: str
    frame: pd.DataFrame
    delimiter: str | None = None
    labelled: dict[str, pd.Series] = field(default_factory=dict)
    """Stata columns with their value labels in place of the codes."""
    notices: tuple[Notice, ...] = ()
    stored: dict[str, pd.Series] = field(default_factory=dict)
    """Stata's date columns as the numbers that they are stored as."""
    index: pd.Series | None = None
    """A DataFrame's index, if it has no name."""
    missing_codes: dict[str, pd.Series] = field(default_factory=dict)
    """Stata's extended missing values `.a` to `.z`, by column and row. The frame has NaN there."""
    sheets: tuple[str, ...] = ()
    """The tables of a file that can hold several, with this one first."""

    @property
    def columns(self) -> list[str]:
        """The named columns."""
        return [name for name in self.frame.columns if name]

    def name(self, wanted: str, key: str) -> str:
        """The column that the config's `key` names."""
        name = resolve(wanted, self.columns, "column", key)
        if self.columns.count(name) > 1:
            raise DataError(f'{self.source}: two columns are named "{name}" ({key}). Rename one.')
        return name

    def texts(self, name: str) -> pd.Series:
        """A column as people see it: with its value labels, if it has any."""
        return (
            self.labelled[name].loc[self.frame.index] if name in self.labelled else self.frame[name]
        )

    def cells(self, name: str, readable: Callable[[Any], bool]) -> pd.Series:
        """A column by its labels if all of them are `readable`, as after Stata's `encode`."""
        if name in self.labelled:
            labels = distinct(self.texts(name))[1]
            if all(is_missing(label) or readable(label) for label in labels):
                return self.texts(name).astype(object)
        return self.frame[name]

    def is_categorical(self, name: str) -> bool:
        """Whether a column is stored as classes: by its type, or by labels on most values."""
        if name in self.labelled:
            values = [value for value in distinct(self.texts(name))[1] if value is not None]
            return 2 * sum(isinstance(value, str) for value in values) > len(values)
        return str(self.frame[name].dtype).startswith(("category", "dictionary"))

    def extended_missing(self, name: str) -> pd.Series:
        """By row number, a column's cells that are one of Stata's `.a` to `.z`."""
        codes = self.missing_codes.get(name, pd.Series(dtype=object))
        return codes[codes.index.isin(self.frame.index)]

    def with_extended_missing(self, name: str, cells: pd.Series) -> pd.Series:
        """A column's `cells` with `.a` to `.z` in place of the blanks that stand for them."""
        if name not in self.missing_codes:
            return cells
        codes = self.missing_codes[name].reindex(cells.index).to_numpy()
        return cells.astype(object).where(pd.isna(codes), codes)

    def refuse_faults(self, name: str) -> None:
        """Refuse a spreadsheet's errors in a column in which any other text is valid."""
        if self.frame[name].dtype.kind == "O":
            codes, values = distinct(self.frame[name])
            for code, value in enumerate(values):
                if isinstance(value, str) and FAULT.fullmatch(value):
                    raise self.error(name, int((codes == code).argmax()), "Correct the cell.")

    def where(self, rows: Mask) -> "Table":
        """The table with some of its rows."""
        return self if rows.all() else replace(self, frame=self.frame[rows])

    def error(self, column: str, position: int, problem: str) -> DataError:
        """An error about one cell."""
        cell = self.with_extended_missing(column, self.texts(column)).iloc[position]
        row, problem = self.frame.index[position], _REMEDIES.get(str(cell), problem)
        shown = "an empty cell" if pd.isna(cell) or cell == "" else f'"{str(cell)[:60]}"'
        return DataError(f'{self.source}: column "{column}" has {shown} in row {row}. {problem}')

    @contextmanager
    def citing(self, column: str, codes: Ints) -> Iterator[None]:
        """Turn a CellError into an error about the first row with that value."""
        try:
            yield
        except CellError as error:
            raise self.error(column, int((codes == error.code).argmax()), str(error)) from None


def distinct(cells: pd.Series) -> tuple[Ints, list[Any]]:
    """Each cell's code, and the distinct values that the codes index. Empty cells are None."""
    codes, values = pd.factorize(cells, use_na_sentinel=False)
    empty = np.asarray(pd.isna(values)).tolist()
    if isinstance(cells.dtype, pd.StringDtype):
        values = values.tolist()
    elif is_single_precision(cells):  # -99.9, and not -99.90000152587891.
        short = {
            value: float(str(np.float32(value)))
            for value in values
            if pd.notna(value) and value % 1
        }
        values = [short.get(value, value) for value in values]
    known = [None if lacking else value for value, lacking in zip(values, empty, strict=True)]
    return codes.astype(np.int64, copy=False), known


def is_single_precision(cells: pd.Series) -> bool:
    """Whether a column's fractions were stored in 32 bits, even if it has been widened since."""
    if cells.dtype.kind != "f":
        return False
    values = cells.to_numpy(dtype=float, na_value=np.nan)
    values = values[np.abs(values) < 2**24]
    return bool((values % 1 != 0).any() and (values.astype(np.float32) == values).all())


def is_missing(value: object, extra: tuple[object, ...] = ()) -> bool:
    """Whether a cell is empty or holds one of the marks for missing."""
    if value is None:
        return True
    return as_name(value).lower() in MISSING or fold(value) in map(fold, extra)
