"""The staggered studies against the published numbers, and the cause of each difference."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from helpers import ROOT, published, replication, rows

from scpi_lib.api import analyze
from scpi_lib.study.reading import read_config
from scpi_lib.weights import pooled

POINTS = {"sims": 0}
VIGNETTE = [-4.28, -10.86, 4.38, 1.16, -9.31, -16.94, -18.51, -3.87, -15.84, -31.75, -17.84]
"""The teachers' effects by event time in augsynth's multisynth vignette, in thousandths."""


def overall(results):
    return rows(results, "TAUA").set_index("scenario")


def rerun(name, frame):
    """A study's main estimate on a changed panel."""
    raw = read_config(ROOT / "config" / "replication" / f"{name}.yaml")
    return overall(analyze(frame, raw | {"scenarios": {}, "inference": POINTS})).effect["main"]


def frank_wolfe(x, y, penalty, noise, w, steps):
    """Steps toward the simplex's ridge fit with an intercept, until one gains next to nothing."""
    x, y, last = x - x.mean(axis=0), y - y.mean(), np.inf
    for _ in range(steps):
        slope, step = x.T @ (x @ w - y) + penalty * w, -w
        step[slope.argmin()] += 1
        if curvature := np.sum((x @ step) ** 2) + penalty * step @ step:
            w = w + np.clip(-slope @ step / curvature, 0, 1) * step
        loss = (np.sum((x @ w - y) ** 2) + penalty * w @ w) / len(y)
        if last - loss <= (1e-5 * noise) ** 2:
            break
        last = loss
    return w


def stopped_early(x, y, penalty, noise):
    """A rough fit, which loses its small weights and is then refined for a limited time."""
    w = frank_wolfe(x, y, penalty, noise, np.full(x.shape[1], 1 / x.shape[1]), 100)
    w = w * (w > w.max() / 4)
    return frank_wolfe(x, y, penalty, noise, w / w.sum(), 10_000)


def sdid_by_hand(frame):
    """By cohort, the effect under weights that stop early; and the cohort's treated cells."""
    y = frame.pivot(index="country", columns="year", values="womparl").to_numpy()
    lengths = frame.groupby("country").quota.sum().to_numpy(int)
    donors, effects, cells = y[lengths == 0], [], []
    for length in sorted(set(lengths) - {0}, reverse=True):
        before, treated = donors[:, :-length], y[lengths == length]
        noise, path = np.diff(before).std(ddof=1), treated.mean(axis=0)
        cells.append(len(treated) * length)
        penalty = np.sqrt(cells[-1]) * noise**2 * before.shape[1]
        gaps = path - stopped_early(before.T, path[:-length], penalty, noise) @ donors
        periods = stopped_early(before, donors[:, -length:].mean(axis=1), 0, noise)
        effects.append(gaps[-length:].mean() - periods @ gaps[:-length])
    return effects, cells


@pytest.fixture(scope="module")
def quotas():
    return replication("quotas")


def test_quotas(quotas):
    found = overall(quotas)
    assert dict(found.effect) == pytest.approx({"main": 8.038, "gdp": 8.054}, abs=5e-4)
    assert (found.lower > 0).all()
    assert list(found.n_units) == [9, 9]
    assert dict(quotas.fits.groupby("scenario").n_donors.max()) == {"main": 110, "gdp": 106}


def test_the_published_quota_effect_is_ours_with_weights_that_stop_early(quotas):
    effects, cells = sdid_by_hand(pd.read_csv(published("quota_panel.csv")))
    assert np.average(effects, weights=cells) == pytest.approx(8.034, abs=5e-4)
    np.testing.assert_allclose(rows(quotas, "TAUS", scenario="main").effect, effects, atol=0.015)


def test_the_published_effect_net_of_gdp_takes_its_slope_from_the_never_treated(quotas):
    frame = pd.read_csv(published("quota_panel.csv")).dropna()
    untreated, never = (
        smf.ols("womparl ~ lngdp + C(country) + C(year)", frame[quota == 0]).fit().params.lngdp
        for quota in (frame.quota, frame.groupby("country").quota.transform("max"))
    )
    assert quotas.controls.coefficient.item() == pytest.approx(untreated)
    net = frame.assign(womparl=frame.womparl - never * frame.lngdp)
    assert rerun("quotas", net) == pytest.approx(8.059, abs=5e-4)


