"""Sizes beyond which input is refused, before memory is allocated for it."""

from scpi_lib.errors import DataError

FILE_BYTES = 2 * 1024**3
"""A data file, on disk and after decompression."""

GRID_CELLS = 50_000_000
"""Units times periods."""

DRAWS = 1_000_000
"""`inference.sims`."""

LAWS = 1_000
"""`robustness.backtest.laws`."""

DONORS = 200_000
"""In one fit on the simplex or by `sdid`."""

DENSE_DONORS = 5_000
"""In any other fit, in the paper's bounds and in tests, which hold matrices of donors by donors."""

DESIGN_CELLS = 250_000_000
"""The values in the designs that one job holds. Units with the same donors and periods count
once, except under options that need all units' designs together."""

DETAILED_UNITS = 1_000
"""With more treated units, the summary, figures and report read details only of those they show."""

POLYNOMIAL_ORDER = 10
LAGS = 100
POLYNOMIAL_COLUMNS = 2_000
"""In a residual model that the overfitting guard allows."""

CLASSES = 100
"""In one column of `design.controls`."""

CONFIG_BYTES = 10 * 1024**2
"""A config, on disk and with its aliases written out."""

CONFIG_DEPTH = 20
"""The levels of lists and maps in a config. The deepest option needs about 10."""

COUPLED_WEIGHTS = 3_000
"""The weights of all units in one pooled fit or joint bound, which share one matrix."""


def check_file_size(size: int, source: str) -> None:
    """Refuse a file of `size` bytes if that is too many."""
    if size > FILE_BYTES:
        raise DataError(
            f"{source} holds more than the limit of {FILE_BYTES / 1024**3:g} GiB, "
            "uncompressed. Save only the columns and units that the study needs."
        )
