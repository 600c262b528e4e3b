"""Columns whose values name classes, such as a party or an industry, and measure nothing."""

import unicodedata
from dataclasses import dataclass

import numpy as np
import pandas as pd

from scpi_lib.core import limits
from scpi_lib.core.arrays import Floats
from scpi_lib.core.names import as_name, find, fold, in_reading_order, listing, proposal
from scpi_lib.data.numbers import reads_as_number
from scpi_lib.data.table import Table, distinct, is_missing
from scpi_lib.errors import DataError
from scpi_lib.options import DataOptions

CONTROLS = "design.controls"
"""The one key under which a column may hold classes."""
_FIRST_ROWS = 100


@dataclass(frozen=True)
class Classes:
    """A column of classes."""

    labels: tuple[str, ...]
    codes: Floats
    """By row, the position of its class among the labels. NaN is missing."""


def read_classes(
    table: Table, name: str, options: DataOptions, keys: list[str], cells: int
) -> Classes | None:
    """The classes of a column that the config's `keys` name, or None if it is to be numbers.

    `cells` is the panel's number of units times periods.
    """
    listed = find(name, options.categorical) is not None
    if not (listed or table.is_categorical(name) or _is_text(table.frame[name], options)):
        return None
    table.refuse_faults(name)
    classes, others = _classes(table, name, options), [key for key in keys if key != CONTROLS]
    count = len(classes.labels)
    if not listed and _serves_as_numbers(table, name, classes.labels, bool(others)):
        return None
    if others:
        raise DataError(
            f'{table.source}: column "{name}" holds classes ({listing(classes.labels, 4)}), but '
            f"{others[0]} needs numbers. Only {CONTROLS} turns classes into 0/1 columns. Add a 0/1 "
            "column for each class that matters, or store the column as plain numbers if it is a "
            "quantity."
        )
    most = min(limits.CLASSES, max(limits.GRID_CELLS // cells, 2))
    if count > most:
        raise DataError(
            f'{table.source}: the control "{name}" has {count:,} classes '
            f"({listing(classes.labels, 4)}), over the limit of {most} for this panel. Merge "
            "them into fewer. If it is a quantity, store it as plain numbers."
        )
    if not listed:
        _refuse_two_spellings(table, name, classes, options)
    return classes


def advice_for_mixed(name: str, options: DataOptions) -> str:
    """What to do about a control with both numbers and words, such as 1, 2 and `3 or more`."""
    return f"If it holds classes, {proposal('data.categorical', [*options.categorical, name])}."


def _refuse_two_spellings(table: Table, name: str, classes: Classes, options: DataOptions) -> None:
    """Refuse classes that differ only in case, spacing, width of letters or a full stop."""
    seen: dict[str, int] = {}
    for code, label in enumerate(classes.labels):
        first = seen.setdefault(fold(unicodedata.normalize("NFKC", label).rstrip(".")), code)
        if first != code:
            rare, usual = sorted((first, code), key=lambda at: np.sum(classes.codes == at))
            listed = proposal("data.categorical", [*options.categorical, name])
            raise table.error(
                name,
                int((classes.codes == rare).argmax()),
                f'Other rows have "{classes.labels[usual]}". Spell the class in one way. If they '
                f"are two classes, {listed}.",
            )


def _is_text(cells: pd.Series, options: DataOptions) -> bool:
    """Whether a column has words and no number, unlike a numeric one with some stray cells."""
    listed, words = options.missing_in(str(cells.name)), False
    for part in (cells.head(_FIRST_ROWS), cells):  # The first rows usually settle it.
        for value in distinct(part)[1]:
            if not is_missing(value, listed):
                if not isinstance(value, str) or reads_as_number(value):
                    return False
                words = True
    return words


def _serves_as_numbers(table: Table, name: str, labels: tuple[str, ...], needed: bool) -> bool:
    """Whether a column that is stored as classes is read rightly as numbers.

    Any two numbers do as well as 0 and 1. Stata's `encode` and R's `factor` are also applied to
    quantities, which fractions betray, or very many values where numbers are `needed`.
    """
    values = [value for value in distinct(table.frame[name])[1] if not is_missing(value)]
    if len(values) <= 2 and not any(isinstance(value, str) for value in values):
        return True
    if not all(map(reads_as_number, labels)):
        return False
    fractions = not all(label.lstrip("-").isdecimal() for label in labels)
    return fractions or len(labels) <= 2 or (needed and len(labels) > limits.CLASSES)


def _classes(table: Table, name: str, options: DataOptions) -> Classes:
    listed = options.missing_in(name)
    codes, values = distinct(table.texts(name))
    stored = table.frame[name].iloc[np.unique(codes, return_index=True)[1]]

    def label(value: object, number: object) -> str | None:
        # Among classes, "none" is one of them, as in none, partial and full.
        if as_name(value).lower() == "none" and value is not None:
            return None if find(value, list(map(str, listed))) else as_name(value)
        return None if is_missing(value, listed) or is_missing(number, listed) else as_name(value)

    names = [label(value, number) for value, number in zip(values, stored, strict=True)]
    labels = sorted(set(filter(None, names)), key=lambda text: (in_reading_order(text), text))
    positions: dict[str | None, float] = {text: at for at, text in enumerate(labels)}
    return Classes(tuple(labels), np.array([positions.get(text, np.nan) for text in names])[codes])
