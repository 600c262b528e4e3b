"""Placebo assignments on a real panel, under which every true effect is zero."""

import zlib
from dataclasses import dataclass

import numpy as np

from scpi_lib.core.arrays import Floats, Ints

MOST_UNITS = 60
SELECTIONS = ("random", "level", "volatility", "trend", "dip", "alike")


@dataclass(frozen=True)
class PlaceboAssignment:
    """Some units' outcomes. The first ones adopt in the periods `adoption`, counted from 0."""

    values: Floats
    adoption: Ints
    horizon: int


def _trait(selection: str, early: Floats, before: Floats, rng: np.random.Generator) -> Floats:
    """`early` is the first 55% of the periods, and `before` all before the first adoption."""
    half, changes = before.shape[1] // 2, np.diff(before) - np.diff(before).mean(axis=0)
    if selection == "alike":
        return np.corrcoef(changes)[rng.integers(len(changes))]
    return {
        "level": early.mean(axis=1),
        "volatility": np.diff(early).std(axis=1),
        "trend": before[:, half:].mean(axis=1) - before[:, :half].mean(axis=1),
        "dip": -changes[:, -2:].sum(axis=1),
    }[selection]


def draw_assignment(values: Floats, treated: int, selection: str, seed: str) -> PlaceboAssignment:
    """At most 60 units, of which some adopt on one of four dates within a window of six.

    Under selection a unit's odds are exp(3 x its percentile) of something seen before adoption.
    """
    rng = np.random.default_rng(zlib.crc32(seed.encode()))
    values = values[rng.permutation(len(values))[:MOST_UNITS]]
    count, periods = values.shape
    horizon = 5 if periods >= 23 else 3
    first, last = int(np.ceil(0.55 * periods)), periods - horizon
    start = rng.integers(first, max(last - 5, first) + 1)
    window = np.arange(start, min(start + 5, last) + 1)
    dates = rng.choice(window, min(4, len(window)), replace=False)

    odds = np.ones(count)
    if selection != "random":
        trait = _trait(selection, values[:, :first], values[:, : dates.min()], rng)
        odds = np.exp(3 * trait.argsort().argsort() / (count - 1))
    picked = rng.choice(count, treated, replace=False, p=odds / odds.sum())
    order = np.append(picked, np.setdiff1d(np.arange(count), picked))
    return PlaceboAssignment(values[order], rng.choice(dates, treated), horizon)
