"""The short way in: `estimate`, `inference.level`, other kinds of table, and `cores`."""

import datetime as dt

import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from helpers import DATA, config, make_panel, study

import scpi_lib
from scpi_lib import ConfigError, DataError
from scpi_lib.core import limits
from scpi_lib.data.files import read_table
from scpi_lib.options import DataOptions
from scpi_lib.study.overrides import resolve_config
from scpi_lib.study.starter import BACKEND

FRAME = make_panel(donors=8, adoption=(18, 20, 22))


def assert_same(found, expected):
    for name, table in expected.tables.items():
        pd.testing.assert_frame_equal(found.tables[name], table, check_exact=True)


def test_estimate_is_analyze_with_the_recommended_method():
    found = scpi_lib.estimate(FRAME, **DATA, horizon=2, level=0.95)
    sections = {
        "weights": {"backend": BACKEND},
        "design": {"horizon": 2},
        "inference": {"u_alpha": 0.025, "e_alpha": 0.025},
        "scenarios": {"paper": {"weights": {"backend": "outcome"}}},
    }
    assert_same(found, study(FRAME, sims=200, **sections))
    assert set(found.effects.level) == {0.95}
    assert list(found.effects.method.unique()) == ["calibrated", "scpi"]


def test_estimate_goes_on_without_the_papers_method_where_that_is_refused(monkeypatch):
    monkeypatch.setattr(limits, "DENSE_DONORS", 4)
    assert set(scpi_lib.estimate(FRAME, **DATA).effects.scenario) == {"main"}


def test_estimate_takes_adoption_a_backend_and_other_keys():
    names = DATA | {"treatment": None, "adoption": {"t0": 2008, "t1": 2010, "t2": 2012}}
    found = scpi_lib.estimate(FRAME, **names, backend="did", config={"weights": {"base": "last"}})
    assert_same(found, study(FRAME, weights={"backend": "did", "base": "last"}))
    paper = scpi_lib.estimate(FRAME, **DATA, config={"inference": {"method": "scpi", "sims": 10}})
    assert_same(paper, study(FRAME))
    with pytest.raises(ConfigError, match="horizon is given twice"):
        scpi_lib.estimate(FRAME, **DATA, horizon=2, config={"design": {"horizon": 3}})


def test_a_level_is_overridden_like_its_alphas():
    scenarios = {"a": {"inference": {"level": 0.8}}, "b": {"inference": {"u_alpha": 0.01}}}
    units = {"t0": {"inference": {"level": 0.5}}}
    found = resolve_config(config(inference={"level": 0.96}, scenarios=scenarios, units=units))
    assert [own.inference.level for own in found.scenarios.values()] == [0.96, 0.8, 0.97]
    assert found.scenarios["a"].units["t0"].inference.level == 0.5
    assert (
        resolve_config(config(inference={"level": None})).scenarios["main"].inference.level == 0.9
    )


@pytest.mark.parametrize(
    ("inference", "problem"),
    [
        ({"level": 95}, "between 0 and 1"),
        ({"level": True}, "between 0 and 1"),
        ({"level": 0.9, "e_alpha": 0.05}, "Give it or e_alpha"),
        ({"levl": 0.9}, 'Did you mean "level"'),
    ],
)
def test_a_wrong_level_is_refused(inference, problem):
    with pytest.raises(ConfigError, match=problem):
        resolve_config(config(inference=inference))


@pytest.mark.parametrize("kind", [pl.String, pl.Categorical, pl.Enum(FRAME.unit.unique().tolist())])
def test_polars_and_arrow_tables_give_what_pandas_gives(kind):
    frame = FRAME.assign(
        year=[dt.date(year, 1, 1) for year in FRAME.year],
        y=FRAME.y.mask(FRAME.index == 3),
        on=FRAME.on > 0,
    )
    arrow, expected = pa.Table.from_pandas(frame), study(frame)
    assert_same(study(arrow), expected)
    assert_same(study(pl.from_arrow(arrow).cast({"unit": kind})), expected)
    with pytest.raises(DataError, match=r"Call \.collect\(\)"):
        study(pl.from_arrow(arrow).lazy())


@pytest.mark.parametrize("write", [pl.DataFrame.write_ipc, pl.DataFrame.write_parquet])
def test_categories_in_a_file_from_polars_keep_their_labels(write, tmp_path):
    cells = {"unit": ["b", "a", "b"], "size": ["small", None, "large"]}
    kinds = {"unit": pl.Categorical, "size": pl.Enum(["small", "large"])}
    write(pl.DataFrame(cells, kinds), tmp_path / "panel")
    frame = read_table(tmp_path / "panel", DataOptions()).frame
    assert frame["unit"].tolist() == cells["unit"]
    assert frame["size"].dropna().to_dict() == {1: "small", 3: "large"}


def test_cores_change_no_table():
    sections = config(
        design={"horizon": 2},
        compute={"draws_per_shard": 3},
        tests={"placebo": {"draws": 5}},
        robustness={"backtest": {"laws": 2}, "placebo_shift": 3},
        scenarios={"did": {"weights": {"backend": "did"}}, "again": {}},
    )
    assert_same(scpi_lib.analyze(FRAME, sections, cores=2), scpi_lib.analyze(FRAME, sections))
    with pytest.raises(ConfigError, match="cores: got 0"):
        scpi_lib.analyze(FRAME, sections, cores=0)
