"""The column of units, and names that are most likely one unit spelt in two ways."""

import difflib
import re
import unicodedata
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from scpi_lib.core.arrays import Ints, Mask
from scpi_lib.core.names import as_name, fold, in_reading_order, proposal
from scpi_lib.data.table import FAULT, Table, distinct
from scpi_lib.errors import DataError

_PUNCTUATION = re.compile(r"(?<!\d)[\W_]+(?!\d)|[\W_]+$|(?<=[^\W\d])[\W_]+")
_MOST_FRAGMENTS = 200


def read_units(table: Table, name: str) -> tuple[tuple[str, ...], Ints]:
    """The units in reading order, and each row's position among them."""
    codes, values = distinct(table.texts(name))
    names = ["" if value is None else as_name(value) for value in values]
    if lacking := [
        i
        for i, spelling in enumerate(names)
        if spelling in ("", "#N/A") or FAULT.fullmatch(spelling)
    ]:
        raise table.error(
            name,
            int((codes == lacking[0]).argmax()),
            "Every row needs a unit. To ignore such rows, "
            f"{proposal('data.drop', {name: sorted({names[at] for at in lacking})})}.",
        )
    units = sorted(set(names), key=lambda unit: (in_reading_order(unit), unit))
    row_of = {unit: row for row, unit in enumerate(units)}
    return tuple(units), np.array([row_of[unit] for unit in names])[codes]


def with_joined_units(table: Table, parts: tuple[str, ...], joined: str) -> Table:
    """The table with a column `joined` of names such as `Ohio / Lake`, from [state, county]."""
    names, codes = [""], np.zeros(len(table.frame), dtype=np.int64)
    for part in parts:
        texts, own = read_units(table, table.name(part, "data.unit"))
        pairs, codes = np.unique(codes * len(texts) + own, return_inverse=True)
        both = (divmod(pair, len(texts)) for pair in pairs.tolist())
        names = [f"{names[first]} / " * bool(names[first]) + texts[last] for first, last in both]
    if (repeated := pd.Index(names).duplicated()).any():
        raise DataError(
            f'{table.source}: two units would both be named "{names[repeated.argmax()]}", since '
            'a name under data.unit holds " / ". Rename one.'
        )
    return replace(table, frame=table.frame.assign(**{joined: np.array(names, object)[codes]}))


def _bare(name: str) -> str:
    """Without case, accents and any punctuation that is not between digits."""
    if name.isalnum() and name.isascii():
        return fold(name)
    letters = unicodedata.normalize("NFKD", name)
    if not letters.isascii():
        letters = "".join(c for c in letters if not unicodedata.combining(c))
    return fold(_PUNCTUATION.sub("", letters) or name)


def _suspects(units: tuple[str, ...], present: Mask) -> Iterator[tuple[int, int]]:
    seen: dict[str, int] = {}
    counts = present.sum(axis=1)
    # A unit with every period shares some with every other.
    for row in np.flatnonzero(counts < present.shape[1]).tolist():
        if (other := seen.setdefault(_bare(units[row]), row)) != row:
            yield other, row
    # A few stray rows that just fill the holes of a unit with nearly the same name.
    for row in np.flatnonzero(4 * counts <= counts.max())[:_MOST_FRAGMENTS].tolist():
        for other in np.flatnonzero(counts + counts[row] == counts.max())[
            :_MOST_FRAGMENTS
        ].tolist():
            one, two = _bare(units[other]), _bare(units[row])
            same_digits = re.findall(r"\d", one) == re.findall(r"\d", two)
            if same_digits and difflib.SequenceMatcher(None, one, two).ratio() >= 0.8:
                yield other, row


def refuse_split_units(table: Table, units: tuple[str, ...], unit: Ints, present: Mask) -> None:
    """Two like spellings that never share a period are most likely one unit cut in two."""
    for other, row in _suspects(units, present):
        if not (present[row] & present[other]).any():
            other, row = sorted((other, row), key=lambda member: -present[member].sum())
            raise DataError(
                f'{table.source}: "{units[other]}" and "{units[row]}" (row '
                f"{table.frame.index[(unit == row).argmax()]}) look like one unit spelt in two "
                "ways. Spell it in one way, or give two units clearly different names."
            )
