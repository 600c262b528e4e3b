"""Scenarios' tables as typed Arrow tables, and those as files."""

import csv
import operator
import re
from itertools import compress, repeat
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet

from scpi_lib.storage.atomic import atomic
from scpi_lib.storage.versions import FORMAT_VERSION
from scpi_lib.tables.assemble import ScenarioTables
from scpi_lib.tables.schemas import FLAG, INTEGER, NUMBER, PERIOD, TABLES, TEXT

if TYPE_CHECKING:
    import pandas as pd

_TYPES = {TEXT: pa.string(), INTEGER: pa.int64(), NUMBER: pa.float64(), FLAG: pa.bool_()}
_PERIOD_TYPES = {
    "integer": pa.int64(),
    "number": pa.float64(),
    "date": pa.date32(),
    "datetime": pa.timestamp("us"),
}
_NUMPY_TYPES = {
    pa.int64(): "int64",
    pa.float64(): "float64",
    pa.date32(): "datetime64[D]",
    pa.timestamp("us"): "datetime64[us]",
}
_BATCH_ROWS = 20_000
_FORMULA = re.compile(r"[=@\t\r]|[+-](?![\d.]+$)")


def table_schema(name: str, period: pa.DataType) -> pa.Schema:
    """A table's Arrow schema, given the type of its periods."""
    types = _TYPES | {PERIOD: period}
    columns = [(column, types[kind]) for column, kind in {"scenario": TEXT, **TABLES[name]}.items()]
    return pa.schema(columns, metadata={"format_version": str(FORMAT_VERSION)})


def to_arrow(scenarios: dict[str, ScenarioTables]) -> dict[str, pa.Table]:
    """Every table, with all scenarios' rows. NaN becomes null."""
    kinds = {result.timeline.kind for result in scenarios.values()}
    kind = max(kinds, key=list(_PERIOD_TYPES).index)
    periods = {name: result.periods(kind) for name, result in scenarios.items()}
    tables = {}
    for table, columns in TABLES.items():
        cells: dict[str, list[Any]] = {column: [] for column in ("scenario", *columns)}
        for name, result in scenarios.items():
            for column, values in result.tables[table].items():
                cells[column] += (
                    map(periods[name].get, values) if columns[column] == PERIOD else values
                )
            cells["scenario"] += [name] * (len(cells[column]) - len(cells["scenario"]))
        schema = table_schema(table, _PERIOD_TYPES[kind])
        arrays = [_array(cells[field.name], field.type) for field in schema]
        tables[table] = pa.Table.from_arrays(arrays, schema=schema)
    return tables


def _array(values: list[Any], kind: pa.DataType) -> pa.Array:
    """As `pyarrow.array`, which imports pandas and so would double the `tables` job."""
    if not values:
        return pa.nulls(0, kind)
    if kind in (pa.float64(), pa.int64()):  # None becomes NaN.
        floats = np.array(values, dtype=float)
        known = ~np.isnan(floats)
    else:
        known = np.fromiter(map(operator.is_not, values, repeat(None)), bool, len(values))
    if kind == pa.float64():
        buffers: list[Any] = [np.where(known, floats, 0.0).view(np.uint8)]
    elif kind == pa.string():
        encoded = {value: (value or "").encode() for value in set(values)}
        texts = list(map(encoded.__getitem__, values))
        buffers = [
            np.fromiter(map(len, [b"", *texts]), np.int32).cumsum(dtype=np.int32),
            b"".join(texts),
        ]
    elif kind == pa.bool_():
        buffers = [np.packbits(np.array(values, dtype=bool), bitorder="little")]
    else:
        numbers = np.zeros(len(values), _NUMPY_TYPES[kind])
        numbers[known] = list(compress(values, known))
        buffers = [numbers.astype(np.int32) if kind == pa.date32() else numbers.view(np.uint8)]
    validity = np.packbits(known, bitorder="little")
    return pa.Array.from_buffers(kind, len(values), list(map(pa.py_buffer, [validity, *buffers])))


def to_frame(table: pa.Table) -> "pd.DataFrame":
    """A table as a DataFrame in which whole numbers stay whole beside nulls."""
    import pandas as pd

    return table.to_pandas(types_mapper={pa.int64(): pd.Int64Dtype()}.get)


def write_table(table: pa.Table, path: str | Path) -> None:
    """Write a Parquet file and its CSV twin, each atomically."""
    with atomic(path) as partial:
        pa.parquet.write_table(table, partial)
    twin = Path(path).with_suffix(".csv")
    with atomic(twin) as partial, partial.open("w", encoding="utf-8", newline="") as stream:
        writer = csv.writer(stream, lineterminator="\n")
        writer.writerow(table.column_names)
        for batch in table.to_batches(_BATCH_ROWS):
            writer.writerows(zip(*map(_inert, batch.columns), strict=True))


def is_table(path: str, name: str) -> bool:
    """Whether a file is that table or its CSV twin, of any release, and not a user's own."""
    try:
        if path.endswith(".parquet"):
            schema = pa.parquet.read_schema(path)
            columns = schema.names if b"format_version" in (schema.metadata or {}) else []
        else:
            with open(path, encoding="utf-8") as stream:
                columns = stream.readline(10_000).strip().split(",")
    except (OSError, ValueError):
        return False
    return len(columns) > 3 and columns == ["scenario", *TABLES[name]][: len(columns)]


def _inert(column: pa.Array) -> list[Any]:
    """Text that a spreadsheet would run as a formula gets the apostrophe that marks it as text."""
    cells: list[Any] = column.to_pylist()
    texts = set(cells) - {None} if column.type == pa.string() else ()
    marked = {text: f"'{text}" for text in texts if _FORMULA.match(text)}
    return [marked.get(cell, cell) for cell in cells] if marked else cells
