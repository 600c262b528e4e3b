"""Stata files, with what their numbers stand for: labels, dates and kinds of missing value."""

import io
import warnings
from contextlib import suppress
from typing import Any

import pandas as pd

from scpi_lib.data.frames import frame_table
from scpi_lib.data.table import Table

_CHUNK_ROWS = 100_000
_NO_DATE = (ValueError, OverflowError)
"""What pandas raises for a number that is no date in its format, such as the year 0."""


def read_stata(content: bytes, source: str) -> Table:
    """The file's cells. A date column that pandas cannot convert stays a column of numbers."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        numbers = frame_table(_read(content), source).frame
        numeric = [name for name in numbers if numbers[name].dtype.kind in "iuf"]
        dated = _dates(content, _may_be_dates(content, numeric))
        dates = {name: cells.set_axis(numbers.index) for name, cells in dated}
        return Table(
            source,
            pd.DataFrame({name: dates.get(name, numbers[name]) for name in numbers}, copy=False),
            labelled=_labelled(content, numbers, [name for name in numeric if name not in dates]),
            stored={name: numbers[name] for name in dates},
            missing_codes=_missing_codes(content, numbers[numeric].isna()),
        )


def _read(content: bytes, **options: Any) -> Any:
    """`pandas.read_stata`, which converts only what the `options` ask for."""
    plain = {"convert_dates": False, "convert_categoricals": False}
    return pd.read_stata(io.BytesIO(content), **plain | options)


def _may_be_dates(content: bytes, names: list[str]) -> list[str]:
    """Those of some columns that the first row does not show to be plain numbers."""
    with suppress(*_NO_DATE), _read(content, convert_dates=True, iterator=True) as reader:
        first = reader.read(1)
        return [name for name in names if first[name].dtype.kind not in "iuf"]
    return names


def _dates(content: bytes, names: list[str]) -> list[tuple[str, pd.Series]]:
    """Those of some columns that have a date format. Halving the list isolates one that fails."""
    with suppress(*_NO_DATE):
        frame = _read(content, convert_dates=True, columns=names) if names else {}
        return [(name, cells) for name, cells in frame.items() if cells.dtype.kind not in "iuf"]
    half = len(names) // 2
    return _dates(content, names[:half]) + _dates(content, names[half:]) if half else []


def _labelled(content: bytes, numbers: pd.DataFrame, names: list[str]) -> dict[str, pd.Series]:
    """Those of some columns that have value labels, with the labels in place of the codes."""
    with _read(content, iterator=True) as reader:
        label_sets = list(reader.value_labels().values())
    labelled = {}
    for name in names if label_sets else ():
        try:
            cells = _read(content, convert_categoricals=True, columns=[name])[name]
        except ValueError:  # Labels that repeat cannot stand for the codes, so each labels itself.
            codes = set(numbers[name].dropna())
            if any(codes <= set(labels) for labels in label_sets):
                labelled[name] = numbers[name].map("{:.0f}".format, "ignore").astype("category")
            continue
        if isinstance(cells.dtype, pd.CategoricalDtype):
            labelled[name] = cells.set_axis(numbers.index)
    return labelled


def _missing_codes(content: bytes, gaps: pd.DataFrame) -> dict[str, pd.Series]:
    """By column and row number, the `gaps` that are the extended missing values `.a` to `.z`."""
    if not (names := list(gaps.columns[gaps.any()])):
        return {}
    found: dict[str, list[pd.Series]] = {}
    with _read(content, convert_missing=True, columns=names, chunksize=_CHUNK_ROWS) as chunks:
        for chunk in chunks:
            for name in names:
                cells = chunk[name][gaps[name].to_numpy()[chunk.index]]
                codes = [getattr(cell, "string", ".") for cell in cells.to_numpy()]
                if set(codes) - {"."}:
                    texts = pd.Series(codes, cells.index + 1)
                    found.setdefault(name, []).append(texts[texts != "."])
    return {name: pd.concat(parts) for name, parts in found.items()}
