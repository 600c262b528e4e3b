"""Which treated units a scenario studies, and their designs."""

from dataclasses import replace

import numpy as np

from scpi_lib.core.names import counted, listing
from scpi_lib.data.assignment import NEVER
from scpi_lib.data.panel import IMPUTED, Panel
from scpi_lib.design.build import MIN_DONORS, build_design
from scpi_lib.design.matrices import Design
from scpi_lib.design.needs import MIN_PERIODS, EstimatorNeeds
from scpi_lib.design.predictors import with_predictors
from scpi_lib.design.windows import Shift
from scpi_lib.errors import ConfigError, DataError, NoDonorsError, Notice, UnitError
from scpi_lib.notices import facts_of, left_out, notice
from scpi_lib.options import Pool, Scenario, UnitOptions


def override_keys(panel: Panel, scenario: Scenario) -> dict[str, str]:
    """For each unit with options of its own, its key under `units`."""
    overrides: dict[str, str] = {}
    for key in scenario.units:
        name = panel.units[panel.row(key, "units")]
        if overrides.setdefault(name, key) != key:
            raise ConfigError(f'units: "{overrides[name]}" and "{key}" are the same unit.')
    return overrides


def treated_rows(panel: Panel, scenario: Scenario) -> list[int]:
    """The rows that `design.treated` selects."""
    selection = scenario.design.treated
    picked = panel.select(selection, "design.treated")
    treated = [int(row) for row in picked if panel.adoption[row] != NEVER]
    never = panel.names[np.setdiff1d(picked, [*treated, *panel.owners[treated]]).astype(int)]
    if len(never) and isinstance(selection, tuple):
        raise ConfigError(f"design.treated: never treated in the data: {listing(never)}.")
    if not treated:
        raise ConfigError("design.treated selects no treated unit.")
    return treated


def unit_designs(
    panel: Panel,
    row: int,
    options: UnitOptions,
    shift: Shift,
    own_pool: bool,
    needs: EstimatorNeeds,
) -> tuple[list[Design], list[Notice]]:
    """The design for the unit's own effects, then any other that averages need."""
    name = panel.units[row]
    # Only imputation can do without a past, since it also learns from the periods after a spell.
    imputed = IMPUTED in panel.values and not np.isnan(panel.values[IMPUTED][row]).all()
    if panel.adoption[row] == 0 and not imputed:
        return [], [left_out(UnitError(notice("always_treated")), name, whole=True)]
    averaged: Pool = "never_treated"
    if own_pool or options.design.donor_pool == "until_treated":
        averaged = options.design.donor_pool
    designs: list[Design] = []
    notices: list[Notice] = []
    for pool in dict.fromkeys((options.design.donor_pool, averaged)):
        try:
            design, found = build_design(panel, row, options.design, pool, shift, needs)
            if options.weights.predictors:
                design, more = with_predictors(panel, design, options.weights.predictors)
                found += more
        except UnitError as error:
            notices.append(left_out(error, name, whole=not designs))
            break
        designs.append(design if pool == averaged else replace(design, in_averages=False))
        notices += found
    return designs, notices


def _donor_advice(panel: Panel, treated: list[str]) -> str:
    never = int((panel.assignment.clean_until >= len(panel.timeline)).sum())
    advice = f"\nThere are too few donors: the data has {counted(never, 'never-treated unit')}."
    if never >= MIN_DONORS or len(panel.units) <= MIN_DONORS:
        return f"{advice} Check design.donors and data.keep, and any gaps named above."
    starts = panel.adoption[[panel.index[unit] for unit in treated]]
    first = starts[starts >= panel.origin + MIN_PERIODS].min(initial=NEVER)
    horizon = int(np.sort(panel.assignment.clean_until)[-MIN_DONORS] - first)
    if horizon < 1:
        return f"{advice} Add untreated units, or widen data.keep."
    return (
        f"{advice} To compare with later adopters, set design.donor_pool: until_treated, with "
        "weights.backend: forecast, did or imputation. For another estimator, "
        "set design.donor_pool: not_yet_treated, set "
        f"averages.donor_pool: own, and set design.horizon: {horizon} or less."
    )


def nothing_to_fit(panel: Panel, treated: list[str], notices: list[Notice]) -> DataError:
    """Say why no unit has a design, and what to try."""
    reasons = {found.unit: found for found in notices if found.unit in treated}
    lines = [f"  {unit}: {facts_of(last.facts)['reason']}" for unit, last in reasons.items()]
    kind, advice = DataError, ""
    if any(last.code == "too_few_donors" for last in reasons.values()):
        kind, advice = NoDonorsError, _donor_advice(panel, treated)
        causes = [n.message for n in notices if n.code in ("treatment_unknown", "adoption_code")]
        advice = f"\n{causes[0]}" if causes else advice
    shown = [*lines[:5], f"  and {len(lines) - 5} more"] if len(lines) > 5 else lines
    return kind("No treated unit can be fitted.\n" + "\n".join(shown) + advice)
