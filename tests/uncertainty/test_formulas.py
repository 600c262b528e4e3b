"""The calibrated interval's formulas, against values that are computed another way."""

from dataclasses import dataclass, field

import numpy as np
import pytest
from scipy import stats

from scpi_lib.core.sums import KeyedRows, added, merged_by
from scpi_lib.uncertainty.calibrated.variance import average_variance, mean_correlation
from scpi_lib.uncertainty.calibrated.widening import Evidence, widening_factor


@pytest.mark.parametrize("rho", [0.0, 0.4, 1.0])
def test_the_variance_of_members_that_move_together_is_that_of_their_covariance(rho):
    sd, zero = np.array([0.1, 0.5, 0.3]), np.zeros(1)
    covariance = np.outer(sd, sd) * (rho + (1 - rho) * np.eye(3))
    parts = {"independent": sd @ sd, "common": sd.sum() ** 2, "correlation": rho}
    found = average_variance(
        noise=zero, clusters=zero, donors=zero, imbalance=zero, bias=zero + 2, **parts
    )
    assert found.item() == pytest.approx(covariance.sum() + 4)


def test_the_mean_correlation_is_the_mean_of_the_pairs():
    rng = np.random.default_rng(0)
    changes = stats.zscore(rng.normal(size=(30, 1)) + rng.normal(size=(30, 5)))
    ones = np.ones((30, 1))
    found = mean_correlation(changes.sum(axis=1, keepdims=True), 5 * ones, 5 * ones, 0 * ones)
    assert found.item() == pytest.approx(np.corrcoef(changes.T)[np.triu_indices(5, 1)].mean())


def test_an_interval_that_is_widened_for_a_certain_bias_keeps_its_level():
    one, half_width = np.ones(1), stats.norm.ppf(0.95)
    factor = widening_factor(half_width * one, 0.1, Evidence(one, one, None, 3 * one, 0 * one))
    covers = np.diff(stats.norm(3).cdf(half_width * factor * [-1, 1]))
    assert covers.item() == pytest.approx(0.9)


def test_sums_are_added_by_field_and_by_key():
    @dataclass(frozen=True)
    class Sums:
        by_donor: dict[str, KeyedRows]
        fewest: int = field(metadata=merged_by(min))

    first = Sums({"a": KeyedRows.of(np.array([7, 2]), np.array([[1.0], [2.0]]))}, 5)
    rows = KeyedRows.of(np.array([4, 7]), np.array([[10.0], [20.0]]))
    total = added(added(None, first), Sums({"a": rows, "b": rows}, 3))
    assert (total.fewest, total.by_donor["b"]) == (3, rows)
    assert total.by_donor["a"].at(np.array([2, 3, 4, 7])).ravel().tolist() == [2, 0, 10, 21]
