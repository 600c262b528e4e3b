"""A refusal names the real cause, and the key that it proposes gives a result."""

import json
import re

import numpy as np
import pandas as pd
import pytest
import yaml
from panels import effects, panel, run, settings

from scpi_lib import DataError, ScpiError, analyze
from scpi_lib.data.files import read_table
from scpi_lib.study.overrides import resolve_config

YEARS = range(2000, 2024)
FRAME = panel(YEARS, [18, 20], units=8)
WEEKS = pd.date_range("2021-01-04", periods=24, freq="7D")
START = FRAME.unit.map({"t0": 2018, "t1": 2020})
SOME = FRAME.index.isin([54, 77, 130])
PROPOSAL = re.compile(r"""[Ss]et (\w+)\.(\w+): (\{.*?\}(?=[. ])|\[.*?\]|".*?"|\w+)""")


def having(column, value, rows=SOME):
    return FRAME.assign(**{column: FRAME[column].astype(object).mask(rows, value)})


def dated(form, times=WEEKS):
    return FRAME.assign(time=np.tile(times.strftime(form), 8))


def noted(frame, **cells):
    return pd.concat([frame, pd.DataFrame([cells])])


BLANKS = having("y", np.nan)
BY_UNIT = FRAME.pivot(index="time", columns="unit", values="y").reset_index()
MAP = {"adoption": {"t0": 2018, "t1": 2020}}
COLUMNS = MAP | {"layout": "unit_columns"}
PROPOSED = {
    "codes under a log": (having("y", [-1, 0, -9] * 64), {"log": "y"}, BLANKS),
    "beside a list": (having("y", -9), {"log": "y", "missing_values": [-999]}, BLANKS),
    "beside a map": (having("y", -9), {"log": "y", "missing_values": {"on": 9}}, BLANKS),
    "text": (having("y", 'n/d: "x"'), {}, BLANKS),
    "infinity": (having("y", np.inf), {}, BLANKS),
    "an odd column": (having("y", "?").rename(columns={"y": "a: b"}), {"outcome": "a: b"}, BLANKS),
    "no unit": (noted(FRAME, time=2000, y=1), {}, FRAME),
    "an error as unit": (noted(FRAME, unit="#REF!", time=2000), {}, FRAME),
    "no period": (noted(FRAME, unit="d0", y=1), {}, FRAME),
    "NA as period": (noted(FRAME, unit="d0", time="NA"), {}, FRAME),
    "day or month": (dated("%d/%m/%Y", pd.date_range("2001", periods=24, freq="MS")), {}, FRAME),
    "the other order": (dated("%m/%d/%Y"), {"date_format": "%d/%m/%Y"}, FRAME),
    "other marks": (dated("%d.%m.%y"), {"date_format": "%d/%m/%Y"}, FRAME),
    "with a clock": (dated("%d/%m/%Y %I:%M %p"), {}, FRAME),
    "minutes": (dated("%Y-%m-%d"), {"date_format": "%Y-%M-%d"}, FRAME),
    "weeks": (dated("%G-%V"), {}, FRAME),
    "quarters": (
        FRAME.assign(time=[f"{t // 4}-{t % 4 + 1}" for t in FRAME.time + 6000]),
        {},
        FRAME,
    ),
    "the month among units": (BY_UNIT.assign(Month=BY_UNIT.time % 12), COLUMNS, FRAME),
    "no format": (FRAME, {"date_format": "%d/%m/%Y"}, FRAME),
    "periods as treatment": (FRAME.assign(on=START), {}, FRAME),
    "a switch as adoption": (FRAME, {"adoption": "on"}, FRAME),
    "zero in the panel": (
        FRAME.assign(time=FRAME.time - 2005, start=(START - 2005).fillna(0)),
        {"adoption": "start"},
        FRAME,
    ),
    "an end": (having("on", 0, FRAME.index == 23), {}, FRAME.drop(index=23)),
    "names that recur": (
        FRAME.assign(state=FRAME.index // 96, unit=FRAME.index // 24 % 4),
        {},
        FRAME,
    ),
    "wide": (FRAME.pivot(index="unit", columns="time", values="y").reset_index(), MAP, FRAME),
    "a column for each unit": (BY_UNIT, MAP | {"layout": "wide"}, FRAME),
    "the same, as long": (BY_UNIT, MAP, FRAME),
    "a note among units": (BY_UNIT.assign(note="good"), COLUMNS, FRAME),
    "a switch among units": (BY_UNIT.assign(post=1 * (BY_UNIT.time > 2017)), COLUMNS, FRAME),
    "decimal or thousands": (
        FRAME.assign(y=(100 * FRAME.y).map("{:,.0f}".format)),
        {},
        FRAME.assign(y=(100 * FRAME.y).round()),
    ),
    "row numbers among units": (BY_UNIT.assign(row=range(24)), COLUMNS, FRAME),
}


def from_file(path, raw):
    return analyze(read_table(path, resolve_config(raw).data).frame, raw, progress=False)


def following(raw, message):
    section, key, value = PROPOSAL.search(message).groups()
    raw = json.loads(json.dumps(raw))
    raw.setdefault(section, {})[key] = yaml.safe_load(value)
    if "its place" in message:
        del raw["data"]["treatment" if key == "adoption" else "adoption"]
    return raw


@pytest.mark.parametrize("name", PROPOSED)
def test_a_proposed_key_gives_the_clean_result_at_once(tmp_path, name):
    content, data, clean = PROPOSED[name]
    path, raw = tmp_path / "panel.csv", settings(data)
    path.write_text(content if isinstance(content, str) else content.to_csv(index=False))
    with pytest.raises(ScpiError) as refusal:
        from_file(path, raw)
    found = from_file(path, following(raw, str(refusal.value))).effects.effect.dropna()
    expected = run(clean, {"log": data.get("log", [])}).effects.effect.dropna()
    np.testing.assert_allclose(sorted(found), sorted(expected), atol=1e-7)


GAPPY = FRAME.assign(
    y=FRAME.y.mask(FRAME.unit.isin(["d0", "d1"]) & (FRAME.index // 24 % 2 == FRAME.time % 2))
)
ALL_ADOPT = panel(YEARS, [12, 14, 20, 21, 22, 23], units=6)


@pytest.mark.parametrize("frame", [GAPPY, ALL_ADOPT])
def test_the_advice_for_too_few_periods_or_donors_works(frame):
    raw = settings()
    with pytest.raises(DataError, match="No treated unit") as refusal:
        analyze(frame, raw)
    for proposal in PROPOSAL.finditer(str(refusal.value)):
        raw = following(raw, f"{proposal[0]}.")
    assert analyze(frame, raw).effects.query("predictand == 'TAUS'").effect.iloc[0] > 1


def test_zeros_that_mean_missing_leave_other_columns_alone():
    frame = having("y", 0).assign(dummy=FRAME.time % 2)
    design = {"cov_adj": ["dummy"]}
    expected = effects(BLANKS.assign(dummy=frame.dummy), design=design)
    np.testing.assert_equal(effects(frame, {"missing_values": {"Y": 0}}, design=design), expected)
    np.testing.assert_equal(effects(frame, {"missing_values": [0]}), effects(BLANKS))
    with pytest.raises(ScpiError, match='missing_values: the data has no column "why"'):
        run(frame, {"missing_values": {"why": 0}})


@pytest.mark.parametrize("never", [np.nan, None, pd.NaT, pd.NA, np.datetime64("NaT"), "", "NaN"])
def test_a_missing_value_in_an_adoption_map_means_never(never):
    assert effects(FRAME, {"adoption": MAP["adoption"] | {"d0": never}}) == effects(FRAME)


def test_numpys_dates_in_an_adoption_map_are_dates():
    starts = dict(zip(["t0", "t1"], WEEKS[[18, 20]].as_unit("ns").to_numpy(), strict=True))
    assert effects(dated("%Y-%m-%d"), {"adoption": starts}) == effects(FRAME)


@pytest.mark.parametrize("as_map", [False, True])
@pytest.mark.parametrize(
    ("times", "starts", "shown"),
    [
        (YEARS, (19, 21), '"19", .* from 2000 to 2023'),
        (range(1, 25), (2018, 2020), '"2018", .* from 1 to 24'),
        (range(1, 25), (19, "2020-05-01"), '"2020-05-01", .* from 1 to 24'),
        (YEARS, (201801, 202001), '"201801", .* from 2000 to 2023'),
        (WEEKS, (44326, 44340), '"44326", .* from 2021-01-04'),
        (WEEKS, (19, 21), '"19", .* from 2021-01-04'),
    ],
)
def test_adoption_on_another_scale_is_named(times, starts, shown, as_map):
    frame, starts = panel(times, [18, 20]), dict(zip(["t0", "t1"], starts, strict=True))
    frame["start"] = frame.unit.map(starts)
    with pytest.raises(DataError, match=f"data.adoption: .*{shown}.* another scale"):
        run(frame, {"adoption": starts if as_map else "start"})


@pytest.mark.parametrize("rows", ["all", "treated", "donors", "before"])
@pytest.mark.parametrize(
    "sections",
    [
        {"design": {"cov_adj": ["constant", "rain"]}},
        {"design": {"features": ["y", "rain"]}},
        {"design": {"features": ["y", "rain"], "missing": "drop_donors"}},
        {"design": {"controls": ["rain"]}},
        {"weights": {"backend": "malo", "predictors": ["rain"]}},
        {"averages": {"weight": "rain"}},
        {"data": {"outcome": "rain"}},
    ],
)
def test_the_column_whose_emptiness_stops_a_study_is_named(rows, sections):
    treated = FRAME.unit.str[0] == "t"
    empty = {"all": True, "treated": treated, "donors": ~treated, "before": FRAME.time < 2021}[rows]
    frame = FRAME.assign(rain=FRAME.y.sample(frac=1, random_state=0).to_numpy())
    frame.loc[pd.Series(empty, frame.index), "rain"] = np.nan
    needed = rows != "donors" or not {"cov_adj", "weight"} & set(*sections.values())
    if needed:
        with pytest.raises(DataError, match="rain"):
            run(frame, **sections)
    else:
        assert len(run(frame, **sections).effects)
