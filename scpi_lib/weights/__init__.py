"""The maths of donor weights: a `Design` in, a `Fit` out.

Its modules load on first use, as in `weights.sdid`. The estimators can then declare themselves
without NumPy, SciPy or compiled code, which reading a config should not wait for.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

__all__ = [
    "augment",
    "bilevel",
    "canonical",
    "each_donor",
    "estimate",
    "factors",
    "forecast",
    "paths",
    "penalized",
    "pooled",
    "sdid",
]

if TYPE_CHECKING:
    from scpi_lib.weights import (
        augment,
        bilevel,
        canonical,
        each_donor,
        estimate,
        factors,
        forecast,
        paths,
        penalized,
        pooled,
        sdid,
    )
else:

    def __getattr__(name: str) -> Any:
        if name not in __all__:
            raise AttributeError(name)
        return import_module(f"{__name__}.{name}")
