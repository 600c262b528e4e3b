"""Files that could be misread without any error, each against the right panel."""

import datetime as dt
from decimal import Decimal

import numpy as np
import openpyxl
import pandas as pd
import pytest
from helpers import codes, make_panel, rows, study
from test_formats import FRAME, STEP, assert_clean, panel_of

from scpi_lib.errors import ScpiError

TREATED = FRAME.unit == "t0"
BY_COLUMN = {"treatment": None, "adoption": "start"}
MONTH = {"year": 2019 + (STEP + 3) // 12, "month": (STEP + 3) % 12 + 1}
APRIL = dt.date(2019, 4, 1)


def stored(frame, kind, folder, **options):
    path = folder / f"panel.{kind}"
    if kind == "dta":
        frame.to_stata(path, write_index=False, version=118, **options)
    elif kind != "frame":
        {"parquet": frame.to_parquet, "xlsx": frame.to_excel, "csv": frame.to_csv}[kind](
            path, index=False
        )
    return frame if kind == "frame" else path


@pytest.mark.parametrize("spelling", ["{}{}", "{}_{}", "{}.{}"])
def test_a_wide_file_gives_the_named_variable(spelling):
    wide = FRAME.pivot(index="unit", columns="year", values="y")
    parts = [
        (wide + add).rename(columns=lambda year, stub=stub: spelling.format(stub, year))
        for stub, add in (("x", 5), ("y", 0), ("pop", 9))
    ]
    data = {"layout": "wide", "treatment": None, "adoption": {"t0": 2010}}
    panel = panel_of(pd.concat(parts, axis=1).reset_index(), ["pop"], **data)
    assert_clean(panel)
    np.testing.assert_allclose(panel.values["pop"], panel.values["y"] + 9)


@pytest.mark.parametrize("kind", ["frame", "parquet", "dta"])
def test_a_missing_code_in_single_precision(kind, tmp_path):
    frame = FRAME.assign(y=FRAME.y.mask(FRAME.index == 3, -99.9).astype("float32"))
    values = panel_of(stored(frame, kind, tmp_path), missing_values=[-99.9]).values["y"]
    assert np.flatnonzero(np.isnan(values)).tolist() == [3]


def test_a_stata_date_of_zero_is_never(tmp_path):
    dates = pd.to_datetime(FRAME.year.astype(str))
    frame = FRAME.assign(year=dates, start=pd.to_datetime(np.where(TREATED, "2010", "1960")))
    path = stored(frame, "dta", tmp_path, convert_dates={"year": "td", "start": "td"})
    assert_clean(panel_of(path, **BY_COLUMN))


@pytest.mark.parametrize("kind", ["frame", "parquet"])
def test_a_fiscal_quarter_is_its_label(kind, tmp_path):
    quarters = pd.period_range("2016Q1", periods=25, freq="Q-MAR")
    frame = stored(FRAME.assign(year=quarters[STEP]), kind, tmp_path)
    assert panel_of(frame, treatment=None, adoption={"t0": "2021Q1"}).adoption[-1] == 20


@pytest.mark.parametrize("kind", ["frame", "parquet", "csv"])
def test_time_zones(kind, tmp_path):
    hours = pd.date_range("2021-06-01", periods=25, freq="h", tz="Europe/Berlin")
    start = pd.Series(hours[20].tz_convert("UTC"), FRAME.index).where(TREATED)
    frame = stored(FRAME.assign(year=hours[STEP], start=start), kind, tmp_path)
    assert panel_of(frame, **BY_COLUMN).adoption[-1] == 20


@pytest.mark.parametrize(("cell", "error"), [("E80", "#REF!"), ("C5", "#DIV/0!")])
def test_excel_s_errors_are_refused(cell, error, tmp_path):
    path = stored(FRAME.assign(start=np.where(TREATED, 2010, np.nan)), "xlsx", tmp_path)
    book = openpyxl.load_workbook(path)
    book.active[cell] = error
    book.save(path)
    with pytest.raises(ScpiError, match=f'"{error}" in row {cell[1:]}'):
        panel_of(path, **BY_COLUMN)


def test_a_merged_cell_holds_for_its_rows(tmp_path):
    FRAME.set_index(["unit", "year"]).to_excel(tmp_path / "panel.xlsx")
    assert_clean(panel_of(tmp_path / "panel.xlsx"))


@pytest.mark.parametrize(
    ("labels", "first"),
    [
        (FRAME.year.astype(str), 1990),
        (MONTH["year"].astype(str) + "m" + MONTH["month"].astype(str), APRIL),
    ],
)
def test_stata_s_labels_are_the_periods(labels, first, tmp_path):
    assert_clean(
        panel_of(stored(FRAME.assign(year=pd.Categorical(labels)), "dta", tmp_path)), first
    )


def test_months_in_one_integer_or_in_two_columns():
    assert_clean(panel_of(FRAME.assign(year=100 * MONTH["year"] + MONTH["month"])), APRIL)
    assert_clean(panel_of(FRAME.assign(**MONTH), time=["year", "month"]), APRIL)
    quarters = FRAME.assign(year=2019 + (STEP + 1) // 4, quarter=(STEP + 1) % 4 + 1)
    assert_clean(panel_of(quarters, time=["year", "quarter"]), APRIL)


@pytest.mark.parametrize("kind", ["frame", "parquet"])
def test_decimals_and_bytes(kind, tmp_path):
    def decimals(values):
        return [Decimal(int(value)).quantize(Decimal("1e-10")) for value in values]

    frame = FRAME.assign(
        on=decimals(FRAME.on), start=decimals(TREATED * 2010), unit=FRAME.unit.str.encode("utf-8")
    )
    assert_clean(panel_of(stored(frame, kind, tmp_path)))
    assert_clean(panel_of(stored(frame, kind, tmp_path), **BY_COLUMN))


def test_ranges_of_rows():
    assert len(panel_of(FRAME, keep={"year": {"from": 1993, "to": 2011}}).timeline) == 19
    assert len(panel_of(FRAME, keep={"year": [1993, 2011]}).timeline) == 2
    assert panel_of(FRAME, drop={"year": {"to": 1994}}).timeline.value(0) == 1995
    assert (
        len(
            panel_of(
                FRAME.assign(**MONTH), time=["year", "month"], keep={"year": {"to": 2020}}
            ).timeline
        )
        == 21
    )


def gappy():
    frame = make_panel(donors=13, adoption=(9,), periods=12)
    return frame[~(frame.unit == "d" + (frame.year - 1990).astype(str)) | (frame.year > 1998)]


@pytest.mark.parametrize(
    ("frame", "data", "text"),
    [
        (
            FRAME.assign(
                year=STEP, start=np.select([TREATED, FRAME.unit == "d1"], [20, 0], np.nan)
            ),
            BY_COLUMN,
            "never_treated",
        ),
        (FRAME.assign(start=np.where(TREATED, 2010, -1)), BY_COLUMN, r"never_treated: \[-1\]"),
        (FRAME.assign(unit=FRAME.unit.mask(FRAME.index == 30, "d1.")), {}, "row 3[012]"),
        (FRAME.assign(on=FRAME.on.mask(FRAME.year == 2013, 0)), {}, "data.reversal: end_horizon"),
        (gappy(), {}, "design.missing: drop_donors"),
    ],
)
def test_the_message_names_the_way_out(frame, data, text):
    with pytest.raises(ScpiError, match=text):
        study(frame, data=data)


@pytest.mark.parametrize("steps", [[2] * 20 + [1] * 5, [2, 3] * 12 + [2]])
def test_uneven_steps_get_a_notice(steps):
    assert "uneven_periods" in codes(study(FRAME.assign(year=1900 + np.cumsum(steps)[STEP])))


def test_a_reversal_ends_the_horizon_and_the_unit_is_no_donor_afterwards():
    frame = make_panel(adoption=(10, 20))
    frame["on"] = frame.on.mask((frame.unit == "t0") & (frame.year >= 2003), 0)
    results = study(
        frame, data={"reversal": "end_horizon"}, design={"donor_pool": "not_yet_treated"}
    )
    assert rows(results, "TSUS", unit="t0").time.tolist() == [2000, 2001, 2002]
    assert "t0" not in set(results.weights.donor)
