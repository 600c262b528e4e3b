"""Classes among the controls give the result of one 0/1 column for each."""

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from panels import panel, run, settings

import scpi_lib
from scpi_lib import ConfigError, DataError
from scpi_lib.api import prepare_table
from scpi_lib.data.files import read_table
from scpi_lib.study.overrides import resolve_config

BASE = panel(range(2000, 2014), (9, 10), units=9)
CODE = np.random.default_rng(3).choice([1, 2, 3], len(BASE), p=[0.5, 0.2, 0.3])
CODE[BASE.on == 1] = 2
BASE["y"] += 4 * (CODE == 2)
WORDS = np.array(["rural", "none", "metro"], dtype=object)[CODE - 1]
STUDY = {"weights": {"backend": "did"}, "inference": {"sims": 20}}


def controlled(frame, controls=("c",), data=(), **sections):
    return run(frame, data, design={"controls": list(controls)}, **STUDY | sections)


def numbers(results):
    return results.effects[["effect", "lower", "upper"]].to_numpy(dtype=float)


def by_hand(frame=BASE, code=CODE, **sections):
    indicators = {f"is{k}": np.where(np.isnan(code), np.nan, code == k) for k in (2, 3)}
    return numbers(controlled(frame.assign(**indicators), indicators, **sections))


@pytest.fixture(scope="module")
def expected():
    return by_hand()


ARROW = pa.table(BASE).append_column("c", pa.array(CODE).dictionary_encode())
TABLES = {
    "text": lambda: BASE.assign(c=WORDS),
    "categorical": lambda: BASE.assign(c=pd.Categorical(CODE, [9, 3, 2, 1])),
    "polars": lambda: pl.from_pandas(BASE.assign(c=WORDS)).cast({"c": pl.Categorical}),
    "arrow": lambda: ARROW,
    "arrow in pandas": lambda: ARROW.to_pandas(types_mapper=pd.ArrowDtype),
}


@pytest.mark.parametrize("kind", TABLES)
def test_tables_in_memory(kind, expected):
    np.testing.assert_allclose(numbers(controlled(TABLES[kind]())), expected)


def stata(labels):
    return lambda path: BASE.assign(c=CODE).to_stata(path, value_labels={"c": labels})


FILES = {
    "csv": BASE.assign(c=WORDS).to_csv,
    "parquet": BASE.assign(c=pd.Categorical(WORDS)).to_parquet,
    "stata": stata({1: "rural", 2: "town", 3: "metro"}),
    "stata with a code unlabelled": stata({1: "rural", 2: "town"}),
    "stata with a label twice": stata({1: "other", 2: "town", 3: "other"}),
}


@pytest.mark.parametrize("kind", FILES)
def test_files(kind, expected, tmp_path):
    FILES[kind](tmp_path / "panel")
    study = resolve_config(settings(design={"controls": ["c"]}, **STUDY))
    prepared = prepare_table(read_table(tmp_path / "panel", study.data), study)
    np.testing.assert_allclose(numbers(scpi_lib.intervals(scpi_lib.fit(prepared))), expected)


def test_numbers_are_classes_only_if_listed(expected):
    frame = BASE.assign(c=CODE)
    listed = controlled(frame, data={"categorical": ["C"]})
    np.testing.assert_allclose(numbers(listed), expected)
    assert list(listed.controls.control) == ["c: 2", "c: 3"]
    assert listed.controls.coefficient[0] == pytest.approx(4, abs=1)
    assert "Beside the commonest, 1, these have" in " ".join(listed.notices.message)
    for cells in (CODE, CODE == 2, pd.Categorical(CODE == 2), pd.Categorical(CODE / 4)):
        assert list(controlled(BASE.assign(c=cells)).controls.control) == ["c"]


