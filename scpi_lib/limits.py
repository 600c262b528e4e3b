"""Sizes beyond which input is refused, before memory is allocated for it."""

FILE_BYTES = 2 * 1024**3
"""A data file, on disk and after decompression."""

GRID_CELLS = 50_000_000
"""Units times periods."""

DRAWS = 1_000_000
"""`inference.sims`."""

POLYNOMIAL_ORDER = 10
LAGS = 100
"""With the overfitting guard, which counts columns before it builds them, these bound the
regressors of the residual models to fewer than their rows."""

CONFIG_BYTES = 10 * 1024**2

COUPLED_WEIGHTS = 3_000
"""The weights of all units in one pooled fit or joint bound, which share one matrix."""
