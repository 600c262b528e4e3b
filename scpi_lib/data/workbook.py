"""Spreadsheets: the sheet that holds the panel, with its cells as people see them."""

import io
import posixpath
import re
import struct
import zipfile
from collections.abc import Collection, Iterator
from typing import Any
from xml.etree import ElementTree

import pandas as pd
from python_calamine import CalamineWorkbook

from scpi_lib.core import limits
from scpi_lib.core.names import as_name, find, hint, listing
from scpi_lib.data.delimited import HEAD_ROWS, find_header
from scpi_lib.data.table import Table
from scpi_lib.errors import ConfigError, DataError

Faults = Iterator[tuple[int, int, str]]
"""Row, column and text of the cells that calamine reads as empty although they are not."""
_XLS_ERRORS = {0: "#NULL!", 7: "#DIV/0!", 15: "#VALUE!", 23: "#REF!", 29: "#NAME?", 36: "#NUM!"}
_UNCALCULATED = "#a formula without a saved value"


def read_workbook(content: bytes, source: str, sheet: str | None, wanted: Collection[str]) -> Table:
    """The chosen sheet, or else the one whose header names the most `wanted` columns."""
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
    sheets, merged = {}, {}
    for name in names:
        cells = book.get_sheet_by_name(name)
        last_row, last_column = cells.end or (0, 0)
        limits.check_file_size(8 * last_row * last_column, source)
        if cells.height > 1:
            sheets[name] = cells.to_python(skip_empty_area=False)
            merged[name] = cells.merged_cell_ranges or ()
    headers = {name: find_header(rows[:HEAD_ROWS], wanted) for name, rows in sheets.items()}
    best = [name for name in sheets if headers[name][1] == max(h[1] for h in headers.values())]
    if not best:
        raise DataError(f"{source} has no rows of data.")
    if len(best) > 1 and wanted:
        raise DataError(f"{source}: the panel could be any of {listing(best)}. Set data.sheet.")
    name = max(best, key=lambda name: len(sheets[name]))
    rows: list[list[Any]] = sheets[name]
    position, faults = headers[name][0], _xlsx_faults if content.startswith(b"PK") else _xls_faults
    for row, column, text in faults(content, book.sheet_names.index(name)):
        if row < len(rows) and column < len(rows[row]):
            rows[row][column] = text
    for (top, left), (bottom, right) in merged[name]:
        # A merged cell holds for all its rows. One that is only wide is a title or a note.
        for below in rows[top + 1 : bottom + 1] if top > position and left < len(rows[0]) else ():
            below[left : right + 1] = rows[top][left : right + 1]
    frame = pd.DataFrame(
        rows[position + 1 :],
        columns=[as_name(cell) for cell in rows[position]],
        index=range(position + 2, len(rows) + 1),
        dtype=object,
    )
    return Table(source, frame[(frame != "").any(axis="columns")])


def _xlsx_faults(content: bytes, index: int) -> Faults:
    archive = zipfile.ZipFile(io.BytesIO(content))
    if "xl/workbook.xml" not in archive.namelist():
        return
    sheet = ElementTree.fromstring(archive.read("xl/workbook.xml")).findall(".//{*}sheet")[index]
    link = next(value for key, value in sheet.attrib.items() if key.endswith("}id"))
    links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    target = next(relation.attrib["Target"] for relation in links if relation.get("Id") == link)
    xml = archive.read(posixpath.normpath(posixpath.join("/xl", target)).lstrip("/"))
    if not re.search(rb"""t=["']e["']|<(\w+:)?f[ >]""", xml):
        return
    for cell in ElementTree.fromstring(xml).iterfind(".//{*}c"):
        value, at = cell.findtext("{*}v"), re.fullmatch(r"([A-Z]+)(\d+)", cell.get("r", ""))
        unsaved = not value and cell.find("{*}f") is not None and cell.get("t") != "str"
        if at and (unsaved or cell.get("t") == "e"):
            column = sum((ord(letter) - 64) * 26**k for k, letter in enumerate(reversed(at[1])))
            yield int(at[2]) - 1, column - 1, value or _UNCALCULATED


def _xls_faults(content: bytes, index: int) -> Faults:
    import xlrd

    try:
        sheet = xlrd.open_workbook(file_contents=content, logfile=io.StringIO()).sheet_by_index(
            index
        )
    except (xlrd.XLRDError, struct.error) as error:
        raise ValueError(f"its error cells cannot be told from empty ones ({error})") from None
    for row in range(sheet.nrows):
        for column, cell in enumerate(sheet.row(row)):
            if cell.ctype == xlrd.XL_CELL_ERROR:
                yield row, column, _XLS_ERRORS.get(cell.value, "#N/A")
