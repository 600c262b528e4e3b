"""Open a data file of any supported format, which its first bytes reveal."""

import bz2
import gzip
import io
import lzma
import re
from pathlib import Path

import pandas as pd
import pyarrow as pa
import pyarrow.feather
import pyarrow.parquet

from scpi_lib.core import limits
from scpi_lib.data.categories import with_plain_categories
from scpi_lib.data.delimited import read_delimited
from scpi_lib.data.encoding import FALLBACK, as_utf8
from scpi_lib.data.frames import frame_table
from scpi_lib.data.stata import read_stata
from scpi_lib.data.table import Table
from scpi_lib.errors import ConfigError, DataError, ScpiError, exhausted
from scpi_lib.notices import notice
from scpi_lib.options import DataOptions

FORMATS = "CSV, TSV, Parquet, Feather, Stata, R and Excel files, also compressed"
_COMPRESSIONS = {rb"\x1f\x8b": gzip, rb"BZh\d1AY&SY": bz2, rb"\xfd7zXZ\x00": lzma}
_R_DATA = re.compile(rb"RD[XAB][23]\r?\n|X\n\0\0\0|B\n[\2\3]\0\0\0|A\r?\n[23]\r?\n\d{6}\r?\n")
"""The start of a workspace, or of an .rds file in R's portable, native or text format."""


def read_table(path: str | Path, options: DataOptions) -> Table:
    """A file's cells. The columns that `options` names help to find the header."""
    source = str(path)
    try:
        limits.check_file_size(Path(path).stat().st_size, source)
        table = _parse(_decompressed(Path(path).read_bytes(), source), source, options)
    except Exception as error:  # Each format's library has its own family of errors.
        if isinstance(error, ScpiError) or exhausted(error):
            raise
        reason = str(error).strip().splitlines() or [type(error).__name__]
        raise DataError(
            f"{source} cannot be read: {reason[0]}. scpi-flow reads {FORMATS}."
        ) from error
    if table.frame.empty:
        raise DataError(f"{source} has no rows of data.")
    return table


def as_frame(table: object) -> pd.DataFrame:
    """A pandas DataFrame, or any table with Arrow's stream interface, as Polars' has."""
    if isinstance(table, pd.DataFrame):
        return table
    if not hasattr(table, "__arrow_c_stream__"):
        lazy = " Call .collect() on it first." * hasattr(table, "collect")
        raise DataError(
            "Expected a pandas DataFrame, a Polars DataFrame or an Arrow table, not "
            f"{type(table).__name__}.{lazy}"
        )
    try:
        return with_plain_categories(pa.table(table)).to_pandas()
    except MemoryError:  # Arrow's is an ArrowException too.
        raise
    except pa.ArrowException as error:
        raise DataError(f"The {type(table).__name__} cannot be read as a table: {error}") from None


def _decompressed(content: bytes, source: str) -> bytes:
    """A file that gzip, bzip2 or xz has packed, as it was before. Any other comes back as it is."""
    for magic, module in _COMPRESSIONS.items():
        if re.match(magic, content, re.DOTALL):
            size = 0
            with module.open(io.BytesIO(content)) as stream:  # Count first, to hold nothing huge.
                while block := stream.read(1 << 22):
                    size += len(block)
                    limits.check_file_size(size, source)
            return module.decompress(content)
    return content


def _parse(content: bytes, source: str, options: DataOptions) -> Table:
    adoption = options.adoption if isinstance(options.adoption, str) else None
    named = (
        *options.unit_columns,
        *options.time_columns,
        options.outcome,
        options.treatment,
        options.dose,
        options.variable,
    )
    wanted = [name for name in (*named, adoption) if name]
    if content.startswith(b"PAR1"):
        file = pa.parquet.ParquetFile(pa.BufferReader(content))
        groups = map(file.metadata.row_group, range(file.metadata.num_row_groups))
        cells = file.metadata.num_rows * file.metadata.num_columns
        limits.check_file_size(
            max(sum(group.total_byte_size for group in groups), 4 * cells), source
        )
        return frame_table(_as_frame(file.read(use_threads=False)), source)
    if content.startswith((b"ARROW1", b"FEA1")):
        return _feather(content, source)
    if content.startswith(b"<stata_dta>") or (content[1:3] in (b"\x01\x01", b"\x02\x01")):
        return read_stata(content, source)
    if _R_DATA.match(content):
        from scpi_lib.data.r_data import read_r_data

        return read_r_data(content, source, options.sheet, wanted, options.encoding)
    if content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        from scpi_lib.data.workbook import read_workbook

        return read_workbook(content, source, options.sheet, wanted)
    return _text(content, source, options, wanted)


def _as_frame(table: pa.Table) -> pd.DataFrame:
    """Uses the table up, so that its columns are not held twice."""
    table = with_plain_categories(table)
    frame = table.to_pandas(split_blocks=True, self_destruct=True, use_threads=False)
    pa.default_memory_pool().release_unused()
    return frame


def _feather(content: bytes, source: str) -> Table:
    if content.startswith(b"ARROW1"):
        file, size = pa.ipc.open_file(pa.BufferReader(content)), 0
        for batch in range(file.num_record_batches):
            size += file.get_batch(batch).get_total_buffer_size()
            limits.check_file_size(size, source)
    return frame_table(_as_frame(pa.feather.read_table(pa.BufferReader(content))), source)


def _text(content: bytes, source: str, options: DataOptions, wanted: list[str]) -> Table:
    try:
        text, encoding = as_utf8(content, options.encoding)
    except LookupError:
        raise ConfigError(f'data.encoding: "{options.encoding}" is not a known encoding.') from None
    except UnicodeError as error:
        raise DataError(
            f"{source} cannot be read: {error}. scpi-flow reads {FORMATS}. "
            "If it is text, set data.encoding."
        ) from None
    frame, delimiter, notices = read_delimited(text, source, wanted, options.delimiter)
    if encoding == FALLBACK and not options.encoding:
        notices.append(notice("encoding_assumed", source=source))
    return Table(source, frame, delimiter, notices=tuple(notices))
