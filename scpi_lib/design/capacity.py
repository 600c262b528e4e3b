"""What cannot be had with very many units."""

from collections.abc import Callable, Iterator
from itertools import accumulate

from scpi_lib.core import limits
from scpi_lib.design.matrices import Design
from scpi_lib.errors import ConfigError, Notice

Built = tuple[list[Design], list[Notice]]


def within_limit(names: list[str], build: Callable[[str], Built]) -> Iterator[tuple[str, Built]]:
    """Each unit's designs. A study that heads for the limit is first counted without being kept."""
    cells, counted = 0, False
    for done, name in enumerate(names, 1):
        cells += _cells(built := build(name))
        if not counted and 2 * cells * len(names) > limits.DESIGN_CELLS * done:
            sizes, counted = (_cells(build(other)) for other in names[done:]), True
            if any(total > limits.DESIGN_CELLS for total in accumulate(sizes, initial=cells)):
                raise ConfigError(
                    f"The designs hold over the limit of {limits.DESIGN_CELLS:,} values. Use fewer "
                    "donors or periods, or design.collapse: cohort, or split design.treated."
                )
        yield name, built


def _cells(built: Built) -> int:
    return sum(grid.size for design in built[0] for grid in design.values.values())
