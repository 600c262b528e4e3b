"""A supplied matrix whose rows say what they belong to."""

from dataclasses import dataclass

from scpi_lib.core.arrays import Floats


@dataclass(frozen=True)
class Keyed:
    """Numeric columns, in rows that name a period and perhaps a unit and a feature."""

    columns: dict[str, Floats]
    periods: list[str]
    units: list[str] | None
    features: list[str] | None
