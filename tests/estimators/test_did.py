"""Difference-in-differences, against means taken by hand and against another package's numbers."""

import json

import numpy as np
import pytest
from helpers import ROOT, make_panel, rows, study

FRAME = make_panel(7, donors=9, adoption=(8, 8, 8, 10, 13, 13), periods=16, effect=1.0)
LAST = {"backend": "did", "base": "last"}


@pytest.mark.parametrize("anticipation", [0, 1])
def test_the_event_study_is_callaway_and_sant_annas(anticipation):
    """The stored numbers are those of diff-diff 3.13 on this panel."""
    stored = json.loads((ROOT / "tests" / "expected" / "callaway_santanna.json").read_text())
    design = {"anticipation": anticipation}
    results = study(FRAME, weights=LAST, design=design, averages={"balance": False})
    path = rows(results, "TSUA").query("event_time >= 0")
    np.testing.assert_allclose(path.effect, stored[str(anticipation)], rtol=0, atol=1e-8)
    assert (path.lower < path.effect).all()
    assert set(results.effects.method) == {"calibrated"}


def test_the_mean_base_and_a_donor_with_a_gap():
    frame = FRAME[(FRAME.unit != "d2") | (FRAME.year != 2001)]
    wide = frame.pivot(index="year", columns="unit", values="y")
    changes = wide - wide.loc[:1997].mean()
    expected = (changes.t0 - changes.filter(like="d").mean(axis=1)).loc[1998:]
    results = study(frame, weights={"backend": "did"})
    np.testing.assert_allclose(rows(results, "TSUS", unit="t0").effect, expected)
    weights = results.weights.query("unit == 't0'").set_index("donor").weight
    assert weights["d2"] == pytest.approx((1 - 1 / len(expected)) / 9)  # The mean over periods.
    assert weights.sum() == pytest.approx(1)
