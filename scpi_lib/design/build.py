"""From a panel to one treated unit's design: its window, donors and covariates."""

import numpy as np

from scpi_lib.core import limits
from scpi_lib.core.arrays import Floats, Mask
from scpi_lib.core.names import counted, find, hint
from scpi_lib.data.panel import CONTROLLED, NEVER, OBSERVED, Panel
from scpi_lib.design.columns import needed_columns
from scpi_lib.design.matrices import Covariate, Design
from scpi_lib.design.seasons import first_day, year_length
from scpi_lib.design.shift import UNMOVED, Shift
from scpi_lib.errors import ConfigError, Notice, UnitError
from scpi_lib.notices import notice
from scpi_lib.options import DesignOptions, Pool

MIN_PERIODS = 4
MIN_DONORS = 2
_LISTED = " Only those in design.fit_periods count."


def build_design(
    panel: Panel,
    row: int,
    options: DesignOptions,
    pool: Pool = "never_treated",
    shift: Shift = UNMOVED,
) -> tuple[Design, list[Notice]]:
    """The design of the treated unit in the panel's `row`. Raises UnitError if it is too small.

    A `shift` moves adoption earlier, and ends the window before the true treatment can be felt.
    """
    unit, real = panel.units[row], int(panel.adoption[row])
    adoption = real - shift.periods
    fit_end = adoption - (0 if shift.leads else options.anticipation)
    start = max(panel.origin, fit_end - (options.pre_periods or fit_end))
    horizon = options.horizon or len(panel.timeline)
    end = clean_until = min(len(panel.timeline), real + horizon)
    if panel.treated_until is not None:
        end = clean_until = min(end, int(panel.treated_until[row]))
    late = ""
    if 0 < start == panel.origin:
        late = f' No donor has a value of "{panel.outcome}" before {panel.timeline.value(start)}.'
    _require(fit_end - start, MIN_PERIODS, "pre-treatment period", advice=late)
    if shift.leads:
        end = fit_end + shift.leads
    elif shift:
        end = clean_until = min(adoption + horizon, real - options.unscored_periods)
        limit = "selection" if options.selection_periods > options.anticipation else "anticipation"
        _require(end - adoption, 1, f"period between the placebo date and {limit}")

    if pool == "never_treated":
        candidates = panel.never_treated(options.donors, "design.donors")
    else:
        candidates = panel.select(options.donors, "design.donors")
    if column := options.donors_within:
        if not panel.traits[column][row]:
            raise UnitError(notice("no_trait", column=column))
        candidates = candidates[panel.alike(column, row)[candidates]]
    barred = [row, *map(panel.index.__getitem__, (*panel.cohorts, *panel.cohorts.get(unit, ())))]
    candidates = candidates[~np.isin(candidates, barred)]
    never, clean = panel.adoption[candidates] == NEVER, panel.clean_until[candidates] >= clean_until
    donors = candidates[clean & (never | (pool == "not_yet_treated"))]
    if len(donors):  # Periods before its own donors' first do not shift a unit's trend.
        observed = ~np.isnan(panel.values[panel.outcome][donors, start:fit_end]).all(axis=0)
        start += int(observed.argmax())
    calendar = panel.timeline.calendar[start:end] - panel.timeline.calendar[start] + 1
    if len(donors) > limits.DONORS:
        raise ConfigError(
            f"{unit} has {len(donors):,} donors, over the limit of {limits.DONORS:,}. "
            "Narrow them with design.donors or data.keep."
        )
    fitted, report = np.arange(start, end) < fit_end, None
    if options.fit_periods is not None:
        fitted &= panel.timeline.picked(options.fit_periods, "design.fit_periods")[start:end]
        _require(int(fitted.sum()), MIN_PERIODS, "pre-treatment period", advice=_LISTED)
    if options.report_periods is not None and not shift.leads:
        listed = panel.timeline.picked(options.report_periods, "design.report_periods")
        report = np.append(listed[shift.periods :], np.zeros(shift.periods, bool))[fit_end:end]
        if not report[options.anticipation :].any():
            raise UnitError(notice("unreported"))
    names = [panel.outcome, *needed_columns(options), *panel.indicators]
    spelt = {name: find(name, panel.values) or name for name in names}
    spelt |= {name: name for name in (OBSERVED, CONTROLLED) if name in panel.values}
    features = tuple(dict.fromkeys(spelt[name] for name in options.features or [panel.outcome]))
    columns, year = np.append(row, donors), year_length(panel.timeline, options.season)
    design = Design(
        unit=unit,
        pool=pool,
        donors=tuple(panel.names[donors]),
        outcome=panel.outcome,
        features=features,
        covariates=_covariates(options, features, spelt),
        values={name: panel.values[name][columns, start:end].T for name in spelt.values()},
        fitted=fitted,
        report=None if report is None or report.all() else report,
        n_post=end - fit_end,
        start=start - panel.origin,
        adoption=adoption - start,
        cointegrated=options.cointegrated,
        size=len(panel.cohorts.get(unit, [unit])),
        seeds=panel.seeds[columns],
        uneven=None if calendar[-1] == len(calendar) else calendar,
        year=year,
        first_day=first_day(panel.timeline, year, start),
        effective_size=panel.effective_sizes.get(unit, 1.0),
        selection_periods=0 if shift else options.selection_periods,
    )
    whole = design
    design, notices = drop_donors(design, options.missing)
    if len(
        doubtful := candidates[never & ~clean & (panel.untreated_until[candidates] >= clean_until)]
    ):
        notices.append(notice("donors_dropped", unit, "anticipation", donors=panel.names[doubtful]))
    within = f" Only those of its {column} count (design.donors_within)." if column else ""
    noun = f"{pool.replace('_', '-')} donor"
    if len(design.donors) < min(MIN_DONORS, len(whole.donors)):
        within += _empty_columns(whole)
    _require(len(design.donors), MIN_DONORS, noun, "too_few_donors", within)
    periods = min(len(design.complete(name)) for name in (design.outcome, *features))
    gaps = _gap_notices(design)
    advice = "".join(f" {gap.message}" for gap in gaps if gap.code == "costly_donor")
    if periods < MIN_PERIODS:
        own = any(np.sum(~np.isnan(g[:, 0])) < MIN_PERIODS for g in _columns_read(design).values())
        if not advice and options.missing == "drop_periods":
            advice = _gap_advice(design)
        advice = _empty_columns(design) + advice * (not own)
    _require(periods, MIN_PERIODS, "complete pre-treatment period", advice=advice)
    return design, notices + gaps


def _require(
    count: int, least: int, noun: str, code: str = "too_few_periods", advice: str = ""
) -> None:
    if count < least:
        raise UnitError(notice(code, count=max(count, 0), noun=noun, needed=least, remedy=advice))


def _covariates(
    options: DesignOptions, features: tuple[str, ...], spelt: dict[str, str]
) -> tuple[Covariate, ...]:
    by_feature = dict.fromkeys(features, options.cov_adj or ())
    if isinstance(options.cov_adj, dict):
        by_feature = {}
        for name, covariates in options.cov_adj.items():
            feature = find(name, features)
            if feature is None:
                raise ConfigError(f'design.cov_adj: "{name}" is no feature. {hint(name, features)}')
            by_feature[feature] = covariates
    common = [Covariate(None, "constant")] if options.constant else []
    of_features = [
        Covariate(feature, spelt.get(name, name))
        for feature in features
        for name in dict.fromkeys(by_feature.get(feature, ()))
    ]
    return (*common, *of_features)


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
        dropped = np.any([missing[design.fitted, 1:].all(axis=0) for missing in grids], axis=0)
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
    return {n: grid[design.fitted] for n, grid in values.items() if n not in (OBSERVED, CONTROLLED)}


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
