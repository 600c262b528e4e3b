"""From a panel to one treated unit's design: its donors, and what gaps cost it."""

from dataclasses import replace

import numpy as np

from scpi_lib.core.arrays import Floats, Mask
from scpi_lib.core.names import counted
from scpi_lib.data.assignment import NEVER
from scpi_lib.data.panel import IMPUTED, OBSERVED, Panel
from scpi_lib.design.donors import find_donors, panel_period_effects
from scpi_lib.design.matrices import Design
from scpi_lib.design.needs import MIN_PERIODS, USUAL_NEEDS, EstimatorNeeds
from scpi_lib.design.windows import UNMOVED, Shift, Window, cut_design, untreated_only
from scpi_lib.errors import Notice, UnitError
from scpi_lib.notices import notice
from scpi_lib.options import DesignOptions, Pool

MIN_DONORS = 2
_WITH_A_DONOR = " Only those in which a donor has a value count."
_LISTED = " Only those in design.fit_periods count."


def build_design(
    panel: Panel,
    row: int,
    options: DesignOptions,
    pool: Pool = "never_treated",
    shift: Shift = UNMOVED,
    needs: EstimatorNeeds = USUAL_NEEDS,
) -> tuple[Design, list[Notice]]:
    """The design of the treated unit in the panel's `row`. Raises UnitError if it is too small.

    A `shift` moves adoption earlier, and ends the window before the true treatment can be felt.
    """
    unit, window = panel.units[row], shift.window(panel, row, options)
    least, late = needs.least_periods if options.missing == "keep" else MIN_PERIODS, ""
    least = 0 if IMPUTED in panel.values else least
    if 0 < window.start == panel.origin:
        first = panel.timeline.value(window.start)
        late = f' No donor has a value of "{panel.outcome}" before {first}.'
    _require(window.fit_end - window.start, least, "pre-treatment period", advice=late)
    if shift and not shift.leads:
        limit = "selection" if options.selection_periods > options.anticipation else "anticipation"
        _require(window.end - window.adoption, 1, f"period between the placebo date and {limit}")

    donors, notices = find_donors(panel, row, options, pool, shift)
    if donors.last < window.end:
        window = replace(window, end=donors.last)
        if not shift:
            notices.append(notice("horizon_cut", unit, period=panel.timeline.value(donors.last)))
    # Periods before its own donors' first do not shift a unit's trend.
    if len(donors.rows) and window.start < window.fit_end:
        missing = np.isnan(panel.values[panel.outcome][donors.rows, window.start : window.fit_end])
        window = replace(window, start=window.start + int(missing.all(axis=0).argmin()))
    design = cut_design(panel, np.append(row, donors.rows), window, options)
    if options.fit_periods is not None:
        _require(int(design.fitted.sum()), least, "pre-treatment period", advice=_LISTED)
    whole = replace(
        untreated_only(design, np.append(NEVER, donors.until) - window.start),
        pool=pool,
        report=_report(panel, window, options, shift),
        selection_periods=0 if shift else options.selection_periods,
    )
    design, dropped = drop_donors(whole, options.missing)
    _require_donors(design, whole, options)
    if not design.keeps_gaps:
        return design, dropped + notices + _gaps_within_reason(design, options)
    _require(len(design.past), least, "pre-treatment period", advice=_WITH_A_DONOR)
    if needs.all_cells and pool == "until_treated" and not shift:
        design = replace(design, period_effects=panel_period_effects(panel, row, window, options))
    return design, dropped + notices


def _report(panel: Panel, window: Window, options: DesignOptions, shift: Shift) -> Mask | None:
    """The predicted periods that `design.report_periods` lists, or None if that is all of them."""
    if options.report_periods is None or shift.leads:
        return None
    listed = panel.timeline.picked(options.report_periods, "design.report_periods")
    report = listed[window.fit_end + shift.periods : window.end + shift.periods]
    report = np.pad(report, (0, window.end - window.fit_end - len(report)))
    if not report[options.anticipation :].any():
        raise UnitError(notice("unreported"))
    return None if report.all() else report


def _require_donors(design: Design, whole: Design, options: DesignOptions) -> None:
    """Raise UnitError if too few donors are left of those in the `whole` design."""
    advice = ""
    if options.donors_within:
        advice = f" Only those of its {options.donors_within} count (design.donors_within)."
    if len(design.donors) < min(MIN_DONORS, len(whole.donors)):
        advice += _empty_columns(whole)
    if design.clusters is not None:
        advice += " Those of its own data.cluster do not count."
    if design.pool == "until_treated":
        _require(len(design.donors), 1, "donor that is still untreated", "too_few_donors", advice)
        return
    noun = f"{design.pool.replace('_', '-')} donor"
    _require(len(design.donors), MIN_DONORS, noun, "too_few_donors", advice)


