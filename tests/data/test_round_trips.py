"""Any panel reads back the same in any supported spelling, and damage gives a clear error."""

import datetime as dt
from contextlib import suppress

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from test_formats import FRAME, panel_of
from test_kinds import stored

from scpi_lib.data import delimited
from scpi_lib.data.assignment import NEVER
from scpi_lib.data.numbers import Numbers
from scpi_lib.data.table import MISSING, Table
from scpi_lib.errors import ConfigError, DataError
from scpi_lib.options import DataOptions

NUMBERS = {
    "plain": "{:.2f}".format,
    "exponent": "{:.12e}".format,
    "decimal comma": lambda value: f"{value:.2f}".replace(".", ","),
    "grouped": "{:,.2f}".format,
    "German": lambda value: f"{value:,.2f}".translate(str.maketrans(",.", ".,")),
    "French": lambda value: f"{value:,.2f}".translate(str.maketrans(",.", " ,")),
    "Swiss": lambda value: f"{value:,.2f}".replace(",", "'"),
}
MONTHS = ["%Y-%m", "%Ym%m", "%Y-%m-%d", "%B %Y", "%d%b%Y", "%B %d, %Y", "%Y%m", "%Y-%m-%d 00:00:00"]
NAMES = st.lists(st.text("abé,;|\"' ", max_size=4), min_size=3, max_size=4)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("files")


@settings(max_examples=120)
@given(
    names=NAMES,
    seed=st.integers(0, 999),
    number=st.sampled_from(list(NUMBERS)),
    month=st.sampled_from(MONTHS),
    delimiter=st.sampled_from(",;\t|"),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    ending=st.sampled_from(["\n", "\r\n"]),
    wide=st.booleans(),
)
def test_text_files(folder, names, seed, number, month, delimiter, encoding, ending, wide):
    rng = np.random.default_rng(seed)
    units = [f"u{i}{name}z" for i, name in enumerate(names)]
    dates = pd.date_range(dt.date(1995 + seed % 30, 1 + seed % 12, 1), periods=14, freq="MS")
    values = (rng.normal(size=(len(units), 14)) * 10.0 ** rng.integers(0, 7)).round(2)
    values[0, 1] = np.nan
    cells = pd.DataFrame(values, pd.Index(units, name="unit"), dates.strftime(month))
    cells = cells.map(NUMBERS[number], na_action="ignore").reset_index()
    if not wide:
        cells = cells.melt("unit", var_name="year", value_name="y").sample(
            frac=1, random_state=seed
        )
    text = cells.to_csv(index=False, sep=delimiter, lineterminator=ending)
    (folder / "panel").write_bytes(text.encode(encoding))
    data = {"layout": "wide" if wide else "long", "adoption": {units[0]: f"{dates[9]:%Y-%m}"}}
    panel = panel_of(folder / "panel", treatment=None, **data)
    assert panel.units == tuple(units)
    np.testing.assert_allclose(panel.values["y"], values, rtol=1e-12)
    assert [panel.timeline.value(at) for at in range(14)] == list(dates.date)
    assert panel.adoption.tolist() == [9] + [NEVER] * (len(units) - 1)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("kind", ["csv", "parquet", "dta", "xlsx"])
def test_mangled_bytes(kind, tmp_path):
    path, rng = stored(FRAME, kind, tmp_path), np.random.default_rng(0)
    content, read = path.read_bytes(), 0
    for _ in range(60):
        at, length = rng.integers(len(content)), rng.choice([0, 1, 5, len(content)])
        path.write_bytes(content[:at] + rng.bytes(rng.choice([0, 1, 5])) + content[at + length :])
        with suppress(DataError, ConfigError):
            read += bool(panel_of(path).units)
    assert read < 60


@settings(max_examples=300)
@given(st.text('a1,"\n\r ', max_size=14))
def test_the_fast_reader_reads_as_the_careful_one(body):
    text = ("title\nu,v\nb,2\n" + body).encode()
    if (fast := delimited._regular_rows(text, ",", 1, 2)) is not None:
        careful = delimited._any_rows(text, ",", 1, ["u", "v"], "file")
        assert fast[0].to_pylist() == careful[0].to_pylist()
        assert (fast[1].tolist(), fast[2]) == (careful[1].tolist(), careful[2])


@settings(max_examples=300)
@given(st.lists(st.text("019.e-+naif", max_size=6), min_size=1, max_size=3))
def test_the_fast_numbers_are_the_careful_ones(cells):
    cells = pd.Series(cells, dtype="string")
    numbers = Numbers(Table("file", cells.to_frame("y"), ";"), DataOptions())
    if (fast := numbers._plain(cells, MISSING)) is not None:
        careful, readable = numbers.parse(cells.astype(object), "y")
        assert readable.all()
        np.testing.assert_array_equal(fast, careful)
