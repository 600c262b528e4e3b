"""The part of a panel that a scenario uses. Units outside it leave no trace in any result."""

from dataclasses import replace

import numpy as np

from scpi_lib.core.arrays import Ints, Mask
from scpi_lib.core.names import find
from scpi_lib.data.assignment import NEVER
from scpi_lib.data.panel import Panel
from scpi_lib.design.collapse import merged_rows
from scpi_lib.errors import Notice
from scpi_lib.notices import notice
from scpi_lib.options import DesignOptions, Scenario


def in_scope(panel: Panel, scenario: Scenario) -> Panel:
    """The panel in the periods of the units that can enter a fit, with each one's anticipation."""
    treated = _treated(panel, scenario)
    donors = _donors(panel, scenario, treated)
    present = panel.rows_present
    before_adoption = (present & (np.arange(len(panel.timeline)) < panel.adoption[:, None])).any(1)
    used = (treated | donors) & before_adoption
    if used.any():
        panel = panel.in_periods(np.flatnonzero(present[used].any(axis=0)))
    pools = {options.design.donor_pool for options in (scenario, *scenario.units.values())}
    if "until_treated" not in pools:
        donors &= panel.adoption == NEVER
    observed = ~np.isnan(panel.values[panel.outcome])[donors]
    return replace(
        panel,
        origin=int(observed.any(axis=0).argmax()),
        assignment=replace(panel.assignment, anticipation=_anticipation(panel, scenario)),
        notices=tuple(dict.fromkeys([*panel.notices, *_spacing_notices(panel)])),
    )


def used_units(panel: Panel, scenario: Scenario) -> Mask:
    """The treated units that are studied, and their donors. An episode counts as its unit."""
    treated = _treated(panel, scenario)
    used = np.zeros(len(treated), dtype=bool)
    used[panel.owners[treated | _donors(panel, scenario, treated)]] = True
    return used


def _treated(panel: Panel, scenario: Scenario) -> Mask:
    picked = np.zeros(len(panel.units), dtype=bool)
    picked[panel.select(scenario.design.treated, "design.treated")] = True
    return picked & (panel.adoption != NEVER)


def _donors(panel: Panel, scenario: Scenario, treated: Mask) -> Mask:
    """The units that some treated unit's options admit as donors."""
    plain, admitted = treated.copy(), np.zeros(len(treated), dtype=bool)

    def admit(options: DesignOptions, served: Ints) -> None:
        rows = panel.select(options.donors, "design.donors")
        if options.donors_within:
            rows = rows[panel.alike(options.donors_within, served)[rows]]
        never = (panel.adoption[rows] == NEVER) & (panel.assignment.untreated_until[rows] > 0)
        later = options.donor_pool != "never_treated"
        admitted[rows[never | (later & (panel.adoption[rows] != NEVER))]] = True

    for key, unit_options in scenario.units.items():
        rows = _named_rows(panel, scenario, key)
        if treated[rows].any():
            admit(unit_options.design, rows)
            plain[rows] &= bool(scenario.design.collapse) and find(key, panel.index) is not None
    if plain.any():
        admit(scenario.design, np.flatnonzero(plain))
    return admitted


def _named_rows(panel: Panel, scenario: Scenario, key: str) -> Ints:
    """The rows of the unit, or of the aggregate unit, that a key under `units` names."""
    if (name := find(key, panel.index)) is not None:
        return np.array([panel.index[name]])
    merged = merged_rows(panel, scenario, np.flatnonzero(_treated(panel, scenario)).tolist())
    return np.array(merged.get(find(key, merged) or "", []), dtype=np.int64)


def _anticipation(panel: Panel, scenario: Scenario) -> Ints:
    periods = np.full(len(panel.units), scenario.design.anticipation)
    for key, options in scenario.units.items():
        periods[_named_rows(panel, scenario, key)] = options.design.anticipation
    return periods


def _spacing_notices(panel: Panel) -> list[Notice]:
    steps, label = np.diff(panel.timeline.calendar), panel.timeline.value
    if not len(steps) or steps.max() < 1.2 * steps.min():
        return []
    odd = int(np.abs(np.log(steps / np.median(steps))).argmax())
    return [notice("uneven_periods", before=label(odd), after=label(odd + 1))]
