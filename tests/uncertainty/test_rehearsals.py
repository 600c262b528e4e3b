"""Rehearsals: the rule against numerical integration, and coverage where adopters differ."""

import numpy as np
import pandas as pd
import pytest
from helpers import as_frame, codes, exchangeable, rows, study
from scipy import integrate, stats

DID, NONE = {"backend": "did"}, {"rehearsals": 0}


def factor_by_integration(scores, trials, chance, alpha=None, bias=0.0):
    squares = trials * np.pi / 2 * np.mean(np.abs(scores)) ** 2
    prior = stats.invgamma(1, scale=2)

    def likelihood(ratio):
        return ratio ** (-trials / 2) * np.exp(-squares / 2 / ratio)

    off, precision = (
        integrate.quad(lambda r, k=k: prior.pdf(r) * likelihood(r) / r**k, 0, np.inf, epsabs=0)[0]
        for k in (0, 1)
    )
    posterior, factor = (
        chance * off / (chance * off + (1 - chance) * likelihood(1)),
        np.sqrt(off / precision),
    )
    if alpha:
        factor *= stats.t.ppf(alpha / 2, 2 + trials) / stats.norm.ppf(alpha / 2)
    if abs(np.mean(scores)) >= 0.8 * np.mean(np.abs(scores)):
        factor = max(factor, bias + stats.norm.ppf(0.9) / stats.norm.ppf(0.95))
    return 1 + posterior * max(factor - 1, 0)


def test_a_rehearsal_is_the_study_with_adoption_moved_earlier():
    y = exchangeable(0, 16, 20)
    y[0] += 0.45 * np.arange(20)
    results = study(as_frame(y, [18]), weights=DID, inference={"rehearsals": 5})
    scores, gaps = [], []
    for start in range(13, 18):
        earlier = study(as_frame(y[:, : start + 2], [start]), weights=DID, inference=NONE)
        donors = y[1:, : start + 2]
        each = [
            study(as_frame(np.roll(donors, -j, 0), [start]), weights=DID, sims=0) for j in range(15)
        ]
        errors = np.array([rows(one, "TSUS").effect for one in each])
        rmspe = np.array([one.fits.rmspe_pre[0] for one in each])
        changes = np.diff(donors[:, :start])
        volatility = np.sqrt(np.mean((changes - np.median(changes, axis=0)) ** 2, axis=1))
        scales = (1 + volatility / np.median(volatility) + rmspe / np.sqrt(np.mean(rmspe**2))) / 3
        spread = earlier.fits.error_scale[0] * np.sqrt(np.mean((errors.T / scales) ** 2, axis=1))
        gaps.append(rows(earlier, "TSUS").effect.to_numpy())
        scores.append(rows(earlier, "TSUS").effect.to_numpy() / spread)
    scores = np.array(scores)
    assert results.fits.error_scale[0] > 1.3  # Above every donor's, hence the high prior.
    # The last rehearsal's second period is treated. Four overlapping pairs are worth 2.5 trials.
    plain = rows(study(as_frame(y, [18]), weights=DID, inference=NONE), "TSUS")
    half_widths, gaps = (plain.upper - plain.effect).to_numpy(), np.array(gaps)
    expected = [
        factor_by_integration(
            scores[:count, at], trials, 0.9, bias=gaps[:count, at].mean() / half_widths[at]
        )
        for at, count, trials in ((0, 5, 5), (1, 4, 2.5))
    ]
    np.testing.assert_allclose(rows(results, "TSUS").widening, expected, rtol=1e-6)
    found = rows(results, "TSUS")
    for end in ("upper", "lower_simultaneous"):
        np.testing.assert_allclose(
            found[end] - found.effect, expected * (plain[end] - plain.effect), rtol=1e-6
        )


def test_an_averages_factor_allows_for_its_own_error():
    from scpi_lib.uncertainty.calibrated.rehearsals import InTimeErrors
    from scpi_lib.uncertainty.calibrated.widening import widening_factor

    scores = np.array([[2.0], [-3.0], [1.0], [2.5]])
    errors, ones = 3 * scores.repeat(3, axis=1), np.ones((4, 3))
    trials = InTimeErrors(np.arange(1, 5), errors, 9 * ones, ones, np.ones(3), np.full(3, 3.0))
    expected = factor_by_integration(scores, 2, 0.1, 0.1)
    assert widening_factor(np.ones(1), 0.1, trials.evidence(0.1, student=True))[0] == pytest.approx(
        expected
    )


def sharing_a_shock(seed):
    y = exchangeable(seed, 32, 24)
    y[:16] += 1.5 * np.random.default_rng([seed, 1]).normal(size=24)
    return as_frame(y, [6] + [22] * 15)


