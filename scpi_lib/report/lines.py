"""A line of the summary's section on how far to trust the headline."""

from collections.abc import Iterable
from dataclasses import dataclass

from scpi_lib.core.names import listing, short


@dataclass(frozen=True)
class Line:
    """What the tables show on one topic. The summary has its `text`, and the report all."""

    topic: str
    text: str
    advice: str = ""
    warning: bool = False
    """Whether it casts doubt on the headline."""
    detail: str = ""
    bias: bool = False
    """Whether that doubt is about the estimate itself."""


def some_units(units: Iterable[str], most: int = 3) -> str:
    """List a few units, with their names cut to fit a line."""
    return listing((short(unit, 24) for unit in units), most)
