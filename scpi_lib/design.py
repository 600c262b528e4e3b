"""From a panel to one treated unit's matrices A, B, C and P."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from scpi_lib.arrays import Floats, Ints, Mask
from scpi_lib.data.panel import NEVER, Panel
from scpi_lib.errors import ConfigError, Notice, UnitError
from scpi_lib.names import counted, find, hint, listing
from scpi_lib.options import DesignOptions, Pool

MIN_PERIODS = 4
MIN_DONORS = 2
BUILT_IN_COVARIATES = ("constant", "trend")


@dataclass(frozen=True)
class Covariate:
    """A column of C. The intercept common to all features has no `feature`."""

    feature: str | None
    name: str


@dataclass(frozen=True)
class Design:
    """A treated unit and its donors over a window of consecutive periods.

    `values[name]` is periods by units, with the treated unit in column 0. `fitted` marks the
    periods that the weights may use; the last `n_post` periods are predicted.
    """

    unit: str
    pool: Pool
    donors: tuple[str, ...]
    outcome: str
    features: tuple[str, ...]
    covariates: tuple[Covariate, ...]
    values: dict[str, Floats]
    fitted: Mask
    n_post: int
    start: int
    """The window's first period, counted from the panel's origin."""
    adoption: int
    """The window's row at event time 0."""
    cointegrated: bool = False

    @property
    def y(self) -> Floats:
        """The treated unit's outcome in every period of the window."""
        return self.values[self.outcome][:, 0]

    @property
    def event_time(self) -> Ints:
        """The event time of every period of the window."""
        return np.arange(len(self.fitted)) - self.adoption

    @property
    def post(self) -> Ints:
        """The predicted periods: anticipation, then treatment."""
        return np.arange(len(self.fitted) - self.n_post, len(self.fitted))

    def columns(self, variable: str) -> Floats:
        """The donors' values of a variable and its covariates, in every period: [B C]."""
        periods = len(self.fitted)
        adjustment = np.zeros((periods, len(self.covariates)))
        for column, covariate in enumerate(self.covariates):
            if covariate.feature not in (None, variable):
                continue
            if covariate.name == "constant":
                adjustment[:, column] = 1.0
            elif covariate.name == "trend":
                adjustment[:, column] = np.arange(1, periods + 1)
            else:
                adjustment[:, column] = self.values[covariate.name][:, 0]
        return np.hstack([self.values[variable][:, 1:], adjustment])

    def complete(self, variable: str) -> Ints:
        """The fitted periods in which a variable's row has no missing entry."""
        gaps = np.isnan(self.columns(variable)).any(axis=1) | np.isnan(self.values[variable][:, 0])
        return np.flatnonzero(self.fitted & ~gaps)

    @cached_property
    def rows(self) -> dict[str, Ints]:
        """Each feature's periods in the stacked matrices."""
        return {feature: self.complete(feature) for feature in self.features}

    @cached_property
    def blocks(self) -> dict[str, Ints]:
        """Each feature's rows of the stacked matrices."""
        ends = np.cumsum([len(rows) for rows in self.rows.values()])
        pairs = zip(self.rows.items(), ends, strict=True)
        return {feature: np.arange(end - len(rows), end) for (feature, rows), end in pairs}

    @cached_property
    def A(self) -> Floats:
        """The treated unit's pre-treatment features, stacked."""
        return np.concatenate([self.values[name][rows, 0] for name, rows in self.rows.items()])

    @cached_property
    def Z(self) -> Floats:
        """[B C]."""
        return np.vstack([self.columns(name)[rows] for name, rows in self.rows.items()])

    @property
    def B(self) -> Floats:
        """The donors' pre-treatment features, stacked."""
        return self.Z[:, : len(self.donors)]

    @property
    def C(self) -> Floats:
        """The covariates."""
        return self.Z[:, len(self.donors) :]

    @cached_property
    def P(self) -> Floats:
        """The predictors of the outcome in the predicted periods."""
        return self.columns(self.outcome)[self.post]

    def averaged(self, length: int | None = None) -> Mask:
        """The predicted periods that enter a time average over the first `length` event times."""
        event_time = self.event_time[self.post]
        usable = ~np.isnan(self.P).any(axis=1) & ~np.isnan(self.y[self.post])
        return usable & (event_time >= 0) & (event_time < (length or self.n_post))

    @property
    def length(self) -> int:
        """The number of event times from 0."""
        return len(self.fitted) - self.adoption

    def with_units(self, columns: Ints) -> "Design":
        """The design with column `columns[0]` as its treated unit and the others as its donors."""
        names = [(self.unit, *self.donors)[column] for column in columns]
        values = {name: grid[:, columns] for name, grid in self.values.items()}
        return replace(self, unit=names[0], donors=tuple(names[1:]), values=values)


def needed_columns(options: DesignOptions) -> list[str]:
    """The data columns, besides the outcome, that a design reads."""
    adjustment = options.cov_adj or ()
    lists = adjustment.values() if isinstance(adjustment, dict) else [adjustment]
    covariates = [name for names in lists for name in names if name not in BUILT_IN_COVARIATES]
    return [*(options.features or ()), *covariates]


