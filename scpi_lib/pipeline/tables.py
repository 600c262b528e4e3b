"""Scenarios' tables as typed Arrow tables, and those as files."""

import csv
import re
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pyarrow as pa
import pyarrow.parquet

from scpi_lib.pipeline.files import atomic
from scpi_lib.pipeline.keys import FORMAT_VERSION
from scpi_lib.schemas import FLAG, INTEGER, NUMBER, PERIOD, TABLES, TEXT
from scpi_lib.summarise import ScenarioTables

if TYPE_CHECKING:
    import pandas as pd

_TYPES = {TEXT: pa.string(), INTEGER: pa.int64(), NUMBER: pa.float64(), FLAG: pa.bool_()}
_PERIOD_TYPES = {
    "integer": pa.int64(),
    "number": pa.float64(),
    "date": pa.date32(),
    "datetime": pa.timestamp("us"),
}
_FORMULA = re.compile(r"[=@\t\r]|[+-](?![\d.]+$)")


def to_arrow(scenarios: dict[str, ScenarioTables]) -> dict[str, pa.Table]:
    """Every table, with all scenarios' rows. NaN becomes null."""
    kinds = {own.timeline.kind for own in scenarios.values()}
    kind = max(kinds, key=list(_PERIOD_TYPES).index)
    types = _TYPES | {PERIOD: _PERIOD_TYPES[kind]}
    periods = {name: own.periods(kind) for name, own in scenarios.items()}
    tables = {}
    for table, columns in TABLES.items():
        cells: dict[str, list[Any]] = {column: [] for column in ("scenario", *columns)}
        for name, own in scenarios.items():
            for column, values in own.tables[table].items():
                cells[column] += _typed(values, columns[column], periods[name])
            cells["scenario"] += [name] * (len(cells[column]) - len(cells["scenario"]))
        schema = pa.schema(
            [(column, types[columns.get(column, TEXT)]) for column in cells],
            metadata={"format_version": str(FORMAT_VERSION)},
        )
        tables[table] = pa.table(cells, schema=schema)
    return tables


def _typed(values: list[Any], kind: str, periods: dict[int, Any]) -> list[Any]:
    if kind == PERIOD:
        return [periods.get(position) for position in values]
    if kind == INTEGER:
        return [None if value is None else int(value) for value in values]
    return [value if value == value else None for value in values]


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
        writer.writerows(zip(*(map(_inert, c.to_pylist()) for c in table.columns), strict=True))


def _inert(cell: Any) -> Any:
    """Text that a spreadsheet would run as a formula gets the apostrophe that marks it as text."""
    return f"'{cell}" if isinstance(cell, str) and _FORMULA.match(cell) else cell
