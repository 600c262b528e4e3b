"""The suggestion to take logs."""

import numpy as np
import pytest
from helpers import as_frame, codes, study

RNG = np.random.default_rng(0)
SIZES, COMMON = np.exp(RNG.normal(size=(30, 1))), RNG.normal(size=16).cumsum()
NOISE = RNG.normal(size=(30, 16))
PROPORTIONAL = 100 * SIZES * np.exp(0.05 * COMMON + 0.01 * NOISE)


@pytest.mark.parametrize(
    ("y", "data", "suggested"),
    [
        (PROPORTIONAL, {}, True),
        (PROPORTIONAL, {"log": ["y"]}, False),
        (PROPORTIONAL - 100, {}, False),
        (100 + 100 * SIZES + 5 * COMMON + NOISE, {}, False),
        (100 * SIZES * np.exp(0.01 * NOISE), {}, False),
    ],
    ids=["shocks in proportion", "logged", "negative", "additive shocks", "no shared shock"],
)
def test_logs_are_suggested_where_they_predict_better(y, data, suggested):
    results = study(as_frame(y, [13] * 3), weights={"backend": "forecast"}, data=data, sims=0)
    assert ("logs_predict_better" in codes(results)) == suggested
