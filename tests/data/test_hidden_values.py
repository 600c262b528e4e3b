"""Cells that are not what they seem: Stata's `.a` to `.z`, and formulas never calculated."""

import io
import re
import struct
import zipfile

import numpy as np
import openpyxl
import pytest
from panels import DATA, panel

from scpi_lib import DataError
from scpi_lib.data.assignment import NEVER
from scpi_lib.data.build import build_panel
from scpi_lib.data.files import read_table
from scpi_lib.options import DataOptions

FRAME = panel(range(2000, 2010), (7,), units=4)
MARK = 1234.5
"""Stands for `.a` in a Stata file."""
STARTS = {"treatment": None, "adoption": "first"}


@pytest.fixture
def read(tmp_path):
    def read(content, traits=(), **data):
        (tmp_path / "panel").write_bytes(content)
        options = DataOptions(**DATA | data)
        return build_panel(read_table(tmp_path / "panel", options), options, (), traits)

    return read


def stata(frame, formats=()):
    """The file, with the format of each of its float32 columns replaced by one of `formats`."""
    frame.to_stata(stream := io.BytesIO(), write_index=False, byteorder="little")
    content = stream.getvalue().replace(struct.pack("<d", MARK), struct.pack("<Q", 0x7FE001 << 40))
    for form in formats:
        content = content.replace(b"%9.0g", form.ljust(5, b"\0"), 1)
    return content


def first(**starts):
    return FRAME.assign(first=FRAME.unit.map(starts).astype(float))


@pytest.mark.parametrize("never", [0, np.nan])
def test_an_extended_missing_adoption_is_unknown(read, never):
    content = stata(first(t0=2007, d0=MARK, d1=never, d2=never))
    found = read(content, **STARTS)
    assert list(found.assignment.untreated_until) == [0, NEVER, NEVER, 7]
    assert """"first" has Stata's missing value .a for d0.""" in found.notices[0].message
    listed = read(content, **STARTS, never_treated=(0, ".a"))
    assert list(listed.assignment.untreated_until) == [NEVER, NEVER, NEVER, 7]
    assert not listed.notices


def test_it_means_never_if_nothing_else_does(read):
    found = read(stata(first(t0=2007, d0=MARK, d1=MARK, d2=MARK)), **STARTS)
    assert list(found.assignment.untreated_until) == [NEVER, NEVER, NEVER, 7]
    assert [notice.code for notice in found.notices] == ["extended_missing"]


def test_it_is_no_blank_in_a_treatment_column(read):
    on = np.select([FRAME.on == 1, FRAME.unit == "d1"], [1, MARK], np.nan)
    assert list(read(stata(FRAME.assign(on=on))).assignment.untreated_until) == [NEVER, 0, NEVER, 7]


def test_it_is_named_in_other_columns(read):
    found = read(stata(FRAME.assign(y=FRAME.y.mask(FRAME.index == 12, MARK))))
    assert np.argwhere(np.isnan(found.values["y"])).tolist() == [[0, 2]]
    assert found.notices[0].message.endswith(".a for d0. Those cells count as gaps.")
    with pytest.raises(DataError, match=r'"time" has "\.a" in row 13'):
        read(stata(FRAME.assign(time=FRAME.time.mask(FRAME.index == 12, MARK))))


def test_a_date_column_that_holds_no_dates_spoils_no_other(read):
    others = {"zeros": 0, "huge": 1e30, "day": FRAME.time - 2000}
    frame = FRAME.assign(**others).astype(dict.fromkeys(others, "float32"))
    found = read(stata(frame, [b"%ty", b"%tm", b"%td"]), time="day")
    assert str(found.timeline.value(1)) == "1960-01-02"


def workbook(column, saved, pending=True):
    """The panel and a column `region`, with formulas in the treated rows of one column."""
    frame, book = FRAME.assign(region="west").astype(object), openpyxl.Workbook()
    frame.loc[FRAME.on == 1, column] = "=1+1"
    for row in [list(frame), *frame.to_numpy().tolist()]:
        book.active.append(row)
    book.calculation.fullCalcOnLoad = pending
    book.save(written := io.BytesIO())
    values = iter(saved)
    with zipfile.ZipFile(written) as source, zipfile.ZipFile(result := io.BytesIO(), "w") as target:
        for name in source.namelist():
            empty = rb"</f><v ?/>|</f><v></v>"
            filled = re.sub(empty, lambda _: b"</f><v>%d</v>" % next(values), source.read(name))
            target.writestr(name, filled)
    return result.getvalue()


@pytest.mark.parametrize(
    ("column", "options"),
    [
        ("y", {}),
        ("on", {}),
        ("time", {}),
        ("unit", {}),
        ("region", {"traits": ["region"]}),
        ("region", {"keep": {"region": ("west",)}}),
    ],
)
def test_the_zero_of_an_uncalculated_formula_is_no_value(read, column, options):
    with pytest.raises(DataError, match=f'"{column}" has .* row 9. The formula has never been'):
        read(workbook(column, [0, 0, 0]), **options)


def test_a_calculated_zero_is_one(read):
    assert list(read(workbook("y", [0, 0, 0], pending=False)).values["y"][3, 7:]) == [0, 0, 0]
    assert list(read(workbook("y", [0, 5, 0])).values["y"][3, 7:]) == [0, 5, 0]
    assert read(workbook("region", [0, 0, 0])).adoption[3] == 7
