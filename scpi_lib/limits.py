"""Sizes beyond which input is refused, before memory is allocated for it."""

FILE_BYTES = 2 * 1024**3
"""A data file, on disk and after decompression."""

GRID_CELLS = 50_000_000
"""Units times periods."""

DRAWS = 1_000_000
"""`inference.sims`."""

DONORS = 5_000
"""In one fit, whose solvers hold matrices of donors by donors."""

DESIGN_CELLS = 250_000_000
"""The values in all of a scenario's designs, which are built together."""

POLYNOMIAL_ORDER = 10
LAGS = 100
POLYNOMIAL_COLUMNS = 2_000
"""In a residual model that the overfitting guard allows."""

CONFIG_BYTES = 10 * 1024**2

COUPLED_WEIGHTS = 3_000
"""The weights of all units in one pooled fit or joint bound, which share one matrix."""
