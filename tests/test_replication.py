"""The shipped studies against numbers from elsewhere."""

import numpy as np
import pandas as pd
import pytest
from helpers import KEYS, ROOT, codes, replication, rows

from scpi_lib.api import analyze
from scpi_lib.pipeline.config_file import read_config


def check_against_expected(name, results):
    expected = pd.read_csv(ROOT / "tests" / "expected" / f"{name}_weights.csv")
    both = expected.merge(results.weights, "left", ["scenario", "unit", "pool", "donor"])
    assert len(both) == len(results.weights)
    np.testing.assert_allclose(both.weight_y, both.weight_x, atol=1e-3)

    expected = pd.read_csv(ROOT / "tests" / "expected" / f"{name}_effects.csv")
    text = dict.fromkeys(["unit", "group"], "string") | {"event_time": "Int64"}
    both = expected.astype(text).merge(results.effects.astype(text), "left", KEYS)
    assert len(both) == len(results.effects)
    np.testing.assert_allclose(both.effect_y, both.effect_x, atol=1e-3)
    for kind in ("", "_simultaneous"):
        known = both.dropna(subset=f"lower{kind}_x")
        length = known[f"upper{kind}_x"] - known[f"lower{kind}_x"]
        for end in ("lower", "upper"):
            assert (
                (known[f"{end}{kind}_y"] - known[f"{end}{kind}_x"]).abs() <= 0.12 * length
            ).all()
    assert (results.fits.failed_share == 0).all()


def test_africa():
    results = replication("africa", [], inference={"sims": 1000})
    check_against_expected("africa", results)
    mauritius = results.fits[results.fits.unit == "Mauritius"].iloc[0]
    assert (mauritius.n_pre, mauritius.n_donors) == (4, 33)


def test_germany():
    results = replication("germany", ["lasso", "ridge", "ols", "l1_l2"], inference={"sims": 1000})
    check_against_expected("germany", results)
    fits = results.fits.set_index("scenario")
    assert fits.Q["ridge"] == pytest.approx(0.906, abs=5e-4)
    assert fits.Q2["l1_l2"] == pytest.approx(0.906, abs=5e-4)
    assert results.coefficients.value[0] == pytest.approx(0.158, abs=5e-4)


def test_default_study():
    raw = read_config(ROOT / "config" / "config.yaml")
    results = analyze(pd.read_csv(ROOT / raw["data"]["path"]), raw | {"inference": {"sims": 0}})
    assert rows(results, "TAUA", group="all").effect.item() == pytest.approx(-0.004, abs=5e-4)
    assert rows(results, "TAUS", unit="Mississippi").effect.item() == pytest.approx(0.307, abs=5e-4)
    assert dict(results.units.role.value_counts()) == {"treated": 25, "donor": 22, "skipped": 4}
    assert codes(results, "Vermont") == {"always_treated"}
