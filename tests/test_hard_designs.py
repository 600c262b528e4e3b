"""A quick part of `benchmarks.hard_designs`. Version 0.3 fails each threshold."""

import pytest
from scipy import stats

from benchmarks.hard_designs import measure

LAWS = 40
LEAST = stats.binom.ppf(0.01, LAWS, 0.9) / LAWS
"""The coverage that a valid interval reaches 99 times in 100."""


@pytest.mark.parametrize("design", ["Unequal units, a recession", "A control that trends"])
def test_the_average_is_unbiased_and_covered(design):
    scores = measure(design, "forecast", LAWS)
    assert scores.coverage >= LEAST
    assert abs(scores.bias) < 0.6
    assert scores.length < 2


@pytest.mark.parametrize("design", ["A collapsed cohort", "Hot spots, with `selection_periods`"])
@pytest.mark.long
def test_the_interval_is_no_longer_than_it_must_be(design):
    scores = measure(design, "forecast", LAWS)
    assert scores.coverage >= LEAST
    assert scores.length < 1.8


@pytest.mark.long
def test_a_band_keeps_its_level_with_few_donors():
    scores = measure("One adopter, 12 donors", "forecast", 100)
    assert scores.band_coverage >= stats.binom.ppf(0.01, 100, 0.9) / 100
