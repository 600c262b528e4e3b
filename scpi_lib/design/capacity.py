"""What cannot be had with very many units."""

from collections.abc import Iterable

from scpi_lib.core import limits
from scpi_lib.design.cohorts import CohortDesigns
from scpi_lib.design.matrices import Design
from scpi_lib.errors import ConfigError

_REMEDY = "Use fewer donors or periods, or design.collapse: cohort, or split design.treated."


def cells(designs: Iterable[Design]) -> int:
    """The values that some designs hold."""
    return sum(grid.size for design in designs for grid in design.values.values())


def refuse_unshared(count: int) -> None:
    """Refuse a scenario in which the designs that differ in more than one column hold so many."""
    if count > limits.DESIGN_CELLS:
        raise ConfigError(
            "The treated units differ in their donors or periods, and their designs hold over the "
            f"limit of {limits.DESIGN_CELLS:,} values. {_REMEDY}"
        )


def refuse_held_together(designs: CohortDesigns, options: list[str]) -> None:
    """Refuse `options` under which one job holds every unit's design, if those are too large."""
    count = sum(len(cohort.units) * cells(cohort.templates) for cohort in designs.cohorts)
    if options and count > limits.DESIGN_CELLS:
        raise ConfigError(
            f"Under {' and '.join(options)}, one job holds the designs of all {len(designs):,} "
            f"treated units. Their {count:,} values are over the limit of "
            f"{limits.DESIGN_CELLS:,}. Do without that. Or: {_REMEDY}"
        )
