"""What cannot be had with very many donors or units."""

from collections.abc import Callable, Iterator
from itertools import accumulate

from scpi_lib.core import limits
from scpi_lib.design.matrices import Design
from scpi_lib.errors import ConfigError, Notice
from scpi_lib.options import Scenario, UnitOptions

Built = tuple[list[Design], list[Notice]]


def refuse_too_wide(design: Design, options: UnitOptions, scenario: Scenario) -> None:
    """Refuse the parts of an analysis whose cost grows with the square of the donors."""
    if len(design.donors) <= limits.DENSE_DONORS:
        return
    weights, inference = options.weights, options.inference
    lean = weights.backend == "sdid" or (weights.plain_simplex and not weights.augment)
    parts = {
        "these weights": not lean or weights.pooled,
        "the paper's intervals": inference.sims and inference.method == "scpi",
        "tests.placebo": scenario.tests.placebo,
        "tests.lto": scenario.tests.lto,
        "robustness.leave_one_out": scenario.robustness.leave_one_out,
    }
    if refused := [name for name, asked in parts.items() if asked]:
        raise ConfigError(
            f"{design.unit} has {len(design.donors):,} donors, over the limit of "
            f"{limits.DENSE_DONORS:,} for {' and '.join(refused)}. Up to {limits.DONORS:,} work "
            "with weights.backend: sdid, or the simplex with inference.method: calibrated, and "
            "with the conformal test and the t-test. Or narrow them with design.donors."
        )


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
