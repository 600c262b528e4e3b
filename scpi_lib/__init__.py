"""Synthetic controls with staggered adoption, and their prediction intervals."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from scpi_lib.api import FittedStudy, PreparedStudy, analyze, fit, intervals, prepare
    from scpi_lib.errors import ConfigError, DataError, ScpiError, StorageError
    from scpi_lib.results import Results, load_results
    from scpi_lib.runner.location import snakefile

__version__ = "0.2.0"
__all__ = [
    "ConfigError",
    "DataError",
    "FittedStudy",
    "PreparedStudy",
    "Results",
    "ScpiError",
    "StorageError",
    "analyze",
    "fit",
    "intervals",
    "load_results",
    "prepare",
    "snakefile",
]


def __getattr__(name: str) -> Any:
    """Import on first use: every job imports this package, and most need none of these."""
    if name in __all__:
        for module in ("errors", "runner.location", "results", "api"):
            if found := getattr(import_module(f"scpi_lib.{module}"), name, None):
                return found
    raise AttributeError(f"module 'scpi_lib' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
