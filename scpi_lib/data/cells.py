"""`data.rows` and `data.absent`: from rows of people or transactions to one value for each cell."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from scpi_lib.core.arrays import Floats
from scpi_lib.data.grid import Grid
from scpi_lib.data.numbers import Numbers
from scpi_lib.options import DataOptions

SIZES = "n_rows"
"""The name under which a config can ask for each cell's number of rows, or their total weight."""


@dataclass(frozen=True)
class Cells:
    """Reads a column as units by periods, however many rows a cell has."""

    grid: Grid
    options: DataOptions
    numbers: Numbers

    @cached_property
    def _weights(self) -> Floats:
        table = self.grid.table
        if self.options.row_weight is None:
            return np.ones(len(self.grid.cell))
        name = table.name(self.options.row_weight, "data.row_weight")
        weights = self.numbers.column(table, name)
        if (wrong := ~(weights >= 0)).any():
            problem = "data.row_weight must be zero or more in every row. Zero leaves the row out."
            raise table.error(name, int(wrong.argmax()), problem)
        return weights

    def _totals(self, values: Floats) -> Floats:
        shape = self.grid.present.shape
        totals = np.bincount(self.grid.cell, values, self.grid.present.size)
        return np.asarray(totals, dtype=float).reshape(shape)

    def sizes(self) -> Floats:
        """Count each cell's rows, or add up their weights."""
        absent = 0.0 if self.options.absent == "zero" else np.nan
        return np.where(self.grid.present, self._totals(self._weights), absent)

    def means(self, values: Floats) -> Floats:
        """Average each cell's rows that have a value."""
        if self.options.rows == "refuse":
            return self.grid.spread(values)
        known = ~np.isnan(values)
        sizes = self._totals(self._weights * known)
        sums = self._totals(np.where(known, values * self._weights, 0.0))
        return sums / np.where(sizes > 0, sizes, np.nan)

    def outcome(self, values: Floats) -> Floats:
        """Average or add up the outcome, and put zero where `data.absent` asks for it."""
        cells = self.means(values)
        if self.options.rows == "sum":
            cells = np.where(np.isnan(cells), np.nan, self._totals(np.nan_to_num(values)))
        return np.where(self.grid.present, cells, 0.0) if self.options.absent == "zero" else cells
