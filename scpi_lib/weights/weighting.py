"""The weighting matrix V."""

import numpy as np

from scpi_lib.core.arrays import Floats, Ints, rms
from scpi_lib.core.names import find
from scpi_lib.design.matrices import Design
from scpi_lib.options import WeightOptions

MOST_POOLED = 1 - 1e-6
"""At nu = 1 only the average is determined. Stopping just short picks the best separate fits."""


def square_root_of_v(design: Design, options: WeightOptions) -> Floats:
    """V^(1/2) for one unit's stacked rows: a matrix, or its diagonal."""
    if design.given_v is not None:
        if design.given_v.ndim == 1:
            return np.sqrt(np.maximum(design.given_v[design.cells], 0.0))
        values, vectors = np.linalg.eigh(design.given_v[np.ix_(design.cells, design.cells)])
        return vectors * np.sqrt(np.maximum(values, 0.0)) @ vectors.T
    diagonal = np.ones(len(design.A))
    if isinstance(options.V, dict):
        for name, weight in options.V.items():
            diagonal[design.blocks[find(name, design.features) or name]] = weight
    elif options.V == "inverse_sd" and len(design.donors) > 1:
        for rows in design.blocks.values():
            spread = design.B[rows].std(axis=1, ddof=1)
            varies = spread > 1e-12 * rms(design.B[rows])
            if varies.any():  # A row in which the donors agree gets its feature's typical weight.
                diagonal[rows] = 1 / np.where(varies, spread, np.median(spread[varies]))
    return np.sqrt(diagonal)


def row_cells(design: Design) -> list[tuple[str, int]]:
    """The feature and event time of each stacked row."""
    return [(name, int(t)) for name, rows in design.rows.items() for t in design.event_time[rows]]


def pooling_root(designs: list[Design], rows: list[Ints], nu: float) -> Floats:
    """R with R'R = (1 - nu) I + nu M, for some rows of several designs, stacked.

    M replaces a residual by the mean of those at the same feature and event time. A cohort's
    rows count once for each of its units.
    """
    cells = [row_cells(design) for design in designs]
    kept = [
        design_cells[row]
        for design_cells, picked in zip(cells, rows, strict=True)
        for row in picked
    ]
    members = np.array([[cell == key for cell in kept] for key in dict.fromkeys(kept)], dtype=float)
    nu = min(nu, MOST_POOLED)
    sizes = np.repeat([float(design.size) for design in designs], [len(picked) for picked in rows])
    means = members * sizes / np.sqrt(members @ sizes)[:, None]
    return np.vstack([np.diag(np.sqrt((1 - nu) * sizes)), np.sqrt(nu) * means])