def build_design(
    panel: Panel, row: int, options: DesignOptions, pool: Pool = "never_treated"
) -> tuple[Design, list[Notice]]:
    """The design of the treated unit in the panel's `row`. Raises UnitError if it is too small."""
    unit, adoption = panel.units[row], int(panel.adoption[row])
    fit_end = adoption - options.anticipation
    start = max(panel.origin, fit_end - (options.pre_periods or fit_end))
    end = min(len(panel.timeline), adoption + (options.horizon or len(panel.timeline)))
    _require(fit_end - start, MIN_PERIODS, "pre-treatment period")

    candidates = panel.select(options.donors, "design.donors")
    clear_from = NEVER if pool == "never_treated" else end + options.anticipation
    donors = candidates[panel.adoption[candidates] >= clear_from]
    names = [panel.outcome, *needed_columns(options)]
    spelt = {name: find(name, panel.values) or name for name in names}
    features = tuple(dict.fromkeys(spelt[name] for name in options.features or [panel.outcome]))
    design = Design(
        unit=unit,
        pool=pool,
        donors=tuple(panel.units[donor] for donor in donors),
        outcome=panel.outcome,
        features=features,
        covariates=_covariates(options, features, spelt),
        values={name: panel.values[name][[row, *donors], start:end].T for name in spelt.values()},
        fitted=np.arange(start, end) < fit_end,
        n_post=end - fit_end,
        start=start - panel.origin,
        adoption=adoption - start,
        cointegrated=options.cointegrated,
    )
    design, notices = _drop_donors(design, options)
    _require(len(design.donors), MIN_DONORS, f"{pool.replace('_', '-')} donor", "too_few_donors")
    periods = min(len(design.complete(name)) for name in (design.outcome, *features))
    gaps = _gap_notices(design)
    advice = "".join(f" {notice.message}" for notice in gaps if notice.code == "costly_donor")
    _require(periods, MIN_PERIODS, "complete pre-treatment period", advice=advice)
    return design, notices + gaps


def _require(
    count: int, least: int, noun: str, code: str = "too_few_periods", advice: str = ""
) -> None:
    if count < least:
        raise UnitError(
            f"It has {counted(max(count, 0), noun)}; a fit needs {least}.{advice}", code
        )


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
    own = [
        Covariate(feature, spelt.get(name, name))
        for feature in features
        for name in dict.fromkeys(by_feature.get(feature, ()))
    ]
    return (*common, *own)


def _donor_gaps(design: Design) -> Mask:
    """Variables by periods by donors: where a donor lacks a value that the design would use."""
    gaps = []
    for name in dict.fromkeys((design.outcome, *design.features)):
        missing = np.isnan(design.values[name])
        used = design.fitted & ~missing[:, 0]
        if name == design.outcome:
            used[design.post] = True
        gaps.append(missing[:, 1:] & used[:, None])
    return np.array(gaps)


def _drop_donors(design: Design, options: DesignOptions) -> tuple[Design, list[Notice]]:
    if options.missing == "drop_donors":
        gaps = _donor_gaps(design)
        # A period that every donor lacks is no reason to drop any of them.
        dropped = (gaps & ~gaps.all(axis=2, keepdims=True)).any(axis=(0, 1))
        reason = "with gaps"
    else:
        grids = [
            design.values[name][design.fitted, 1:] for name in (design.outcome, *design.features)
        ]
        dropped = np.isnan(grids).all(axis=1).any(axis=0)
        reason = "without pre-treatment data"
    if not dropped.any():
        return design, []
    names = listing(np.array(design.donors)[dropped])
    message = f"Dropped {counted(int(dropped.sum()), 'donor')} {reason}: {names}."
    kept = design.with_units(np.flatnonzero(np.append(True, ~dropped)))
    return kept, [Notice(design.unit, "donors_dropped", message)]


def _gap_notices(design: Design) -> list[Notice]:
    notices = []
    window = int(design.fitted.sum())
    for feature, rows in design.rows.items():
        if len(rows) < window:
            lost = f"{window - len(rows)} of {counted(window, 'pre-treatment period')}"
            message = f"Dropped {lost} of {feature} for missing values."
            notices.append(Notice(design.unit, "periods_dropped", message))
    cost = _donor_gaps(design)[:, design.fitted].any(axis=0).sum(axis=0)
    if cost.max() >= max(window / 4, 2):
        message = (
            f"Gaps in the donor {design.donors[cost.argmax()]} cost {cost.max()} of {window} "
            "pre-treatment periods. To keep them, set design.missing: drop_donors."
        )
        notices.append(Notice(design.unit, "costly_donor", message))
    unpredicted = np.isnan(design.P).any(axis=1)
    unobserved = np.isnan(design.y[design.post]) & ~unpredicted
    for lacking, code, what in (
        (
            unpredicted,
            "no_prediction",
            "A donor or covariate is missing, so there is no prediction",
        ),
        (unobserved, "no_effect", "The outcome is missing, so there is no effect"),
    ):
        if lacking.any():
            times = listing(design.event_time[design.post][lacking])
            notices.append(Notice(design.unit, code, f"{what} at event time {times}."))
    return notices
