"""R's files, as R wrote them with r/make.R."""

import datetime as dt
import gzip
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from scpi_lib import ConfigError, DataError, read_config
from scpi_lib.cli.main import main
from scpi_lib.core import limits
from scpi_lib.data.assignment import NEVER
from scpi_lib.data.build import build_panel
from scpi_lib.data.files import read_table
from scpi_lib.options import DataOptions

FOLDER = Path(__file__).with_name("r")
DATA = {"unit": "unit", "time": "year", "outcome": "y", "treatment": "on"}
UNIT, AT = np.arange(1, 6)[:, None], np.arange(10)
Y = np.where((UNIT == 1) & (AT == 1), np.nan, 10 * UNIT + AT + UNIT * AT % 7 / 4)


def panel_of(file, columns=(), controls=(), **data):
    options, uses = DataOptions(**DATA | data), [(name, "design.controls") for name in controls]
    return build_panel(read_table(FOLDER / file, options), options, [*columns, *controls], (), uses)


@pytest.mark.parametrize(
    ("file", "sheet"),
    [("tibble.rds", None), ("table.rds", None), ("list.rds", None), ("workspace.RData", "panel")],
)
def test_each_kind_of_file_gives_the_panel(file, sheet):
    panel = panel_of(file, sheet=sheet)
    assert panel.units == ("Côte d'Ivoire", "d1", "d2", "d3", "t0")
    assert list(panel.adoption) == [NEVER] * 4 + [7]
    np.testing.assert_array_equal(panel.values["y"], Y)


def test_the_content_decides_even_without_compression(tmp_path):
    (tmp_path / "panel.csv").write_bytes(gzip.decompress((FOLDER / "tibble.rds").read_bytes()))
    np.testing.assert_array_equal(panel_of(tmp_path / "panel.csv").values["y"], Y)


@pytest.mark.parametrize("time", ["day", "berlin", "local"])
def test_dates_and_times_keep_their_day_across_a_change_of_clocks(time):
    panel = panel_of("tibble.rds", time=time, treatment=None, adoption="first")
    days = [dt.date(2021, 3, 22) + dt.timedelta(at) for at in range(10)]
    assert [panel.timeline.value(at) for at in range(10)] == days
    assert list(panel.adoption) == [NEVER] * 4 + [7]
    assert not panel.notices


def test_each_type_keeps_its_values_and_its_gaps():
    values = panel_of("tibble.rds", ["count", "flag", "big", "row", "scaled"]).values
    np.testing.assert_array_equal(values["count"], np.where(AT == 1, np.nan, UNIT))
    np.testing.assert_array_equal(values["flag"], np.where(AT == 1, np.nan, UNIT > 2))
    np.testing.assert_array_equal(values["big"], UNIT + 0 * AT)
    np.testing.assert_array_equal(values["row"].ravel(), np.arange(1, 51))
    np.testing.assert_allclose(values["scaled"], (Y - np.nanmean(Y)) / np.nanstd(Y, ddof=1))
    notes = read_table(FOLDER / "tibble.rds", DataOptions()).frame["note"]
    assert notes[1] == "NA"
    assert pd.isna(notes[2])


@pytest.mark.parametrize("column", ["party", "coded"])
def test_factors_and_labelled_values_are_classes(column):
    panel, codes = panel_of("tibble.rds", controls=[column]), (UNIT * AT + AT // 3) % 4
    assert panel.classes == {column: ("left", "none", "right")}
    np.testing.assert_array_equal(panel.values[column], np.where(codes == 3, np.nan, codes))


def test_refusals(monkeypatch):
    with pytest.raises(DataError, match=r"any of panel, early\. Set data\.sheet"):
        panel_of("workspace.RData")
    with pytest.raises(ConfigError, match=r'no table "erly"\. Did you mean "early"'):
        panel_of("workspace.RData", sheet="erly")
    with pytest.raises(DataError, match="holds no data frame"):
        panel_of("matrix.rds")
    with pytest.raises(DataError, match='"nested" has "#an R list or matrix" in row 1'):
        panel_of("tibble.rds", controls=["nested"])
    monkeypatch.setattr(limits, "FILE_BYTES", 4000)
    for file in ("table.rds", "workspace.RData"):
        with pytest.raises(DataError, match="uncompressed"):
            panel_of(file)


def test_init_names_the_table_that_it_chose(tmp_path, monkeypatch, capsys):
    shutil.copy(FOLDER / "workspace.RData", tmp_path)
    monkeypatch.chdir(tmp_path)
    assert main(["init", "workspace.RData"]) == 0
    assert read_config("study.yaml")["data"]["sheet"] == "panel"
    assert main(["check", "study.yaml"]) == 0
    assert "5 units and 10 periods" in capsys.readouterr().out