def drifting(seed):
    y = exchangeable(seed, 32, 24)
    y[:16] += 0.15 * np.arange(24)
    return as_frame(y, [22] * 16)


@pytest.mark.parametrize(("make", "backend"), [(sharing_a_shock, "forecast"), (drifting, "did")])
def test_an_average_covers_although_the_adopters_differ(make, backend):
    sections = {"weights": {"backend": backend}, "design": {"horizon": 2}}
    found = pd.concat(rows(study(make(seed), **sections), "TAUA") for seed in range(30))
    half_width = (found.upper - found.lower) / 2
    assert (found.effect.abs() <= half_width).mean() >= 0.9 - 3 * np.sqrt(0.09 / 30)
    assert (found.effect.abs() > half_width / found.widening).sum() > (
        found.effect.abs() > half_width
    ).sum()


def test_errors_that_go_one_way_are_pointed_out():
    results = study(drifting(0), weights=DID)
    message = results.notices.set_index("code").message["drift_before_adoption"]
    assert "group all lay mostly above" in message
    assert f"{rows(results, 'TAUA').widening.iloc[0]:.1f} times" in message


@pytest.mark.parametrize(
    "design",
    [{}, {"anticipation": 2}, {"pre_periods": 5}, {"donor_pool": "not_yet_treated", "horizon": 2}],
    ids=str,
)
@pytest.mark.parametrize("backend", ["sdid", "forecast"])
def test_they_only_widen_and_see_no_treated_value(backend, design):
    y, adoption = exchangeable(1, 15, 22), [14, 14, 18]
    sections = {"weights": {"backend": backend}, "design": design, "averages": {"cumulative": True}}
    felt = np.arange(22) >= np.array(adoption)[:, None] - design.get("anticipation", 0)
    results = study(as_frame(y, adoption), **sections)
    moved = study(as_frame(y + 99 * np.pad(felt, ((0, 12), (0, 0))), adoption), **sections)
    plain = study(as_frame(y, adoption), **sections, inference=NONE)
    assert (results.fits.n_rehearsals >= 8).all()
    for table in ("effects", "cumulative"):
        found, before = results.tables[table], plain.tables[table]
        np.testing.assert_allclose(moved.tables[table].widening, found.widening)
        np.testing.assert_array_equal(found.effect, before.effect)
        assert (found.upper >= before.upper - 1e-12).all()
        assert (found.widening >= 1).all()
        assert (before.widening == 1).all()


@pytest.mark.parametrize(
    ("start", "design"),
    [
        (12, {}),
        (12, {"anticipation": 4, "horizon": 3}),
        (24, {"fit_periods": {"from": 0, "to": 7}}),
    ],
    ids=["beyond the rehearsals", "after anticipation", "after the fitted periods"],
)
def test_a_steady_drift_is_covered(start, design):
    covered = 0
    for seed in range(15):
        y = exchangeable(seed, 28, 27)
        y[:8] += 0.4 * np.arange(27)
        row = rows(study(as_frame(y, [start] * 8), weights=DID, design=design), "TAUA").iloc[0]
        covered += row.lower < 0
    assert covered / 15 >= 0.9 - 3 * np.sqrt(0.09 / 15)


def test_a_trend_within_chance_lengthens_without_a_warning():
    found = [
        study(as_frame(np.random.default_rng(seed).normal(size=(30, 12)), [4] * 8), weights=DID)
        for seed in range(20)
    ]
    assert sum("interval_widened" in codes(results) for results in found) >= 3
    assert sum("drift_before_adoption" in codes(results) for results in found) <= 1


def test_a_cohort_is_rehearsed_without_a_dropped_donor():
    y = exchangeable(2, 12, 20)
    y[5, 3] = np.nan
    dropped = study(as_frame(y, [17, 17]), weights=DID, design={"missing": "drop_donors"})
    absent = study(as_frame(np.delete(y, 5, 0), [17, 17]), weights=DID)
    pd.testing.assert_frame_equal(dropped.effects, absent.effects)


def test_a_short_past_says_what_is_assumed():
    results = study(
        as_frame(exchangeable(3, 14, 16), [4, 6, 13]), weights=DID, design={"horizon": 3}
    )
    assert list(results.fits.n_rehearsals) == [0, 2, 9]
    about = [{code for code in codes(results, f"t{i}") if "rehears" in code} for i in range(3)]
    assert about == [{"not_rehearsed"}, {"partly_rehearsed"}, set()]
    assert results.effects.lower.notna().all()


def test_a_long_horizon_is_rehearsed_in_longer_steps():
    results = study(as_frame(exchangeable(4, 12, 120), [90]), weights=DID)
    assert results.fits.n_rehearsals[0] == 16
    assert "partly_rehearsed" not in codes(results)
