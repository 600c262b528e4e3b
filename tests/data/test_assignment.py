"""An assignment's moves, against the grid of treated cells that its spells stand for."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from scpi_lib.data.assignment import NEVER, Assignment, Spells

PERIODS = 12
GRIDS = st.integers(0, 2**32).map(
    lambda seed: np.random.default_rng(seed).random((7, PERIODS)) < 0.2
)


def assignment_of(on, clusters=None):
    steps = np.diff(np.pad(on, [(0, 0), (1, 1)]).astype(int))
    (unit, start), stop = np.nonzero(steps > 0), np.nonzero(steps < 0)[1]
    units = np.arange(len(on))
    clusters = units if clusters is None else np.array(clusters)
    return Assignment(Spells(unit, start, stop, unit), clusters, units * 0 + NEVER, units * 0)


def treated(assignment, periods=PERIODS):
    on, spells = np.zeros((len(assignment.clusters), periods), bool), assignment.spells
    for unit, start, stop in zip(spells.unit, spells.start, spells.stop, strict=True):
        on[unit, start : max(stop, 0)] = True
    return on


@given(GRIDS)
def test_a_unit_is_untreated_until_its_first_spell(on):
    np.testing.assert_array_equal(assignment_of(on).untreated(PERIODS), on.cumsum(axis=1) == 0)


@given(GRIDS, st.integers(1, 5))
def test_a_shift_moves_every_spell(on, periods):
    moved = treated(assignment_of(on).shifted(periods))
    np.testing.assert_array_equal(moved, np.pad(on[:, periods:], [(0, 0), (0, periods)]))


@pytest.mark.parametrize(
    ("length", "stop"), [(None, [6, NEVER]), (2, [5, 7]), (NEVER, [NEVER] * 2)]
)
def test_a_shift_can_set_the_length(length, stop):
    moved = Assignment.of(np.array([5, 7]), np.array([8, NEVER])).shifted(2, length)
    assert (moved.adoption.tolist(), moved.treated_until.tolist()) == ([3, 5], stop)


@given(GRIDS, st.permutations(range(7)))
def test_units_take_one_anothers_spells(on, targets):
    expected = np.zeros_like(on)
    expected[targets[:3]] = on[:3]
    moved = assignment_of(on).moved_to(np.arange(3), np.array(targets[:3]))
    np.testing.assert_array_equal(treated(moved), expected)


def test_a_whole_cluster_takes_anothers_spells():
    on = np.zeros((7, PERIODS), bool)
    on[1, 4:] = on[4, 2:3] = on[4, 6:8] = True
    real = assignment_of(on, [1, 0, 1, 2, 0, 1, 2])
    moved = real.moved_to(np.array([0]), np.array([1]))
    np.testing.assert_array_equal(treated(moved), on[[1, 3, 4, 3, 3, 1, 3]])
    assert moved.sources.tolist() == [1, NEVER, 4, NEVER, NEVER, 1, NEVER]


@given(GRIDS)
def test_some_units_keep_their_spells_and_clusters(on):
    kept = assignment_of(on, [1, 0, 1, 2, 0, 1, 2]).of_units(np.array([6, 0, 3, 2]))
    np.testing.assert_array_equal(treated(kept), on[[6, 0, 3, 2]])
    assert kept.clusters.tolist() == [0, 1, 0, 1]


@given(GRIDS)
def test_a_mean_of_units_leaves_the_others_spells_alone(on):
    on[:2] = np.arange(PERIODS) >= 4
    on[1, 9:] = False
    longer = assignment_of(on).with_means([[0, 1]])
    np.testing.assert_array_equal(treated(longer), np.vstack([on, on[1]]))
