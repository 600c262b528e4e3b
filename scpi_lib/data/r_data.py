"""R's .rds, .rda and .RData files: the data frame that holds the panel.

`rdata` parses the file. Only the chosen table is converted, so a workspace may hold anything else.
"""

import warnings
from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from rdata.conversion import convert_char
from rdata.parser import RObject, RObjectType, parse_data

from scpi_lib.core.names import find
from scpi_lib.data.frames import frame_table
from scpi_lib.data.sheets import best_sheet, named_sheets
from scpi_lib.data.table import NESTED, Table
from scpi_lib.errors import DataError

_DAY_CLASSES = {"Date", "yearquarter", "yearmonth", "yearweek"}
"""Base R's and tsibble's classes that count days since 1970."""
_DAY, _HOUR = 86_400, 3_600
_CATEGORICAL = "factor"
_VECTORS = (RObjectType.LGL, RObjectType.INT, RObjectType.REAL, RObjectType.STR)


@dataclass(frozen=True)
class _Node:
    """An R object, and the encoding of those of its texts that state none."""

    parsed: RObject
    encoding: str

    def child(self, parsed: RObject) -> "_Node":
        return _Node(parsed.referenced_object or parsed, self.encoding)

    def text(self, parsed: RObject) -> Any:
        """A string, which stays bytes if it is not in its encoding. None is NA."""
        return convert_char(parsed, default_encoding=self.encoding)

    def pairs(self, link: RObject | None) -> Iterator[tuple[str, "_Node"]]:
        """The names and values of a pairlist, as which R keeps attributes and workspaces."""
        while link is not None and link.info.type is RObjectType.LIST and link.tag is not None:
            yield str(self.text(self.child(link.tag).parsed.value)), self.child(link.value[0])
            link = link.value[1]

    def attribute(self, name: str) -> "_Node | None":
        return dict(self.pairs(self.parsed.attributes)).get(name)

    def listed(self, attribute: str) -> list[Any]:
        """The values of an attribute, such as `names`. It has none if it is absent."""
        node = self.attribute(attribute)
        return node.values().tolist() if node and node.parsed.info.type in _VECTORS else []

    def values(self) -> pd.Series:
        """A vector as it is stored, whatever its class."""
        stored = self.parsed.value
        if self.parsed.info.type is RObjectType.STR:
            return pd.Series(list(map(self.text, stored)), dtype=object)
        if np.ma.is_masked(stored):
            kind = "boolean" if self.parsed.info.type is RObjectType.LGL else "Int64"
            return pd.Series(np.ma.getdata(stored), dtype=kind).mask(np.ma.getmaskarray(stored))
        return pd.Series(np.asarray(stored))


def read_r_data(
    content: bytes, source: str, sheet: str | None, wanted: Collection[str], encoding: str | None
) -> Table:
    """The data frame that `sheet` names, or else the one with the most `wanted` columns."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # About the file's extension, and texts that stay bytes.
        parsed = parse_data(content)
        root = _Node(parsed.object, encoding or parsed.extra.encoding or "utf-8")
        objects = dict(root.pairs(root.parsed)) or {"": root}
        frames = dict(pair for name, node in objects.items() for pair in _data_frames(name, node))
        if not frames:
            raise DataError(
                f"{source} holds no data frame. In R, convert the panel with as.data.frame(), "
                "and save it again."
            )
        ranks = {}
        for name in named_sheets(sheet, list(frames), source, "table"):
            columns = list(map(str, frames[name].listed("names")))
            matches = sum(find(column, columns) is not None for column in wanted)
            ranks[name] = matches, _row_count(frames[name])
        name = best_sheet(ranks, source, bool(wanted))
        others = (other for other in frames if other != name)
        return replace(_table(frames[name], source), sheets=(name, *others))


def _data_frames(name: str, node: _Node) -> Iterator[tuple[str, _Node]]:
    """The object if it is a data frame, or those in a plain list, named as in `study$panel`."""
    if node.parsed.info.type is not RObjectType.VEC:
        return
    if "data.frame" in (classes := node.listed("class")):
        yield name or "1", node
    elif classes in ([], ["list"]):
        names = node.listed("names") or [""] * len(node.parsed.value)
        for number, (own, item) in enumerate(zip(names, node.parsed.value, strict=True), 1):
            yield from _data_frames(f"{name}${own or number}".lstrip("$"), node.child(item))


def _row_count(frame: _Node) -> int:
    names = frame.listed("row.names")
    compact = len(names) == 2 and pd.isna(names[0])  # R stores 1 to n as NA and -n.
    return abs(int(names[1])) if compact else len(names)


def _table(frame: _Node, source: str) -> Table:
    rows, nodes = _row_count(frame), list(map(frame.child, frame.parsed.value))
    cells = pd.DataFrame({at: _column(node, rows) for at, node in enumerate(nodes)}, copy=False)
    if (row_names := frame.listed("row.names")) and isinstance(row_names[0], str):
        cells.index = pd.Index(row_names)
    table = frame_table(cells.set_axis(frame.listed("names"), axis="columns"), source)
    labelled = {}
    for at, node in enumerate(nodes):
        # haven keeps Stata's and SPSS's value labels as a named vector of the codes.
        if (codes := node.attribute("labels")) and (names := codes.listed("names")):
            labels, column = dict(zip(codes.values(), names, strict=True)), table.frame.iloc[:, at]
            texts = [labels.get(code, code) for code in column.tolist()]
            labelled[column.name] = pd.Series(texts, column.index, object).astype("category")
    return replace(table, labelled=labelled)


def _column(node: _Node, rows: int) -> pd.Series:
    """A column as its class means it. A list or a matrix gets cells that say that it is one."""
    if node.parsed.info.type not in _VECTORS or len(node.parsed.value) != rows:
        return pd.Series([NESTED] * rows, dtype=object)
    cells, classes = node.values(), set(node.listed("class"))
    if _CATEGORICAL in classes:
        levels = np.array([None, *node.listed("levels")], dtype=object)
        return pd.Series(levels[cells.fillna(0).to_numpy(dtype=np.int64)]).astype("category")
    if "integer64" in classes:  # bit64 keeps its integers in the bits of doubles.
        whole = cells.to_numpy(dtype=np.float64).view(np.int64)
        return pd.Series(whole, dtype="Int64").mask(whole == np.iinfo(np.int64).min)
    if classes & _DAY_CLASSES:
        return _times(np.floor(cells.astype(float)) * _DAY)
    if "POSIXct" in classes:
        return _zoned(cells.astype(float), "".join(node.listed("tzone")[:1]))
    return cells


def _times(seconds: pd.Series) -> pd.Series:
    """Seconds since 1970 as times. R's infinite date, which often means never, stays `inf`."""
    endless = np.isinf(seconds)
    times = pd.Series(seconds.mask(endless).round().to_numpy().astype("datetime64[s]"))
    return times.astype(object).mask(endless, seconds) if endless.any() else times


def _zoned(seconds: pd.Series, zone: str) -> pd.Series:
    """Instants on the clock of their zone. Without one, R used the clock of the author's machine.

    One time of day, or two that are an hour apart, are then that clock's midnight.
    """
    seconds = seconds.mask(np.isinf(seconds))
    offsets = (seconds.dropna() + _DAY / 2) % _DAY
    if not zone and offsets.nunique() <= 2 and offsets.max() - offsets.min() <= _HOUR:
        return _times((seconds + _DAY / 2) // _DAY * _DAY)
    return _times(seconds).dt.tz_localize("UTC").dt.tz_convert(zone or "UTC")
