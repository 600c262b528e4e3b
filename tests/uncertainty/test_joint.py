"""The event study as a whole: its covariance, its joint test, and the donor behind its length."""

import numpy as np
import pytest
from helpers import as_frame, codes, rows, study

DID = {"weights": {"backend": "did"}}


def noise(units, periods, seed=0):
    return np.random.default_rng(seed).normal(size=(units, periods))


def test_the_covariance_can_be_inverted_with_fewer_donors_than_periods():
    results = study(as_frame(noise(12, 40).cumsum(axis=1), [24] * 6), **DID)
    covariance, errors = results.vcov().to_numpy(), rows(results, "TSUA").std_error.to_numpy()
    np.testing.assert_allclose(np.diag(covariance), errors**2)
    assert np.linalg.eigvalsh(covariance / np.outer(errors, errors)).min() > 1e-3
    assert np.sqrt(covariance.mean()) == pytest.approx(rows(results, "TAUA").std_error.item())


@pytest.mark.parametrize("treated", [1, 4])
def test_the_joint_test_rejects_when_the_band_excludes_zero(treated):
    outcomes = set()
    for effect in (0, 2, 4, 8):
        y = noise(30, 20)
        y[:treated, 17:19] += effect * np.array([1, -1])  # The average stays near zero.
        results = study(as_frame(y, [16] * treated), **DID)
        path = rows(results, "TSUA" if treated > 1 else "TSUS")
        excludes = ((path.lower_simultaneous > 0) | (path.upper_simultaneous < 0)).any()
        assert (results.tests.query("test == 'effects'").p_value.item() <= 0.1) == excludes
        outcomes.add(bool(excludes))
    assert outcomes == {False, True}


@pytest.mark.parametrize("treated", [1, 3])
def test_a_donor_that_alone_lengthens_the_interval_is_named(treated):
    y = noise(treated + 9, 20)
    clean = study(as_frame(y, [16] * treated), **DID)
    y[treated + 4, 17] -= 60
    spoilt = study(as_frame(y, [16] * treated), **DID)
    assert "donor_lengthens" not in codes(clean)
    messages = spoilt.notices.query("code == 'donor_lengthens'").message
    assert set(messages.str.split(" alone").str[0]) == {"The donor d4"}
