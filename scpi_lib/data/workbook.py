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
from scpi_lib.core.names import as_name
from scpi_lib.data.delimited import HEAD_ROWS, find_header
from scpi_lib.data.sheets import best_sheet, named_sheets
from scpi_lib.data.table import UNCALCULATED, Table

Faults = Iterator[tuple[int, int, str]]
"""Row, column and text of the cells that calamine reads as empty or as 0, although they are not."""
_XLS_ERRORS = {0: "#NULL!", 7: "#DIV/0!", 15: "#VALUE!", 23: "#REF!", 29: "#NAME?", 36: "#NUM!"}


def read_workbook(content: bytes, source: str, sheet: str | None, wanted: Collection[str]) -> Table:
    """The chosen sheet, or else the one whose header names the most `wanted` columns."""
    if content.startswith(b"PK"):
        members = zipfile.ZipFile(io.BytesIO(content)).infolist()
        limits.check_file_size(sum(member.file_size for member in members), source)
    book = CalamineWorkbook.from_filelike(io.BytesIO(content))
    names = named_sheets(sheet, book.sheet_names, source, "sheet")
    sheets, merged = {}, {}
    for name in names:
        cells = book.get_sheet_by_name(name)
        last_row, last_column = cells.end or (0, 0)
        limits.check_file_size(8 * last_row * last_column, source)
        if cells.height > 1:
            sheets[name] = cells.to_python(skip_empty_area=False)
            merged[name] = cells.merged_cell_ranges or ()
    headers = {name: find_header(rows[:HEAD_ROWS], wanted) for name, rows in sheets.items()}
    ranks = {name: (headers[name][1], len(rows)) for name, rows in sheets.items()}
    name = best_sheet(ranks, source, bool(wanted))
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
    others = (other for other in sheets if other != name)
    return Table(source, frame[(frame != "").any(axis="columns")], sheets=(name, *others))


def _xlsx_faults(content: bytes, index: int) -> Faults:
    archive = zipfile.ZipFile(io.BytesIO(content))
    if "xl/workbook.xml" not in archive.namelist():
        return
    book = ElementTree.fromstring(archive.read("xl/workbook.xml"))
    sheet = book.findall(".//{*}sheet")[index]
    link = next(value for key, value in sheet.attrib.items() if key.endswith("}id"))
    links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    target = next(relation.attrib["Target"] for relation in links if relation.get("Id") == link)
    xml = archive.read(posixpath.normpath(posixpath.join("/xl", target)).lstrip("/"))
    if not re.search(rb"""t=["']e["']|<(\w+:)?f[ >]""", xml):
        return
    calculation = book.find(".//{*}calcPr")
    pending = calculation is not None and calculation.get("fullCalcOnLoad") in ("1", "true")
    zeros, calculated = [], set()
    for cell in ElementTree.fromstring(xml).iterfind(".//{*}c"):
        value, at = cell.findtext("{*}v"), re.fullmatch(r"([A-Z]+)(\d+)", cell.get("r", ""))
        formula = cell.find("{*}f") is not None
        if not at or not (formula or cell.get("t") == "e"):
            continue
        column = sum((ord(letter) - 64) * 26**k for k, letter in enumerate(reversed(at[1]))) - 1
        if cell.get("t") == "e" or (not value and cell.get("t") != "str"):
            yield int(at[2]) - 1, column, value or UNCALCULATED
        elif value in ("0", "", None):
            zeros.append((int(at[2]) - 1, column))
        else:
            calculated.add(column)
    # A program that cannot calculate, such as XlsxWriter, stores 0 and asks Excel to do it on load.
    if pending:
        yield from (
            (row, column, UNCALCULATED) for row, column in zeros if column not in calculated
        )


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
