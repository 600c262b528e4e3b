"""An ordinary file gives the panel that a clean one gives."""

import datetime as dt
import gzip
import re

import numpy as np
import pandas as pd
import pytest
from helpers import DATA, make_panel, published, replication

from scpi_lib.data.assignment import NEVER
from scpi_lib.data.build import build_panel
from scpi_lib.data.files import read_table
from scpi_lib.data.frames import frame_table
from scpi_lib.study.overrides import resolve_config

FRAME = make_panel(donors=3, adoption=(20,)).replace({"unit": {"d0": "Côte d'Ivoire"}})
FRAME = FRAME.assign(y=(FRAME.y * 100).round(2)).drop(columns="x")
TEXT = FRAME.to_csv(index=False)
STEP = FRAME.year - 1990


def panel_of(source, columns=(), **data):
    options = resolve_config({"data": DATA | data}).data
    table = frame_table(source) if isinstance(source, pd.DataFrame) else read_table(source, options)
    return build_panel(table, options, columns)


@pytest.fixture
def read(tmp_path):
    def read(content, **data):
        content = content.to_csv(index=False) if isinstance(content, pd.DataFrame) else content
        (tmp_path / "panel").write_bytes(content.encode() if isinstance(content, str) else content)
        return panel_of(tmp_path / "panel", **data)

    return read


def assert_clean(panel, first=1990):
    assert panel.units == ("Côte d'Ivoire", "d1", "d2", "t0")
    np.testing.assert_array_equal(panel.values[panel.outcome].ravel(), FRAME.y)
    assert list(panel.adoption) == [NEVER, NEVER, NEVER, 20]
    assert panel.timeline.value(0) == first


def spelt(spell):
    return FRAME.assign(y=FRAME.y.map(lambda value: spell(f"{value:,.2f}")))


TEXTS = {
    "utf-8": TEXT,
    "bom": TEXT.encode("utf-8-sig"),
    "utf-16": TEXT.encode("utf-16"),
    "utf-16 without bom": TEXT.encode("utf-16-be"),
    "windows-1252": TEXT.encode("cp1252"),
    "decomposed accent": TEXT.replace("ô", "o\u0302"),
    "no-break space": TEXT.replace("e d", "e\u00a0d", 1),
    "gzip": gzip.compress(TEXT.encode(), mtime=0),
    "tab": TEXT.replace(",", "\t"),
    "semicolon": TEXT.replace(",", ";"),
    "pipe": TEXT.replace(",", "|"),
    "crlf": TEXT.replace("\n", "\r\n"),
    "cr": TEXT.replace("\n", "\r"),
    "decimal comma": FRAME.to_csv(index=False, sep=";", decimal=","),
    "quoted decimal comma": FRAME.to_csv(index=False, decimal=","),
    "thousands": spelt(str),
    "thousands points": spelt(lambda t: t.translate(str.maketrans(",.", ".,"))).to_csv(
        index=False, sep=";"
    ),
    "thousands spaces": spelt(lambda t: t.replace(",", "\u00a0")),
    "thousands apostrophes": spelt(lambda t: t.replace(",", "'")),
    "titles": "sep=,\nOutput per unit, by year\n\n" + TEXT,
    "empty rows": TEXT.replace("\nd1", "\n\n,,,\n , , , \nd1"),
    "row numbers": FRAME.to_csv(),
    "write.table": FRAME.to_csv(sep="\t", index_label=False),
    "trailing delimiter": re.sub(r"(\d)\n", r"\1,\n", TEXT),
    "header case": TEXT.replace("unit,year,y,on", " Unit ,YEAR, Y,On "),
    "padded cells": TEXT.replace(",", " , "),
    "yes and no": FRAME.assign(on=FRAME.on.map({0: "no", 1: "YES"})),
    "true and false": FRAME.assign(on=FRAME.on == 1),
    "floats": FRAME.astype({"on": float, "year": float}),
}


@pytest.mark.parametrize("form", TEXTS)
def test_text_forms(read, form):
    assert_clean(read(TEXTS[form]))


