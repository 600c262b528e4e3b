"""Fit the units of one spec."""

from scpi_lib.pipeline import store
from scpi_lib.pipeline.specs import FitSpec
from scpi_lib.weights.estimate import fit_unit


def fit(spec: str, output: str) -> None:
    """Write each unit's fits."""
    specs: dict[str, FitSpec] = store.load(spec)
    store.save(output, {unit: fit_unit(own.designs, own.options) for unit, own in specs.items()})
