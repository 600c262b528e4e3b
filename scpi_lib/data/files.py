"""Open a data file of any supported format, which its first bytes reveal."""

import gzip
import io
import warnings
import zipfile
from collections.abc import Collection
from pathlib import Path

import pandas as pd
import pyarrow as pa
import pyarrow.feather
import pyarrow.parquet

from scpi_lib import limits
from scpi_lib.data.delimited import HEAD_ROWS, find_header, read_delimited
from scpi_lib.data.table import Table
from scpi_lib.encoding import FALLBACK, decode
from scpi_lib.errors import ConfigError, DataError, Notice, ScpiError
from scpi_lib.names import as_name, find, hint, listing
from scpi_lib.options import DataOptions

FORMATS = "CSV, TSV, Parquet, Feather, Stata and Excel files, also gzipped"


def read_table(path: str | Path, options: DataOptions) -> Table:
    """A file's cells. The columns that `options` names help to find the header."""
    source = str(path)
    try:
        limits.check_file_size(Path(path).stat().st_size, source)
        content = Path(path).read_bytes()
        if content.startswith(b"\x1f\x8b"):
            content = _gunzip(content, source)
        table = _parse(content, source, options)
    except (ScpiError, MemoryError):
        raise
    except Exception as error:  # Each format's library has its own family of errors.
        reason = str(error).strip().splitlines() or [type(error).__name__]
        raise DataError(
            f"{source} cannot be read: {reason[0]}. scpi-flow reads {FORMATS}."
        ) from error
    if table.frame.empty:
        raise DataError(f"{source} has no rows of data.")
    return table


def frame_table(frame: pd.DataFrame, source: str = "the DataFrame") -> Table:
    """A DataFrame's cells, named index levels included. Rows are numbered from 1."""
    levels = [name for name in frame.index.names if name is not None and name not in frame.columns]
    frame = (frame.reset_index(levels) if levels else frame).reset_index(drop=True)
    frame = frame.set_axis([as_name(name) for name in frame.columns], axis="columns")
    return Table(source, frame.set_axis(frame.index + 1))


def _gunzip(content: bytes, source: str) -> bytes:
    size = 0
    with gzip.open(io.BytesIO(content)) as stream:  # Count first: the trailer's size wraps.
        while block := stream.read(1 << 22):
            size += len(block)
            limits.check_file_size(size, source)
    return gzip.decompress(content)


def _parse(content: bytes, source: str, options: DataOptions) -> Table:
    adoption = options.adoption if isinstance(options.adoption, str) else None
    named = (options.unit, options.time, options.outcome, options.treatment, options.variable)
    wanted = [name for name in (*named, adoption) if name]
    if content.startswith(b"PAR1"):
        file = pa.parquet.ParquetFile(pa.BufferReader(content))
        groups = map(file.metadata.row_group, range(file.metadata.num_row_groups))
        cells = file.metadata.num_rows * file.metadata.num_columns
        limits.check_file_size(
            max(sum(group.total_byte_size for group in groups), 4 * cells), source
        )
        return frame_table(file.read().to_pandas(), source)
    if content.startswith((b"ARROW1", b"FEA1")):
        return _feather(content, source)
    if content.startswith(b"<stata_dta>") or (content[1:3] in (b"\x01\x01", b"\x02\x01")):
        return _stata(content, source)
    if content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        return _workbook(content, source, options.sheet, wanted)
    return _text(content, source, options, wanted)


def _feather(content: bytes, source: str) -> Table:
    if content.startswith(b"ARROW1"):
        file, size = pa.ipc.open_file(pa.BufferReader(content)), 0
        for batch in range(file.num_record_batches):
            size += file.get_batch(batch).nbytes
            limits.check_file_size(size, source)
    return frame_table(pa.feather.read_table(pa.BufferReader(content)).to_pandas(), source)


def _text(content: bytes, source: str, options: DataOptions, wanted: list[str]) -> Table:
    try:
        text, encoding = decode(content, options.encoding)
    except LookupError:
        raise ConfigError(f'data.encoding: "{options.encoding}" is not a known encoding.') from None
    except UnicodeError as error:
        raise DataError(
            f"{source} cannot be read: {error}. scpi-flow reads {FORMATS}. "
            "If it is text, set data.encoding."
        ) from None
    frame, delimiter, notices = read_delimited(text, source, wanted, options.delimiter)
    if encoding == FALLBACK and not options.encoding:
        message = f"Read {source} as Windows-1252. If names look wrong, set data.encoding."
        notices.append(Notice(None, "encoding_assumed", message))
    return Table(source, frame, delimiter, notices=tuple(notices))


def _stata(content: bytes, source: str) -> Table:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        codes = frame_table(pd.read_stata(io.BytesIO(content), convert_categoricals=False), source)
        labelled = {}
        with pd.read_stata(io.BytesIO(content), iterator=True) as reader:
            candidates = codes.columns if reader.value_labels() else []
        for name in candidates:
            if codes.frame[name].dtype.kind not in "iuf":
                continue
            try:
                column = pd.read_stata(io.BytesIO(content), columns=[name])[name]
            except ValueError:  # Labels that repeat cannot stand for the codes.
                continue
            if isinstance(column.dtype, pd.CategoricalDtype):
                labelled[name] = column.set_axis(codes.frame.index)
    return Table(source, codes.frame, labelled=labelled)


def _workbook(content: bytes, source: str, sheet: str | None, wanted: Collection[str]) -> Table:
    from python_calamine import CalamineWorkbook

    if content.startswith(b"PK"):
        members = zipfile.ZipFile(io.BytesIO(content)).infolist()
        limits.check_file_size(sum(member.file_size for member in members), source)
    book = CalamineWorkbook.from_filelike(io.BytesIO(content))
    names = book.sheet_names
    if sheet is not None:
        by_number = {str(number): name for number, name in enumerate(names, 1)}
        chosen = find(sheet, names) or by_number.get(sheet)
        if chosen is None:
            raise ConfigError(f'data.sheet: {source} has no sheet "{sheet}". {hint(sheet, names)}')
        names = [chosen]
    sheets = {}
    for name in names:
        cells = book.get_sheet_by_name(name)
        last_row, last_column = cells.end or (0, 0)
        limits.check_file_size(8 * last_row * last_column, source)
        if cells.height > 1:
            sheets[name] = cells.to_python(skip_empty_area=False)
    headers = {name: find_header(rows[:HEAD_ROWS], wanted) for name, rows in sheets.items()}
    best = [name for name in sheets if headers[name][1] == max(h[1] for h in headers.values())]
    if not best:
        raise DataError(f"{source} has no rows of data.")
    if len(best) > 1 and wanted:
        raise DataError(f"{source}: the panel could be any of {listing(best)}. Set data.sheet.")
    name = max(best, key=lambda name: len(sheets[name]))
    rows, position = sheets[name], headers[name][0]
    frame = pd.DataFrame(
        rows[position + 1 :],
        columns=[as_name(cell) for cell in rows[position]],
        index=range(position + 2, len(rows) + 1),
        dtype=object,
    )
    return Table(source, frame[(frame != "").any(axis="columns")])
