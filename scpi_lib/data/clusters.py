"""`data.cluster`: the groups of units that are treated together, and the column that looks so."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from scpi_lib.core.arrays import Ints
from scpi_lib.core.names import listing
from scpi_lib.data.assignment import NEVER, Assignment
from scpi_lib.data.grid import Grid
from scpi_lib.data.hints import sounds_like
from scpi_lib.data.traits import read_trait
from scpi_lib.errors import DataError
from scpi_lib.options import DataOptions

LEAST_AGREEMENT, LEAST_OF_PLACES = 0.5, 0.25
"""How far from chance toward always a column's groups must adopt together, to be proposed. Less
is asked if its name is that of a place, such as a state."""
_PERMUTATIONS, _MOST_PERMUTED = 499, 2_000


def read_clusters(grid: Grid, options: DataOptions) -> tuple[str, ...]:
    """Read each unit's cluster. Without `data.cluster` there are none."""
    if options.cluster is None:
        return ()
    name = grid.table.name(options.cluster, "data.cluster")
    remedy = (
        "A unit stays in one cluster, so for data.cluster give it one value, such as its first."
    )
    clusters = read_trait(grid, name, options, remedy)
    if lacking := [unit for unit, own in zip(grid.units, clusters, strict=True) if not own]:
        raise DataError(
            f'{grid.table.source}: column "{name}" (data.cluster) is empty for {listing(lacking)}. '
            "Give each unit its cluster, or leave it out with data.drop."
        )
    return clusters


@dataclass(frozen=True)
class LikelyCluster:
    """A column whose groups of units adopt together beyond chance."""

    column: str
    groups: int
    agreement: float
    """0 if two units of a group share their adoption as often as any two, and 1 if always."""


def _pairs(codes: Ints) -> float:
    counts = np.unique_counts(codes).counts
    return float(counts @ (counts - 1.0))


def _agreement(groups: Ints, adoption: Ints, places: bool) -> float:
    """Cohen's kappa of the pairs within groups, or 0 if a random order does as well."""
    dates = np.unique_inverse(adoption).inverse_indices
    cells, never = groups * (dates.max() + 1), adoption == NEVER
    commonest = never if never.sum() >= 4 else dates == np.bincount(dates).argmax()
    # A column that only restates the treatment, such as its date, does not split those units.
    restates = not places and np.sum(np.bincount(groups[commonest]) > 1) < 2
    if restates or not _pairs(groups[~never]):
        return 0.0
    together, chance = _pairs(cells + dates), _pairs(dates) / len(dates) / (len(dates) - 1)
    kappa = (together / _pairs(groups) - chance) / (1 - chance) if chance < 1 else 0.0
    if kappa < (LEAST_OF_PLACES if places else LEAST_AGREEMENT):
        return 0.0
    if _pairs(groups[~never]) > _MOST_PERMUTED:
        return kappa
    rng = np.random.default_rng(0)
    cells, dates = np.sort(cells), np.sort(dates)  # The draws ignore the units' names and order.
    by_chance = any(
        _pairs(cells + rng.permutation(dates)) >= together for _ in range(_PERMUTATIONS)
    )
    return 0.0 if by_chance else kappa


def likely_cluster(
    grid: Grid, assignment: Assignment, options: DataOptions
) -> LikelyCluster | None:
    """Find the column that adoption follows best, and of several the one with the fewest groups."""
    table, found = grid.table, []
    rows = np.zeros(len(grid.units), dtype=np.int64)
    rows[grid.unit] = np.arange(len(grid.unit))
    for name in (name for name in table.columns if table.columns.count(name) == 1):
        groups = pd.factorize(table.frame[name].iloc[rows])[0]
        known = groups >= 0
        of_treatment = sounds_like(name, "treatment") or sounds_like(name, "start")
        places = sounds_like(name, "place") and not of_treatment
        if known.sum() < 6:
            continue
        if not (kappa := _agreement(groups[known], assignment.adoption[known], places)):
            continue
        try:
            read_trait(grid, name, options)
        except DataError:  # It changes within a unit.
            continue
        found.append(LikelyCluster(name, int(groups.max()) + 1, kappa))
    return max(found, key=lambda own: (round(own.agreement, 2), -own.groups), default=None)
