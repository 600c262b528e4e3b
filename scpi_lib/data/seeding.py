"""Seeded random orders of units that depend neither on their names nor on the other units."""

import zlib

import numpy as np

from scpi_lib.core.arrays import Floats, Ints, Mask

MOST_FOLDS = 12
_FIRST_VALUES = 4
"""A fit needs this many periods, so they precede the treatment of any unit that is used."""


def _mixed(bits: np.ndarray) -> np.ndarray:
    """The output function of SplitMix64."""
    bits = bits.astype(np.uint64) + np.uint64(0x9E3779B97F4A7C15)
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):
        bits = (bits ^ (bits >> np.uint64(shift))) * np.uint64(factor)
    return bits ^ (bits >> np.uint64(31))


def unit_seeds(outcomes: Floats, usable: Mask | bool = True) -> Ints:
    """A distinct number for each row, from the shape of its first `usable` values.

    Shifting or rescaling the outcome changes none. Rows of one shape are told apart by their order.
    """
    seen, rows = ~np.isnan(outcomes) & usable, np.arange(len(outcomes))
    first = np.empty((len(rows), _FIRST_VALUES))
    for values in first.T:
        at = seen.argmax(axis=1)
        values[:] = np.where(seen[rows, at], outcomes[rows, at], 0.0)
        seen[rows, at] = False
    changes = np.abs(np.diff(first))
    shares = changes / np.maximum(changes.sum(axis=1, keepdims=True), 1e-300)
    # The offset keeps round fractions away from the steps of `floor`.
    digits = np.floor(1e5 * shares + np.pi).astype(np.int64)
    shape = digits[:, 0] << 20 | digits[:, 1]
    order = np.argsort(shape, kind="stable")
    repeat = np.empty(len(shape), dtype=np.int64)
    repeat[order] = np.arange(len(shape)) - np.searchsorted(shape[order], shape[order])
    return shape << 24 | repeat


def drawn_order(held: Ints, *seed: object) -> Ints:
    """The positions of some seeds, in the order in which this seed draws them."""
    salt = _mixed(np.array([zlib.crc32(repr(seed).encode())]))
    return np.argsort(_mixed(_mixed(held) ^ salt), kind="stable")


def in_drawn_order(clusters: Ints, seeds: Ints, *key: object) -> Ints:
    """Number each unit's cluster from 0, in a random order that goes by its units' seeds."""
    _, numbers = np.unique(clusters, return_inverse=True)
    of_clusters = np.full(numbers.max(initial=-1) + 1, np.iinfo(np.int64).max)
    np.minimum.at(of_clusters, numbers, seeds)
    return np.asarray(drawn_order(of_clusters, *key).argsort()[numbers])


def cluster_folds(clusters: Ints, seeds: Ints) -> Ints:
    """Deal whole clusters into at most `MOST_FOLDS` folds, which are held out in turn."""
    return in_drawn_order(clusters, seeds, "folds") % MOST_FOLDS