def _gaps_within_reason(design: Design, options: DesignOptions) -> list[Notice]:
    """Say what gaps have cost the design. Raises UnitError if they leave too few periods."""
    gaps, periods = _gap_notices(design), complete_periods(design)
    advice = "".join(f" {gap.message}" for gap in gaps if gap.code == "costly_donor")
    if periods < MIN_PERIODS:
        if any(np.sum(~np.isnan(g[:, 0])) < MIN_PERIODS for g in _columns_read(design).values()):
            advice = ""  # The gaps are the unit's own.
        elif not advice and options.missing == "drop_periods":
            advice = _gap_advice(design)
        advice = _empty_columns(design) + advice
        if len(design.past) < design.fitted.sum() >= MIN_PERIODS:
            advice += " weights.backend: forecast, did or imputation can keep periods with gaps."
    _require(periods, MIN_PERIODS, "complete pre-treatment period", advice=advice)
    return gaps


def complete_periods(design: Design) -> int:
    """Count the periods to fit on, of the outcome or the feature that has the fewest."""
    return min(len(design.complete(name)) for name in (design.outcome, *design.features))


def _require(
    count: int, least: int, noun: str, code: str = "too_few_periods", advice: str = ""
) -> None:
    if count < least:
        raise UnitError(notice(code, count=max(count, 0), noun=noun, needed=least, remedy=advice))


def _donor_gaps(design: Design) -> Mask:
    """Variables by periods by donors: where a donor lacks a value that the design would use."""
    gaps = []
    for name in dict.fromkeys((design.outcome, *design.features)):
        missing = np.isnan(design.values[name])
        used = design.fitted & ~missing[:, 0]
        if name == design.outcome:
            used[design.post] = design.reported
        gaps.append(missing[:, 1:] & used[:, None])
    return np.array(gaps)


def drop_donors(design: Design, missing: str) -> tuple[Design, list[Notice]]:
    """The design without the donors that `design.missing` removes."""
    if missing == "drop_donors":
        gaps = _donor_gaps(design)
        # A period that every donor lacks is no reason to drop any of them.
        dropped = (gaps & ~gaps.all(axis=2, keepdims=True)).any(axis=(0, 1))
        reason = "gaps"
    else:
        grids = [np.isnan(design.values[name]) for name in (design.outcome, *design.features)]
        rows = design.fitted if design.fitted.any() else ~design.fitted
        dropped = np.any([missing[rows, 1:].all(axis=0) for missing in grids], axis=0)
        reason = "empty"
    if not dropped.any():
        return design, []
    facts = {"count": dropped.sum(), "donors": np.array(design.donors)[dropped]}
    kept = design.with_units(np.flatnonzero(np.append(True, ~dropped)))
    return kept, [notice("donors_dropped", design.unit, reason, **facts)]


def _columns_read(design: Design) -> dict[str, Floats]:
    """In the fitted periods, and as the data has them."""
    values = dict(design.values)
    values[design.outcome] = values.get(OBSERVED, values[design.outcome])
    return {n: grid[design.fitted] for n, grid in values.items() if not n.startswith("\0")}


def _empty_columns(design: Design) -> str:
    """The sentences that name the columns whose gaps cost the periods, or the donors."""
    of_unit = {c.name for c in design.covariates} - {design.outcome, *design.features}
    said = ""
    for name, grid in _columns_read(design).items():
        lacking = np.isnan(grid)
        if lacking[:, 0].any():
            known = f"{np.sum(~lacking[:, 0])} of its {len(grid)} fitted periods"
            said += f' Column "{name}" has a value for it in {known}.'
        if name not in of_unit and (gappy := lacking[:, 1:].any(axis=0).sum()):
            said += f' Column "{name}" has gaps for {gappy} of its {len(design.donors)} donors.'
    return said


def _gap_advice(design: Design) -> str:
    """What dropping donors in place of periods would leave, if that is enough."""
    kept = drop_donors(design, "drop_donors")[0]
    if len(kept.donors) == len(design.donors):
        return ""
    advice = " Each gap costs that period, and `scpi-flow check --missing` lists them."
    if len(kept.donors) < MIN_DONORS:
        return advice
    left = counted(len(kept.donors), "donor")
    return f"{advice} To keep the periods with {left}, set design.missing: drop_donors."


def _gap_notices(design: Design) -> list[Notice]:
    notices = []
    window = int(design.fitted.sum())
    for feature, rows in design.rows.items():
        if len(rows) < window:
            facts = {"lost": window - len(rows), "periods": window, "feature": feature}
            notices.append(notice("periods_dropped", design.unit, **facts))
    cost = _donor_gaps(design)[:, design.fitted].any(axis=0).sum(axis=0)
    if cost.max() >= max(window / 4, 2):
        facts = {"donor": design.donors[cost.argmax()], "lost": cost.max(), "periods": window}
        notices.append(notice("costly_donor", design.unit, **facts))
    return notices
