"""Delimited text: finding the delimiter and the header, then reading the cells."""

import csv
import io
from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from itertools import islice

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv as arrow_csv

from scpi_lib.core.arrays import Ints
from scpi_lib.core.names import as_name, fold
from scpi_lib.errors import DataError, Notice
from scpi_lib.notices import notice

DELIMITERS = (",", ";", "\t", "|")
HEAD_ROWS = 200
_ANY = "surrogatepass"
_HEAD_BYTES = 2_000_000
_CHUNK_ROWS = 20_000
Cells = tuple[pa.Table, Ints, list[int]]
"""The cells as text, their rows' numbers, and the numbers of the rows that were too short."""


def find_header(rows: Sequence[Sequence[object]], wanted: Collection[str]) -> tuple[int, int]:
    """The header's position among a file's first rows, and how many wanted columns it names.

    Without two such names, it is the first row about as full as the rows usually are.
    """
    folded = {fold(name) for name in wanted}
    named = [len(folded & {fold(cell) for cell in row}) for row in rows]
    if max(named, default=0) >= 2:
        return named.index(max(named)), max(named)
    filled = [sum(str(cell).strip() != "" for cell in row) for row in rows]
    usual = Counter(count for count in filled if count).most_common(1)
    enough = max(usual[0][0] - 1, min(usual[0][0], 3)) if usual else 0
    position = next((i for i, count in enumerate(filled) if count >= enough), 0)
    return position, named[position] if rows else 0


def _records(text: bytes, delimiter: str, strict: bool) -> Iterator[list[str]]:
    lines = io.TextIOWrapper(io.BytesIO(text), "utf-8", _ANY, newline=None)
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=strict)


def _head(text: bytes) -> bytes:
    """The start of the text, to the end of a character."""
    end = _HEAD_BYTES
    while end < len(text) and text[end] >> 6 == 0b10:
        end += 1
    return text[:end]


def _detect(start: bytes, wanted: Collection[str], given: str | None) -> tuple[str, int]:
    """The delimiter under which the header names most wanted columns, or else is widest."""
    best = (-1, 0), DELIMITERS[0], 0
    for delimiter in (given,) if given else DELIMITERS:
        try:
            rows = list(islice(_records(start, delimiter, False), HEAD_ROWS))
        except csv.Error:
            continue
        position, named = find_header(rows, wanted)
        score = named, len(rows[position]) if rows else 0
        if score > best[0]:
            best = score, delimiter, position
    return best[1:]


def read_delimited(
    text: bytes, source: str, wanted: Collection[str], given: str | None
) -> tuple[pd.DataFrame, str, list[Notice]]:
    """From UTF-8: the cells as text, indexed by row number; the delimiter; and notices."""
    start = _head(text)
    delimiter, position = _detect(start, wanted, {"\\t": "\t", "tab": "\t"}.get(given or "", given))
    head = list(islice(_records(start, delimiter, False), position + HEAD_ROWS))
    header = [as_name(cell) for cell in head[position]] if head else []
    sample = [row for row in head[position + 1 : -1] if any(row)]
    if sample and all(len(row) == len(header) + 1 for row in sample) and _row_names(sample):
        header.insert(0, "")

    cells, numbers, short = _regular_rows(text, delimiter, position, len(header)) or _any_rows(
        text, delimiter, position, header, source
    )
    frame = cells.to_pandas()
    frame.columns, frame.index = pd.Index(header), pd.Index(numbers)
    found = notice("short_rows", source=source, count=len(short), rows=short)
    return frame, delimiter, [found] if short else []


def _regular_rows(content: bytes, delimiter: str, position: int, width: int) -> Cells | None:
    """Arrow's fast reading, if every line is one full row that it reads as `csv` would."""
    names = [str(i) for i in range(width)]
    old_mac = b"\r" in content and content.count(b"\r") != content.count(b"\r\n")
    head = content[:_HEAD_BYTES].split(b"\n", position + 1)[:-1]
    broken = len(head) <= position or any(line.count(b'"') % 2 for line in head)
    if broken or old_mac or _open_quote(content):
        return None
    try:
        cells = arrow_csv.read_csv(
            pa.BufferReader(pa.py_buffer(content).slice(sum(map(len, head)) + len(head))),
            arrow_csv.ReadOptions(column_names=names, block_size=1 << 22),
            arrow_csv.ParseOptions(delimiter=delimiter, ignore_empty_lines=False),
            arrow_csv.ConvertOptions(column_types=dict.fromkeys(names, pa.large_string())),
        )
    except (pa.ArrowException, ValueError, IndexError):
        return None
    # Only a quote can make a cell span lines, and `csv` skips the spaces that start a cell.
    lines = content.count(b"\n") + (not content.endswith(b"\n")) if b'"' in content else None
    padded = any(pc.any(pc.starts_with(column, " ")).as_py() for column in cells.columns)
    if padded or lines not in (None, len(head) + len(cells)):
        return None
    filled = np.zeros(len(cells), dtype=bool)
    for column in cells.columns:
        filled = filled if filled.all() else filled | (pc.binary_length(column).to_numpy() > 0)
    return (
        cells if filled.all() else cells.filter(filled),
        np.flatnonzero(filled) + len(head) + 1,
        [],
    )


def _any_rows(text: bytes, delimiter: str, position: int, header: list[str], source: str) -> Cells:
    width, number = len(header), 0
    numbers: list[int] = []
    short: list[int] = []
    chunks: list[pa.Table] = []
    rows: list[list[str]] = []
    try:
        for number, row in enumerate(_records(text, delimiter, _open_quote(text)), 1):
            if number <= position + 1 or not any(row):
                continue
            if len(row) != width:
                if any(cell.strip() for cell in row[width:]):
                    raise DataError(
                        f"{source}: row {number} has {len(row)} cells, but the header has {width}. "
                        f"Put quotes around cells that hold {delimiter!r}, or set data.delimiter."
                    )
                if any(header[len(row) :]):
                    short.append(number)
                row = (row + [""] * width)[:width]
            numbers.append(number)
            rows.append(row)
            if len(rows) == _CHUNK_ROWS:
                chunks.append(_columnar(rows, width))
                rows = []
    except csv.Error as error:
        raise DataError(
            f"{source}: row {number + 1} cannot be read ({error}). Look for an unclosed quote."
        ) from None
    return pa.concat_tables([*chunks, _columnar(rows, width)]), np.array(numbers, np.int64), short


def _open_quote(text: bytes) -> bool:
    """Read strictly only if a quote is left open, where leniency would swallow the next rows."""
    return b'"' in text and text.count(b'"') % 2 == 1


def _row_names(rows: list[list[str]]) -> bool:
    """Whether the extra cell is R's unnamed first column, and not a trailing delimiter."""
    return any(row[-1].strip() for row in rows) and len({row[0] for row in rows}) == len(rows)


def _columnar(rows: list[list[str]], width: int) -> pa.Table:
    columns = zip(*rows, strict=True) if rows else [()] * width
    return pa.table({str(i): pa.array(cells, pa.string()) for i, cells in enumerate(columns)})
