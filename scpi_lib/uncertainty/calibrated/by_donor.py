"""Sums over the members of a group that are kept apart for each donor."""

from dataclasses import dataclass

import numpy as np

from scpi_lib.core.arrays import Floats, Ints


@dataclass
class ByDonor:
    """Running sums of rows, by the seed of the donor that each belongs to, or by period."""

    seeds: Ints
    sums: Floats

    @classmethod
    def empty(cls, width: int) -> "ByDonor":
        """For rows of this width."""
        return cls(np.zeros(0, dtype=np.int64), np.zeros((0, width)))

    def add(self, seeds: Ints, rows: Floats) -> None:
        """Add a row for each of these donors."""
        order = np.argsort(seeds)
        if not np.array_equal(seeds[order], self.seeds):
            every = np.union1d(self.seeds, seeds)
            sums = np.zeros((len(every), self.sums.shape[1]))
            sums[np.searchsorted(every, self.seeds)] = self.sums
            self.seeds, self.sums = every, sums
        self.sums[np.searchsorted(self.seeds, seeds)] += rows
