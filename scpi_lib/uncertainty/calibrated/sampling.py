"""Which donors serve as placebos, and which placebo stands in for each of the others."""

import numpy as np

from scpi_lib.core.arrays import Ints
from scpi_lib.data.seeding import drawn_order, in_drawn_order
from scpi_lib.design.matrices import Design

LEAST_PLACEBOS = 3
_LEAST_OF_CLUSTER = 2
"""A cluster's shared shock shows only between two of its units."""
_MOST_OF_TYPICAL = 2
"""A cluster gives at most so many times a typical one's placebos, lest its shock stand for all."""


def _places(groups: Ints) -> Ints:
    """Count, for each entry, the entries of its group before it."""
    order = np.argsort(groups, kind="stable")
    places = np.empty(len(groups), dtype=np.int64)
    places[order] = np.arange(len(groups)) - np.searchsorted(groups[order], groups[order])
    return places


def placebo_sample(donors: Design, most: int, seed: int) -> Ints:
    """Draw about `most` of a design's columns, spread over its clusters and its periods."""
    order = drawn_order(donors.unit_seeds, "placebos", seed)
    seen = ~np.isnan(donors.values[donors.outcome])
    if donors.keeps_gaps:
        by_draw = seen[:, order]
        order = order[by_draw[donors.past].any(axis=0) & by_draw[donors.post].any(axis=0)]
    if donors.clusters is not None:
        clusters = in_drawn_order(donors.clusters, donors.unit_seeds, "placebos", seed)[order]
        places, sizes = _places(clusters), np.unique_counts(clusters).counts
        kept = places < _MOST_OF_TYPICAL * (np.median(sizes) if len(sizes) else 0)
        order = order[kept][np.lexsort((clusters[kept], places[kept] // _LEAST_OF_CLUSTER))]
    chosen = np.arange(len(order)) < most
    if donors.keeps_gaps:  # Few donors may last until the last periods.
        later = seen[donors.post][:, order]
        chosen |= (later & (later.cumsum(axis=1) <= most // 2)).any(axis=0)
    return np.sort(order[chosen])


def stand_ins(seeds: Ints, clusters: Ints | None, placebos: Ints) -> Ints:
    """For each donor, find the placebo whose errors stand for its own: itself, if it is one.

    The donors of a cluster take turns among the placebos of one cluster, their own if it has any.
    """
    found = np.empty(len(seeds), dtype=np.int64)
    lenders, borrowers = drawn_order(seeds[placebos], "lenders"), drawn_order(seeds, "borrowers")
    if clusters is None:
        found[borrowers] = np.resize(lenders, len(seeds))
    else:
        numbers = in_drawn_order(clusters, seeds, "lenders")
        lenders = lenders[np.argsort(numbers[placebos][lenders], kind="stable")]
        lending, first, sizes = np.unique(numbers[placebos][lenders], True, return_counts=True)
        own = numbers[borrowers]
        source = np.where(np.isin(own, lending), np.searchsorted(lending, own), own % len(lending))
        found[borrowers] = lenders[first[source] + _places(own) % sizes[source]]
    found[placebos] = np.arange(len(placebos))
    return found