def labelled_stata(path):
    codes, names = pd.factorize(FRAME.unit)
    labels = {"unit": dict(enumerate(names)), "on": {0: "Control", 1: "Treated"}}
    dated = FRAME.assign(unit=codes, year=pd.to_datetime(FRAME.year.astype(str), format="%Y"))
    dated.to_stata(
        path, write_index=False, value_labels=labels, convert_dates={"year": "ty"}, version=118
    )


def workbook(path):
    with pd.ExcelWriter(path, engine="openpyxl") as book:
        pd.DataFrame({"Notes": ["Made up", "for a test"]}).to_excel(book, sheet_name="About")
        FRAME.to_excel(book, sheet_name="Data", startrow=2, startcol=1, index=False)


@pytest.mark.parametrize(
    "write",
    [
        FRAME.to_parquet,
        FRAME.astype({"unit": "category"}).set_index(["unit", "year"]).to_parquet,
        FRAME.to_feather,
        lambda path: FRAME.to_stata(path, version=114),
        labelled_stata,
        workbook,
    ],
    ids=["parquet", "indexed parquet", "feather", "old stata", "labelled stata", "excel"],
)
def test_binary_forms(tmp_path, write):
    write(tmp_path / "panel.xlsx")  # The content decides, not the name.
    assert_clean(panel_of(tmp_path / "panel.xlsx"))


def test_the_stata_and_csv_copies_of_africa_agree():
    published("BNdata.dta")
    options = {"inference": {"sims": 0}}
    stata = replication("africa", [], data={"path": "BNdata.dta"}, **options).effects
    pd.testing.assert_frame_equal(stata, replication("africa", [], **options).effects, atol=1e-5)


@pytest.mark.parametrize("mark", ["", "NA", "NaN", ".", "..", "#N/A", "-999", "n.d."])
def test_missing_marks(read, mark):
    frame = FRAME.assign(y=FRAME.y.astype(object).mask(FRAME.index == 3, mark))
    values = read(frame, missing_values=[-999, "n.d."]).values["y"].ravel()
    np.testing.assert_array_equal(values, FRAME.y.mask(FRAME.index == 3))


def test_unit_names_are_text(read):
    panel = read(FRAME.replace({"unit": {"d1": "NA", "d2": "01001", "t0": "7.0"}}))
    assert panel.units == ("7", "01001", "Côte d'Ivoire", "NA")
    assert [panel.row(name, "key") for name in (1001, "01001", 7, 7.0, "NA")] == [1, 1, 0, 0, 3]


