"""Every unit of the panel, and its role in a scenario."""

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from scpi_lib.data.assignment import NEVER
from scpi_lib.data.panel import Panel


@dataclass(frozen=True)
class UnitRoles:
    """The columns of the `units` table. Periods count from the panel's origin; None is never."""

    unit: list[str]
    role: list[str]
    adoption: list[int | None]
    first: list[int | None]
    last: list[int | None]
    n_periods: list[int]
    cluster: list[str | None]
    exit: list[int | None]
    episode_of: list[str | None]


def unit_roles(
    panel: Panel, treated: Collection[str], fitted: Collection[str], donors: Collection[str]
) -> UnitRoles:
    """Of the `treated` that a scenario selects, those that are not `fitted` are skipped."""
    roles = dict.fromkeys(donors, "donor") | dict.fromkeys(treated, "skipped")
    roles |= {unit: "in_cohort" for members in panel.collapsed.values() for unit in members}
    roles |= dict.fromkeys(fitted, "treated")
    seen = ~np.isnan(panel.values[panel.outcome])
    counts, last = seen.sum(axis=1).tolist(), seen.shape[1] - 1 - seen[:, ::-1].argmax(axis=1)

    def periods(positions: np.ndarray, known: Collection[object]) -> list[int | None]:
        pairs = zip((positions - panel.origin).tolist(), known, strict=True)
        return [at if there else None for at, there in pairs]

    return UnitRoles(
        unit=list(panel.units),
        role=[roles.get(name, "unused") for name in panel.units],
        adoption=periods(panel.adoption, panel.adoption != NEVER),
        first=periods(seen.argmax(axis=1), counts),
        last=periods(last, counts),
        n_periods=counts,
        exit=periods(stop := panel.assignment.treated_until, stop < len(panel.timeline)),
        episode_of=[
            panel.units[panel.episodes[name]] if name in panel.episodes else None
            for name in panel.units
        ],
        cluster=[*panel.cluster_names, *[None] * (len(panel.units) - len(panel.cluster_names))],
    )
