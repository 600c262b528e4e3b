"""`data.reversal: episodes`: each spell of treatment becomes a treated unit of its own.

The units themselves stay in the panel as donors, with gaps wherever a treatment may be felt.
"""

from dataclasses import replace

import numpy as np

from scpi_lib.core.names import listing
from scpi_lib.data.assignment import NEVER, Assignment
from scpi_lib.data.panel import AS_READ, TREATED, Panel
from scpi_lib.errors import DataError
from scpi_lib.options import Scenario


def with_episodes(panel: Panel, scenario: Scenario) -> Panel:
    """Add a row for each spell. It holds the unit's untreated past, the spell, and what follows."""
    if not scenario.data.has_episodes:
        return panel
    design, periods, count = scenario.design, np.arange(len(panel.timeline)), len(panel.units)
    real = replace(panel.assignment, anticipation=np.full(count, design.anticipation))
    spells, felt = real.spells, real.felt(len(periods), design.carryover)
    first, start, stop = spells.start - design.anticipation, spells.start, spells.stop
    # A spell's own values run until the next one may be felt, which is never within the spell.
    same_unit = np.append(spells.unit[1:] == spells.unit[:-1], False)
    end = np.maximum(np.where(same_unit, np.roll(first, -1), NEVER), stop)
    felt_until = np.where(np.roll(same_unit, 1), np.roll(stop, 1) + design.carryover, 0)
    own = (periods >= np.maximum(first, np.minimum(felt_until, start))[:, None]) & (
        periods < end[:, None]
    )
    hidden = np.vstack([felt, ~own & (felt[spells.unit] | (periods >= start[:, None]))])

    names = [
        f"{panel.units[u]} ({panel.timeline.value(at)})"
        for u, at in zip(spells.unit, start, strict=True)
    ]
    if taken := set(names) & set(panel.units):
        raise DataError(
            f"data.reversal: episodes needs the names {listing(taken)}. Rename those units."
        )
    rows = np.append(np.arange(count), spells.unit)
    values = {name: grid[rows] for name, grid in panel.values.items()}
    if scenario.robustness.twfe:
        values[AS_READ] = values[panel.outcome]
        values[TREATED] = real.treated(len(periods))[rows].astype(float)
    values[panel.outcome] = np.where(hidden, np.nan, values[panel.outcome])
    never = np.full(count, NEVER)
    assignment = Assignment.of(np.append(never, start), np.append(never, stop))
    if panel.clustered:
        assignment = replace(assignment, clusters=real.clusters[rows])
    return replace(
        panel,
        units=(*panel.units, *names),
        values=values,
        assignment=assignment,
        present=panel.rows_present[rows],
        traits={name: tuple(texts[row] for row in rows) for name, texts in panel.traits.items()},
        cluster_names=tuple(panel.cluster_names[row] for row in rows)
        if panel.cluster_names
        else (),
        episodes=dict(zip(names, spells.unit.tolist(), strict=True)),
    )


def from_exits(panel: Panel, followed: int) -> Panel:
    """Let each episode adopt when it ends, with its spell as a gap before that.

    The `followed` periods after its unit's earlier exits are gaps too. An effect that lingered in
    them would pass for an error, and so hide the one that is looked for.
    """
    assignment, periods = panel.assignment, np.arange(len(panel.timeline))
    exits = np.where(assignment.treated_until < len(periods), assignment.treated_until, NEVER)
    tails = np.zeros((panel.count, len(periods)), dtype=bool)
    np.logical_or.at(
        tails, panel.owners, (periods >= exits[:, None]) & (periods - followed < exits[:, None])
    )
    felt = (~panel.untreated | tails[panel.owners] & (exits != NEVER)[:, None]) & (
        periods < exits[:, None]
    )
    outcome = np.where(felt, np.nan, panel.values[panel.outcome])
    moved = replace(Assignment.of(exits), clusters=assignment.clusters)
    return replace(
        panel, values=panel.values | {panel.outcome: outcome}, assignment=moved, from_exits=True
    )