def months(spell):
    return [spell(dt.date(2012 + (step + 3) // 12, (step + 3) % 12 + 1, 1)) for step in STEP]


APRIL = dt.date(2012, 4, 1)
TIMES = {
    "step": (5 * STEP - 20, -20),
    "fractional": (2012.25 + STEP / 4, 2012.25),
    "quarter": ([f"{2012 + (s + 1) // 4}Q{(s + 1) % 4 + 1}" for s in STEP], APRIL),
    "iso": (months(str), APRIL),
    "timestamp": (months(lambda d: f"{d} 00:00:00"), APRIL),
    "year-month": (months(lambda d: f"{d:%Y-%m}"), APRIL),
    "stata month": (months(lambda d: f"{d.year}m{d.month}"), APRIL),
    "stata day": (months(lambda d: f"{d:%d%b%Y}".lower()), APRIL),
    "month name": (months(lambda d: f"{d:%B %Y}"), APRIL),
    "short name": (months(lambda d: f"{d:%b-%y}"), APRIL),
    "written out": (months(lambda d: f"{d:%B} 1, {d.year}"), APRIL),
    "day first": (months(lambda d: f"15.{d:%m.%Y}"), APRIL.replace(day=15)),
    "month first": (months(lambda d: f"{d.month}/15/{d.year}"), APRIL.replace(day=15)),
    "hours": (
        [dt.datetime(2012, 4, 1) + dt.timedelta(hours=s) for s in STEP],
        dt.datetime(2012, 4, 1),
    ),
}


@pytest.mark.parametrize("form", TIMES)
def test_time_forms(read, form):
    times, first = TIMES[form]
    assert_clean(read(FRAME.assign(year=times).iloc[::-1]), first)


def test_a_date_format_settles_the_order(read):
    frame = FRAME.assign(year=months(lambda d: f"{d:%d/%m/%Y}"))
    assert_clean(read(frame, date_format="%d/%m/%Y"), APRIL)


@pytest.mark.parametrize("form", ["fractional", "quarter"])
@pytest.mark.parametrize(
    "period", [2017.25, "2017Q2", "2017-04", "2017m4", "April 2017", dt.date(2017, 4, 1)]
)
def test_periods_in_the_config(read, form, period):
    times, first = TIMES[form]
    panel = read(FRAME.assign(year=times), treatment=None, adoption={"t0": period})
    assert_clean(panel, first)
    assert not panel.notices
    assert panel.timeline.between(2013, 2013, "key") == range(3, 7)
    assert panel.timeline.between(period, period, "key") == range(20, 21)


@pytest.mark.parametrize(("never", "start", "code"), [
    ("", 2010, None), (0, 2010, None), ("Inf", 2010, None), (9999, "2010-01-01", None),
    (0, 2009.5, "adoption_between_periods"), (2030, 2010, "adoption_after_panel"),
])  # fmt: skip
def test_adoption_columns(read, never, start, code):
    frame = FRAME.assign(start=[start if unit == "t0" else never for unit in FRAME.unit])
    panel = read(frame, treatment=None, adoption="start")
    assert_clean(panel)
    assert {notice.code for notice in panel.notices} == {code} - {None}


def world_bank(*indicators):
    wide = FRAME.pivot(index="unit", columns="year", values="y").rename_axis("Country Name")
    parts = [
        (wide * scale).assign(**{"Indicator Name": name})
        for scale, name in enumerate(indicators, 1)
    ]
    body = pd.concat(parts).to_csv(quoting=1).replace("\n", ",\n")
    return f'"Data Source","Indicators",\n\n"Last Updated Date","2024-06-28",\n\n{body}'


WIDE = {"layout": "wide", "unit": "Country Name", "treatment": None, "adoption": {"t0": 2010}}


def test_wide_layout(read):
    assert_clean(read(world_bank("GDP"), **WIDE))
    assert_clean(read(re.sub(r'"(\d{4})"', r'"\1 [YR\1]"', world_bank("GDP")), **WIDE))
    assert_clean(read(world_bank("GDP", "Trade"), **WIDE, keep={"Indicator Name": "GDP"}))
    both = read(
        world_bank("GDP", "Trade"),
        **WIDE,
        variable="Indicator Name",
        outcome="GDP",
        columns=["Trade"],
    )
    assert_clean(both)
    np.testing.assert_array_equal(both.values["Trade"], 2 * both.values["GDP"])
    logged = read(world_bank("GDP"), **WIDE, variable="Indicator Name", outcome="GDP", log="gdp")
    np.testing.assert_allclose(logged.values["GDP"].ravel(), np.log(FRAME.y))
    assert len(read(world_bank("GDP"), **WIDE, drop={"year": [1990]}).timeline) == 24


def test_filters(read):
    frame = pd.concat([FRAME.assign(sex="f"), FRAME.assign(sex="m", y="suppressed")])
    assert_clean(read(frame, keep={"Sex": "f"}))
    panel = read(FRAME, drop={"year": [1990, "1991"], "unit": ["d1", "Atlantis"]})
    assert (len(panel.units), panel.timeline.value(0)) == (3, 1992)
    assert [notice.code for notice in panel.notices] == ["nothing_to_drop"]


@pytest.mark.parametrize("cut", range(100, 103))
def test_the_sample_for_the_header_may_end_inside_a_character(read, monkeypatch, cut):
    monkeypatch.setattr("scpi_lib.data.delimited._HEAD_BYTES", cut)
    assert_clean(read(FRAME.assign(note="東京" * 9)))