def test_a_wide_table_keeps_its_classes(expected):
    wide = BASE.assign(c=CODE).pivot(index="unit", columns="time", values=["y", "c"])
    wide.columns = [f"{name}{year}" for name, year in wide.columns]
    wide = wide.astype({name: "category" for name in wide if name[0] == "c"})
    data = {"layout": "wide", "adoption": {"t0": 2009, "t1": 2010}}
    np.testing.assert_allclose(numbers(controlled(wide, data=data)), expected)


def test_a_missing_class_is_a_gap():
    words, code = WORDS.copy(), CODE.astype(float)
    words[[30, 45, 60]], code[[30, 45, 60]] = [None, "NA", "refused"], np.nan
    results = controlled(BASE.assign(c=words), data={"missing_values": {"c": ["refused"]}})
    np.testing.assert_allclose(numbers(results), by_hand(code=code))
    gaps = results.notices.query("code == 'control_missing'").message
    assert [message[:38] for message in gaps] == ['The control "c" is missing in 3 cells ']


def test_a_class_that_one_unit_always_has_is_absorbed():
    alone = (BASE.unit == "d3").to_numpy()
    results = controlled(BASE.assign(c=np.where(alone, "island", WORDS)))
    assert list(results.controls.control) == ["c: metro", "c: none"]
    np.testing.assert_allclose(numbers(results), by_hand(code=np.where(alone, 1, CODE)))


def test_cohorts_and_checks_take_classes():
    sections = {"robustness": {"leads": 2, "backtest": {"laws": 2}}}
    frame = BASE.assign(c=WORDS, is2=1 * (CODE == 2), is3=1 * (CODE == 3))
    ours, theirs = (
        run(frame, design={"controls": names, "collapse": "cohort"}, **STUDY, **sections)
        for names in (["c"], ["is2", "is3"])
    )
    np.testing.assert_allclose(numbers(ours), numbers(theirs))
    pd.testing.assert_frame_equal(ours.leads, theirs.leads)
    pd.testing.assert_frame_equal(ours.backtest, theirs.backtest)


@pytest.mark.parametrize(
    ("cells", "text"),
    [
        (np.where(BASE.on, "new", WORDS), 'class "new" of "c" occurs only in treated periods'),
        (np.where(BASE.on, "after", "before"), 'class "after" of "c" occurs only in treated'),
        (BASE.unit.str[1] + "x", '"c" is collinear with the unit and period effects'),
        (np.where(BASE.index == 4, "Metro.", WORDS), '"Metro." in row 5. Other rows have "metro"'),
        ("same", '"c" is collinear'),
        ([f"row {at}" for at in range(len(BASE))], "has 126 classes .* over the limit of 100"),
        (np.where(CODE == 3, "3+", CODE.astype(str)), r"set data\.categorical: \[c\]"),
        (np.where(CODE == 3, "#REF!", WORDS), 'has "#REF!" in row'),
    ],
)
def test_refusals(cells, text):
    with pytest.raises(DataError, match=text):
        controlled(BASE.assign(c=cells))


@pytest.mark.parametrize(
    ("key", "sections"),
    [
        ("design.features", {"design": {"features": ["y", "c"]}}),
        ("design.cov_adj", {"design": {"cov_adj": ["c"]}}),
        ("weights.predictors", {"weights": {"backend": "mscmt", "predictors": ["c"]}}),
        ("data.log", {"data": {"log": ["c"]}, "design": {"controls": ["c"]}}),
    ],
)
def test_other_keys_need_numbers(key, sections):
    for cells in (WORDS, pd.Categorical(CODE)):
        with pytest.raises(DataError, match=f'"c" holds classes .* but {key} needs numbers'):
            run(BASE.assign(c=cells), **sections)


def test_the_list_names_columns_other_than_the_outcome():
    with pytest.raises(ConfigError, match=r'data\.categorical: the data has no column "c"'):
        run(BASE, {"categorical": ["c"]})
    with pytest.raises(ConfigError, match="lists the outcome"):
        run(BASE, {"categorical": ["y"]})
