"""A small run of benchmarks/coverage.py."""

import pytest

from benchmarks.coverage import TARGETS, Cell, measure


@pytest.mark.long
def test_defaults_cover_and_dividing_unit_averages_twice_does_not():
    summary = measure(Cell("cointegrated", "common", 30, 8, ("scpi_pkg",)), panels=50)
    for target in TARGETS:
        coverage, error, _ = summary["default", target]
        assert coverage + 2 * error >= 0.9, target
    # The check has power: the same panels expose the double division.
    coverage, error, _ = summary["scpi_pkg", "TSUA"]
    assert coverage + 2 * error < 0.9
