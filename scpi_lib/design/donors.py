"""Which units a treated one is compared with, and until when."""

from dataclasses import dataclass, replace

import numpy as np

from scpi_lib.core import limits
from scpi_lib.core.arrays import Floats, Ints
from scpi_lib.core.gaps import observed_mean, period_effects
from scpi_lib.data.assignment import NEVER
from scpi_lib.data.panel import IMPUTED, Panel
from scpi_lib.design.windows import UNMOVED, Shift, Window
from scpi_lib.errors import ConfigError, Notice, UnitError
from scpi_lib.notices import notice
from scpi_lib.options import DesignOptions, Pool


@dataclass(frozen=True)
class Donors:
    """A unit's donors, as rows of the panel."""

    rows: Ints
    until: Ints
    """For each, the first position at which it no longer serves."""

    @property
    def last(self) -> int:
        """The first position at which none serves."""
        return int(self.until.max()) if len(self.rows) else NEVER


def _admitted(panel: Panel, row: int, options: DesignOptions, pool: Pool) -> Ints:
    """The rows that the options admit beside a unit, whenever they are treated."""
    if pool == "never_treated":
        rows = panel.never_treated(options.donors, "design.donors")
    else:
        rows = panel.select(options.donors, "design.donors")
    if column := options.donors_within:
        if not panel.traits[column][row]:
            raise UnitError(notice("no_trait", column=column))
        rows = rows[panel.alike(column, row)[rows]]
    if pool == "never_treated" and panel.episodes:
        rows = rows[~np.isin(rows, panel.owners[panel.count :])]
    return rows[rows < panel.count]


def find_donors(
    panel: Panel, row: int, options: DesignOptions, pool: Pool, shift: Shift
) -> tuple[Donors, list[Notice]]:
    """Find a unit's donors. None is of its own cluster, and the leads keep the real ones."""
    unit, assignment, notices = panel.units[row], panel.assignment, []
    window = (UNMOVED if shift.leads else shift).window(panel, row, options)
    own = [row, *map(panel.index.__getitem__, panel.collapsed.get(unit, ()))]
    rows = _admitted(panel, row, options, pool)
    if panel.episodes:  # The units of a cohort's episodes are donors to none of it.
        rows = rows[~np.isin(rows, panel.owners[assignment.adoption == assignment.adoption[row]])]
    rows = rows[~np.isin(assignment.clusters[rows], assignment.clusters[own])]
    if pool == "until_treated":
        until = (assignment if shift.leads else assignment.shifted(shift.periods)).clean_until
        rows = rows[until[rows] > window.fit_end]
        if not (until[rows] > window.adoption).any():
            rows = rows[:0]
    else:
        until, never = assignment.clean_until, assignment.adoption[rows] == NEVER
        clean = until[rows] >= window.end
        if (early := never & ~clean & (assignment.untreated_until[rows] >= window.end)).any():
            lost = panel.names[rows[early]]
            notices.append(notice("donors_dropped", unit, "anticipation", donors=lost))
        rows = rows[clean & (never | (pool == "not_yet_treated"))]
    if len(rows) > limits.DONORS:
        raise ConfigError(
            f"{unit} has {len(rows):,} donors, over the limit of {limits.DONORS:,}. "
            "Narrow them with design.donors or data.keep."
        )
    return Donors(rows, until[rows]), notices


def with_imputed(panel: Panel, options: DesignOptions) -> Panel:
    """Add unit plus period effects, fitted to all untreated cells, those after a spell too."""
    limited = options.donors, options.donors_within, options.pre_periods, options.fit_periods
    if any(option is not None for option in limited) or options.donor_pool != "until_treated":
        return panel
    untreated = np.where(panel.untreated, panel.values[panel.outcome], np.nan)[: panel.count]
    by_period = period_effects(untreated.T)
    imputed = observed_mean(untreated - by_period, 1)[panel.owners, None] + by_period
    return replace(panel, values=panel.values | {IMPUTED: imputed})


def panel_period_effects(
    panel: Panel, row: int, window: Window, options: DesignOptions
) -> Floats | None:
    """Fit unit and period effects to the untreated cells of all admitted units, adopters too.

    Returns the effects of the window's periods, or None if the options limit the fitted periods.
    """
    if options.pre_periods or options.fit_periods is not None:
        return None
    rows, clusters = _admitted(panel, row, options, "until_treated"), panel.assignment.clusters
    rows = rows[(clusters[rows] != clusters[row]) | (panel.adoption[rows] <= window.adoption)]
    untreated = np.where(panel.untreated[rows], panel.values[panel.outcome][rows], np.nan)
    return period_effects(untreated.T)[window.periods]
