"""`data.rows`, `data.row_weight` and `data.absent`."""

import numpy as np
import pandas as pd
import pytest
from helpers import BOUNDS, rows, study

import scpi_lib


def people():
    rng = np.random.default_rng(0)
    unit, year = rng.integers(0, 12, 1500), rng.integers(2000, 2010, 1500)
    on = 1 * ((unit < 3) & (year >= 2007))
    columns = {"y": rng.exponential(size=1500), "w": rng.uniform(0, 2, 1500), "on": on}
    return pd.DataFrame({"unit": [f"u{own}" for own in unit], "year": year} | columns)


def run(frame, averages=None, **data):
    sections = {"weights": {"backend": "did"}, "inference": {"rehearsals": 2}}
    return study(frame, data=data, averages=averages or {}, **sections)


def assert_same(first, second):
    pd.testing.assert_frame_equal(first.effects[BOUNDS], second.effects[BOUNDS])


@pytest.mark.parametrize("how", ["mean", "sum"])
def test_rows_give_what_their_cells_do(how):
    frame = people()
    frame.loc[::50, "y"] = np.nan
    cells = frame.groupby(["unit", "year"], as_index=False).agg({"y": how, "on": "max"})
    assert_same(run(frame, rows=how, log=["y"]), run(cells, log=["y"]))


def test_weighted_rows_and_their_total_as_a_units_weight():
    frame = people()
    grouped = frame.assign(y=frame.y * frame.w).groupby(["unit", "year"], as_index=False)
    cells = grouped.agg({"y": "sum", "w": "sum", "on": "max"})
    found = run(frame, {"weight": "n_rows"}, rows="mean", row_weight="w")
    assert_same(found, run(cells.assign(y=cells.y / cells.w), {"weight": "w"}))


def test_a_cell_without_a_row_can_be_zero():
    frame, starts = people().iloc[:300], {"treatment": None, "adoption": {"u0": 2007, "u1": 2007}}
    cells = frame.pivot_table("y", "unit", "year", "sum", fill_value=0).stack().rename("y")
    found = run(frame, rows="sum", absent="zero", **starts)
    assert (cells == 0).any()
    assert_same(found, run(cells.reset_index(), **starts))
    assert rows(found, "TAUA").n_cells.item() == 6


@pytest.mark.parametrize(
    ("change", "data", "message"),
    [
        ({}, {}, "data.rows: mean"),
        ({"w": -1.0}, {"rows": "mean", "row_weight": "w"}, "zero or more"),
        ({"w": np.nan}, {"rows": "mean", "row_weight": "w"}, "zero or more"),
        ({}, {"rows": "sum", "row_weight": "w"}, "only with data.rows: mean"),
        ({"on": np.arange(1500) % 2}, {"rows": "mean"}, "data.dose"),
        ({"y": 0.0}, {"rows": "sum", "log": ["y"]}, "given in percent too"),
    ],
)
def test_refusals(change, data, message):
    with pytest.raises(scpi_lib.ScpiError, match=message):
        run(people().assign(**change), **data)


def test_a_control_would_lose_the_zeros():
    with pytest.raises(scpi_lib.ConfigError, match="would all be lost"):
        study(
            people().iloc[:300], data={"rows": "sum", "absent": "zero"}, design={"controls": ["w"]}
        )
