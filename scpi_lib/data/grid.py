"""A table's rows, placed by unit and period."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from scpi_lib.core.arrays import Ints, Mask
from scpi_lib.data.table import Table
from scpi_lib.data.timeline import Timeline


@dataclass(frozen=True)
class Grid:
    """A table whose rows have been placed by unit and period."""

    table: Table
    units: tuple[str, ...]
    timeline: Timeline
    unit: Ints
    period: Ints

    def spread(self, values: ArrayLike, absent: float | bool = np.nan) -> NDArray[Any]:
        """A column as units by periods, in the type of what stands where the table has no row."""
        grid = np.full(len(self.units) * len(self.timeline), absent)
        grid[self.cell] = values
        return grid.reshape(len(self.units), -1)

    @cached_property
    def cell(self) -> Ints:
        """Each row's place in the flattened grid."""
        return self.unit * len(self.timeline) + self.period

    @cached_property
    def present(self) -> Mask:
        """Where the table has a row."""
        return self.spread(True, absent=False)

    def marked(self, rows: Mask) -> Mask:
        """Mark, as units by periods, the cells that hold any of these rows."""
        cells = np.zeros(self.present.size, dtype=bool)
        cells[self.cell[rows]] = True
        return cells.reshape(self.present.shape)

    def row_of(self, cells: Mask) -> int:
        """Find the position of a row in the first of some cells."""
        return int((self.cell == cells.argmax()).argmax())
