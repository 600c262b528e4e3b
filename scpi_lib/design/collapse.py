"""`design.collapse`: several treated units fitted as their mean."""

from dataclasses import replace

import numpy as np

from scpi_lib.core.names import listing
from scpi_lib.data.panel import Panel
from scpi_lib.design.sizes import unit_sizes
from scpi_lib.errors import ConfigError
from scpi_lib.options import ALL, Scenario


def merged_rows(panel: Panel, scenario: Scenario, treated: list[int]) -> dict[str, list[int]]:
    """By the name of each aggregate unit, its rows among the `treated`."""
    collapse, merged = scenario.design.collapse, dict[str, list[int]]()
    if collapse == "cohort":
        for row in sorted(treated, key=lambda row: panel.adoption[row]):
            merged.setdefault(panel.cohort_name(int(panel.adoption[row])), []).append(row)
        return merged
    for name in collapse or ():
        picked = treated if name == ALL else panel.select(scenario.groups[name], f"groups.{name}")
        rows = np.intersect1d(picked, treated).tolist()
        if not rows:
            raise ConfigError(f"groups.{name} selects none of the treated units studied.")
        if len(starts := np.unique(panel.adoption[rows])) > 1:
            raise ConfigError(
                f"design.collapse: the members of {name} adopt at different times "
                f"({listing(map(panel.timeline.value, starts))}), so their mean has no single "
                "adoption. Narrow the group, or use design.collapse: cohort."
            )
        if twice := set(rows) & {row for member_rows in merged.values() for row in member_rows}:
            raise ConfigError(
                f"design.collapse: {panel.units[min(twice)]} is in two of the groups."
            )
        merged[name] = rows
    return merged


def with_means(panel: Panel, merged: dict[str, list[int]], weight: str | None) -> Panel:
    """The panel with a row for each aggregate unit.

    A period that any member lacks is missing, so that its make-up never changes.
    """
    if taken := set(merged) & set(panel.units):
        raise ConfigError(f'design.collapse: a unit is already named "{min(taken)}".')
    members = list(merged.values())
    cohorts = {
        name: tuple(panel.units[row] for row in member_rows) for name, member_rows in merged.items()
    }
    starts = [int(panel.adoption[member_rows[0]]) for member_rows in members]
    sizes = [
        list(unit_sizes(panel, weight, list(member_names)).values()) if weight and start else None
        for member_names, start in zip(cohorts.values(), starts, strict=True)
    ]
    pairs = list(zip(members, sizes, strict=True))
    return replace(
        panel,
        units=(*panel.units, *cohorts),
        values={
            name: np.vstack(
                [grid, *(np.average(grid[member_rows], 0, size) for member_rows, size in pairs)]
            )
            for name, grid in panel.values.items()
        },
        assignment=panel.assignment.with_means(members),
        collapsed=cohorts,
        effective_sizes={
            name: _effective_size(size or [1.0] * len(member_rows))
            for name, (member_rows, size) in zip(cohorts, pairs, strict=True)
        },
        present=None,
        traits={
            name: (
                *texts,
                *(_common({texts[row] for row in member_rows}) for member_rows in members),
            )
            for name, texts in panel.traits.items()
        },
    )


def _effective_size(sizes: list[float]) -> float:
    return sum(sizes) ** 2 / sum(size**2 for size in sizes)


def _common(texts: set[str]) -> str:
    return min(texts) if len(texts) == 1 else ""
