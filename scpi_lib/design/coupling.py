"""The units that are solved as one problem, and the limit on its size."""

from scpi_lib.core import limits
from scpi_lib.core.names import hint
from scpi_lib.design.cohorts import CohortDesigns
from scpi_lib.errors import ConfigError, Notice
from scpi_lib.notices import notice
from scpi_lib.options import ALL, Scenario


def pooled_units(
    scenario: Scenario,
    groups: dict[str, tuple[str, ...]],
    designs: CohortDesigns,
    notices: list[Notice],
) -> tuple[str, ...]:
    """The pooled units. Also refuses any problem that couples too many weights."""
    weights, coupled = scenario.weights, {}
    if weights.pooled:
        if weights.group not in (ALL, *groups):
            raise ConfigError(
                f'weights.group: no group "{weights.group}". {hint(weights.group, groups)}'
            )
        coupled["weights.V: pooled"] = groups.get(weights.group, ())
    if scenario.inference.unit_average_bound == "joint":
        coupled["inference.unit_average_bound: joint"] = groups.get(ALL, ())
    for key, units in coupled.items():
        count = sum(
            len(d.donors) for unit in units for d in designs.templates(unit) if d.in_averages
        )
        if count > limits.COUPLED_WEIGHTS:
            raise ConfigError(
                f"{key} puts {count:,} weights into one problem, over the limit of "
                f"{limits.COUPLED_WEIGHTS:,}. Set design.collapse: cohort, or use fewer donors."
            )
    pooled = tuple(
        unit
        for unit in coupled.get("weights.V: pooled", ())
        if any(design.in_averages for design in designs.templates(unit))
    )
    if len(pooled) > 1 and weights.nu != "auto" and weights.nu > 0.99 and scenario.inference.sims:
        notices.append(notice("fully_pooled"))
    if any(len(designs[unit]) > 1 for unit in pooled):
        notices.append(notice("pooling_partial"))
    return pooled if len(pooled) > 1 else ()