@pytest.fixture
def no_frontier(monkeypatch):
    """The `pooling` table takes eleven more fits, and changes no estimate."""
    monkeypatch.setattr(pooled, "frontier", lambda *_: None)


def test_teachers(no_frontier):
    results = replication("teachers", ["cohorts"])
    nu = dict(results.fits.groupby("scenario").nu.first())
    assert nu == pytest.approx({"main": 0.2607, "cohorts": 0.3939}, abs=5e-5)
    average = results.averages.set_index("scenario").loc["main"]
    assert average.effect == pytest.approx(-0.011, abs=5e-4)
    assert (average.n_units, average.n_cells) == (32, 32 * 11)
    by_year = rows(results, "TSUA", scenario="main").effect[:11]
    np.testing.assert_allclose(1000 * by_year, VIGNETTE, atol=1)
    assert results.effects[["lower", "upper", "p_value"]].isna().all(axis=None)


def test_teachers_on_never_treated_donors_with_the_plain_loss(no_frontier):
    changes = {"design": {"donor_pool": "never_treated"}, "weights": {"pooled_loss": "plain"}}
    results = replication("teachers", [], **changes)
    assert results.fits.nu[0] == pytest.approx(0.248, abs=5e-4)
    assert results.averages.effect.item() == pytest.approx(-0.003, abs=5e-4)


def test_turnout():
    results = replication("turnout")
    found = overall(results)
    assert set(results.fits.factors) == {2}
    assert found.effect["main"] == pytest.approx(5.13, abs=5e-3)
    assert found.effect["other_laws"] == pytest.approx(5.21, abs=5e-3)
    assert (found.lower > 0).all()
    assert (found.n_units["main"], results.fits.n_donors[0]) == (9, 38)


def test_turnout_net_of_other_laws_whose_slopes_are_fitted_with_the_factors():
    frame = pd.read_parquet(published("xu_edr_turnout.parquet"))
    columns = ["turnout", "policy_mail_in", "policy_motor"]
    donors = frame[frame.groupby("abb").policy_edr.transform("max") == 0]
    grids = np.array([donors.pivot(index="abb", columns="year", values=c) for c in columns], float)
    grids -= grids.mean(axis=1, keepdims=True)
    grids -= grids.mean(axis=2, keepdims=True)
    y, x, slopes = grids[0], grids[1:], np.zeros(2)
    for _ in range(200):
        left, values, right = np.linalg.svd(y - np.tensordot(slopes, x, 1), full_matrices=False)
        rest = y - left[:, :2] * values[:2] @ right[:2]
        slopes = np.linalg.lstsq(x.reshape(2, -1).T, rest.ravel())[0]
    net = frame.assign(turnout=frame.turnout - frame[columns[1:]] @ slopes)
    assert rerun("turnout", net) == pytest.approx(4.90, abs=5e-3)


def test_minimum_wages():
    paths = rows(replication("mpdta", inference=POINTS), "TSUA").groupby("scenario").effect
    published_paths = {
        "main": [-0.0199, -0.0510, -0.1373, -0.1008],
        "until_treated": [-0.0189, -0.0536, -0.1363, -0.1008],
    }
    for scenario, expected in published_paths.items():
        np.testing.assert_allclose(paths.get_group(scenario), expected, atol=5e-5)


def test_naturalisation():
    results = replication("hh2019", inference=POINTS)
    average, twfe = overall(results).loc["main"], results.tests.iloc[0]
    assert (average.n_cells, average.effect) == (2459, pytest.approx(1.5064, abs=5e-5))
    assert twfe.estimate == pytest.approx(1.3393, abs=5e-5)
    assert twfe.std_error == pytest.approx(0.187, abs=5e-4)


def test_campaign_donations():
    results = replication("gs2020", inference=POINTS)
    average, twfe = overall(results).loc["main"], results.tests.iloc[0]
    assert (average.n_cells, average.effect) == (118, pytest.approx(0.1277, abs=5e-5))
    assert twfe.estimate == pytest.approx(0.1281, abs=5e-5)
    assert twfe.std_error == pytest.approx(0.025, abs=5e-4)
