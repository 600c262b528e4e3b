"""Calibrated intervals for any predictand, from its fits and their placebos."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from scpi_lib.core.arrays import Floats
from scpi_lib.design.build import MIN_PERIODS
from scpi_lib.errors import Notice
from scpi_lib.notices import notice
from scpi_lib.options import Pool
from scpi_lib.uncertainty.calibrated import ranks, rehearsals, remarks
from scpi_lib.uncertainty.calibrated.averages import ErrorSums, Spread
from scpi_lib.uncertainty.calibrated.by_donor import ByDonor
from scpi_lib.uncertainty.calibrated.mean_error import MeanError
from scpi_lib.uncertainty.calibrated.placebos import LEAST_PLACEBOS
from scpi_lib.uncertainty.calibrated.rehearsals import Attempt, Cohort, TrialSums
from scpi_lib.uncertainty.calibrated.scaled_errors import Calibration
from scpi_lib.uncertainty.calibrated.trends import Trends, add_trends
from scpi_lib.uncertainty.calibrated.widening import PastErrors
from scpi_lib.uncertainty.intervals import DonorErrors, FitReport, Intervals
from scpi_lib.uncertainty.inversion import Inversion
from scpi_lib.uncertainty.predictands import Columns, Estimates, Key, Predictand, with_band
from scpi_lib.uncertainty.significance import ALPHAS, NestedIntervals
from scpi_lib.weights.fit import Fit

_NUMBERS_AT_ONCE = 500_000
_MOST_BATCHES = 64


def _margins(
    half_widths: Columns, widening: Floats, scale: Floats | float, level: float
) -> Columns:
    """From the half-widths at scale 1: under "" the pointwise ones, and each band's by its name."""
    widths = {band: scale * widening * width for band, width in half_widths.items()}
    pointwise = widths.pop("")
    margins = {"lower": -pointwise, "upper": pointwise, "level": np.full(pointwise.shape, level)}
    for band, width in widths.items():
        margins = with_band(margins, -width, width, band)
    return margins | {"widening": widening + 0 * pointwise}


def _no_margins(predictand: Predictand) -> Columns:
    missing = np.full(len(predictand.names), np.nan)
    return _margins({"": missing}, missing, np.nan, np.nan)


def _errors(predictand: Predictand, calibration: Calibration) -> Floats:
    """By placebo and row, at scale 1."""
    errors = predictand.part(calibration.fit.design.unit, calibration.placebos.scores)
    errors[:, predictand.n_cells == 0] = np.nan
    return errors


def _unit_rule(calibration: Calibration) -> Callable[[Floats, ranks.Alpha], Floats]:
    if calibration.fit.design.size > 1:
        return ranks.mean_half_widths
    return ranks.half_widths if calibration.placebos.usual else ranks.interpolated_half_widths


def _nested(alphas: Floats, half_widths: Floats, past: PastErrors) -> NestedIntervals:
    """From the half-widths before rehearsals, as error rates by predictands by rows."""
    widened = half_widths * past.factor(half_widths, alphas[:, None, None])
    return NestedIntervals(alphas, -widened, widened)


def _cohort_bias(predictand: Predictand, calibration: Calibration) -> Floats:
    """By row, the placebos' mean error beyond chance. A cohort's mean does not cancel it either."""
    errors = predictand.part(calibration.fit.design.unit, calibration.placebos.errors)
    mean_error = MeanError.empty(len(predictand.names))
    mean_error.add(calibration.placebo_seeds, errors, calibration.placebo_sizes)
    return mean_error.bias()


def _donor_notices(predictand: Predictand, calibration: Calibration) -> list[Notice]:
    """For the donor without whose errors a lone unit's interval would be much shorter."""
    errors, rule = _errors(predictand, calibration), _unit_rule(calibration)
    largest, rows = np.nan_to_num(np.abs(errors)).argmax(axis=0), np.arange(errors.shape[1])
    others, factors = errors.copy(), np.zeros(errors.shape)
    others[largest, rows] = np.nan
    factors[largest, rows] = rule(errors, calibration.alpha) / rule(others, calibration.alpha)
    return remarks.donor_notices(predictand, calibration.placebo_names, factors)


def _donor_errors(by_cohort: dict[int, ByDonor]) -> DonorErrors:
    return {
        (adoption, seed): row
        for adoption, sums in by_cohort.items()
        for seed, row in zip(sums.seeds.tolist(), sums.sums, strict=True)
    }


@dataclass(frozen=True)
class _Member:
    """What is kept of a fit until its batch is taken."""

    unit: str
    scale: float
    excess: dict[str, float]
    predictands: list[Predictand]
    attempts: list[Attempt]


@dataclass(frozen=True)
class _Batch:
    """Fits with the same placebos, cells, windows and predictands, which are taken as one array."""

    first: Calibration
    members: list[_Member]

    @cached_property
    def scales(self) -> Floats:
        """Each member's."""
        return np.array([member.scale for member in self.members])

    def trends(self, shares: Floats) -> dict[str, Trends]:
        """By kind of pattern, for sums with these shares. Empty if only the donors are trusted."""
        if not self.first.options.rehearsals or not len(self.first.placebos.donors):
            return {}
        past = MIN_PERIODS + max((attempt.shift for attempt in self.members[0].attempts), default=0)
        found = {}
        for kind in self.first.placebos.patterns:
            excess = np.array([member.excess[kind] for member in self.members])
            found[kind] = Trends.of(kind, self.first, excess, self.scales, shares, past)
        return found


@dataclass(frozen=True)
class _Sums:
    """What all partitions add to."""

    errors: dict[Key, ErrorSums]
    trials: dict[Key, TrialSums]
    trends: dict[Key, dict[str, Trends]]
    widened: dict[Key, tuple[Notice, ...]]
    """Of units."""
    placebo_counts: dict[str, int]
    """Of the units that have enough for an interval."""
    of_lone_unit: dict[Key, DonorErrors]


class CalibratedIntervals(Intervals):
    """`inference.method: calibrated`. A unit ranks its errors, and a group adds variances."""

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self.of_units: dict[Predictand, Columns] = {}
        self.batches: dict[tuple[object, ...], _Batch] = {}
        self.kept, self.widened_groups = _Sums({}, {}, {}, {}, {}, {}), list[Notice]()
        for predictand in self.requested.of_groups:
            width, by_row = len(predictand.names), predictand.kind in ("calendar", "contrast")
            self.kept.errors[predictand.key] = ErrorSums.empty(width, predictand.starts, by_row)
            self.kept.trials[predictand.key] = TrialSums.empty(width)
            self.kept.trends[predictand.key] = {}

    @cached_property
    def attempts(self) -> dict[tuple[str, Pool], list[Attempt]]:
        """The partition's rehearsals."""
        return rehearsals.attempts(self.results.rehearsed(), self.results.placebo_set)

    def add(self, fit: Fit, predictands: list[Predictand]) -> FitReport:
        design, unit = fit.design, fit.design.unit
        if not self.options.sims:
            return FitReport({}, [])
        options = self.layout.options(self.scenario, unit).inference
        placebos = self.results.placebos(unit, design.pool)
        calibration = Calibration(fit, placebos, options, self.layout.donor_sizes)
        for predictand in predictands:
            if predictand.group:
                self.kept.errors[predictand.key].add(calibration, predictand.shares(unit))
        made = self.attempts.get((unit, design.pool), [])
        if design.size > 1:
            made = [a._replace(scale=calibration.at_its_size(a.scale)) for a in made]
        key = (
            (id(calibration.placebos), self.requested.units[unit].pattern, calibration.alpha),
            bool(options.rehearsals),
            *((predictand.kind, predictand.group) for predictand in predictands),
            *((attempt.shift, id(attempt.covariance)) for attempt in made),
        )
        batch = self.batches.setdefault(key, _Batch(calibration, []))
        batch.members.append(
            _Member(unit, calibration.scale, calibration.excess, predictands, made)
        )
        size = len(batch.members) * (len(made) + 1) * design.n_post**2
        if size > _NUMBERS_AT_ONCE or len(self.batches) > _MOST_BATCHES:
            self._add_batches()
        details, notices = calibration.details(), calibration.notices()
        if (count := len(calibration.placebos.donors)) >= LEAST_PLACEBOS:
            self.kept.placebo_counts.setdefault(unit, count)
            notices += remarks.room_notices(fit, made) if options.rehearsals else []
        return FitReport(details | {"n_rehearsals": len(made)}, notices)

    def _add_batches(self) -> None:
        while self.batches:
            batch = self.batches.pop(next(iter(self.batches)))
            first, members = batch.first, batch.members
            cohort = Cohort([member.attempts for member in members], first.fit.design.n_post)
            for alike in zip(*(member.predictands for member in members), strict=True):
                if not alike[0].group:
                    self._add_units(alike, batch, cohort)
                    continue
                shares = np.array([alike[0].shares(member.unit) for member in members])
                self.kept.trials[alike[0].key].add(cohort, shares)
                summed = {kind: each.summed() for kind, each in batch.trends(shares).items()}
                add_trends(self.kept.trends[alike[0].key], summed)

    def _add_units(self, alike: tuple[Predictand, ...], batch: _Batch, cohort: Cohort) -> None:
        first, predictand, scales = batch.first, alike[0], batch.scales[:, None]
        shares = predictand.shares(first.fit.design.unit)[None]
        outlier = scales > first.placebos.scales.max(initial=0.0)
        chances = np.where(outlier, rehearsals.CHANCE_OF_OUTLIER, rehearsals.CHANCE_OF_UNIT)
        past = PastErrors(
            cohort.trials(shares), self.layout.anniversaries, batch.trends(shares), chances
        )
        widths, errors = self._half_widths(predictand, first), _errors(predictand, first)
        bias, of_scale_1 = np.zeros(errors.shape[1]), ranks.known_mean(errors**2)
        if first.fit.design.size > 1:
            bias = _cohort_bias(predictand, first)
            scales = np.sqrt(scales**2 + bias**2 / np.where(of_scale_1 > 0, of_scale_1, np.inf))
        half_widths = scales * widths[""]
        margins = _margins(
            widths, past.factor(half_widths, first.alpha), scales, first.options.level
        )
        if self.inversion and len(first.placebos.donors):
            margins |= self._inverted(self.inversion, alike, first, scales, past)
        for at, own in enumerate(alike):
            self.of_units[own] = {name: values[at] for name, values in margins.items()}
            # Without groups, these are the results that a reader sees first.
            if self.requested.any_group or own.table != "effects" or not len(errors):
                continue
            found = remarks.widening_notices(own, past.of_unit(at), half_widths[at], first.alpha)
            found += remarks.bias_notices(own, bias, scales[at] ** 2 * of_scale_1)
            if self.requested.is_main(own):
                found += _donor_notices(own, first)
            if found:
                self.kept.widened[own.key] = tuple(found)

    def _inverted(
        self,
        inversion: Inversion,
        alike: tuple[Predictand, ...],
        first: Calibration,
        scales: Floats,
        past: PastErrors,
    ) -> Columns:
        """Some units' p-values and standard errors, and a lone unit's test of its whole path."""
        predictand, design = alike[0], first.fit.design
        alphas, errors = ranks.alphas_for(len(first.placebos.donors)), _errors(predictand, first)
        nested = _nested(alphas, scales * _unit_rule(first)(errors, alphas)[:, None], past)
        columns = inversion.pointwise(alike, nested)
        if predictand.kind != "TSUS" or not self.requested.is_main(predictand):
            return columns
        by_cohort = {
            design.start + design.adoption: ByDonor(first.placebo_seeds, np.nan_to_num(errors))
        }
        self.kept.of_lone_unit[predictand.key] = _donor_errors(by_cohort)
        covered = predictand.in_band(self.options.band_event_times)
        path = scales * ranks.path_half_widths(np.where(covered, errors, np.nan), alphas)[:, None]
        bands = _nested(alphas, path, past.without_drift() if inversion.jointly else past)
        return columns | inversion.joint(predictand, nested, bands, first.alpha)

    def _half_widths(self, predictand: Predictand, calibration: Calibration) -> Columns:
        """Those of a unit of scale 1, which all units with these placebos and cells share."""
        placebos, alpha = calibration.placebos, calibration.alpha
        errors, rule = _errors(predictand, calibration), _unit_rule(calibration)
        covered = predictand.in_band(self.options.band_event_times)
        widths = {"": rule(errors, alpha), "simultaneous": np.full(len(covered), np.nan)}
        if covered.any():
            widths["simultaneous"][covered] = ranks.path_half_widths(errors[:, covered], alpha)
        if predictand.across_units:  # Each unit's rule at alpha / n, for the n that have the row.
            sizes = self.requested.families(predictand)[1]
            widths[predictand.across_units] = band = np.empty(len(covered))
            for size in set(sizes.tolist()):
                alpha, tail = (1 - self.options.level) / max(size, 1), ranks.tail_for(size)
                band[sizes == size] = (
                    ranks.half_widths(errors[:, sizes == size], alpha, tail)
                    if size > 1 or placebos.usual
                    else rule(errors[:, sizes == size], alpha)
                )
        return widths

    def unit_margins(self, predictand: Predictand) -> Columns:
        self._add_batches()
        return self.of_units.pop(predictand) if self.options.sims else _no_margins(predictand)

    def sums(self) -> _Sums:
        self._add_batches()
        return replace(
            self.kept, errors={k: sums.settled() for k, sums in self.kept.errors.items()}
        )

    def merge(self, sums: _Sums) -> None:
        for key in sums.errors:
            self.kept.errors[key].merge(sums.errors[key])
            self.kept.trials[key].merge(sums.trials[key])
            add_trends(self.kept.trends[key], sums.trends[key])
        self.kept.widened.update(sums.widened)
        self.kept.of_lone_unit.update(sums.of_lone_unit)
        self.kept.placebo_counts.update(sums.placebo_counts)

    def group_margins(self, predictand: Predictand) -> Columns:
        if not self.options.sims:
            return _no_margins(predictand)
        key, alpha = predictand.key, 1 - self.options.level
        spread = self.kept.errors[key].spread()
        if np.isnan(scale := np.sqrt(spread.variance)).all():
            return _margins({"": scale, "simultaneous": scale}, scale, 1.0, self.options.level)
        past = PastErrors(
            self.kept.trials[key].trials(spread.dependence),
            self.layout.anniversaries,
            self.kept.trends[key],
            rehearsals.CHANCE_OF_GROUP,
            spread.variance - spread.bias**2,
        )
        covered = predictand.in_band(self.options.band_event_times)
        rows = np.flatnonzero(~np.isnan(scale) & (np.diag(spread.independent) > 0) & covered)
        sup_t = ranks.SupT(spread.independent[np.ix_(rows, rows)], spread.df)
        in_band = np.where(covered, scale, np.nan)
        widths = {"": ranks.t_quantile(alpha, spread.df) * scale}
        widths["simultaneous"] = sup_t(alpha) * in_band
        if predictand.table == "effects":  # Of other averages, their members' groups say it.
            self._remark_on(predictand, spread, past, widths[""])
        margins = _margins(widths, past.factor(widths[""], alpha), 1.0, self.options.level)
        if not self.inversion:
            return margins
        nested = _nested(ALPHAS, ranks.t_quantile(ALPHAS, spread.df)[:, None, None] * scale, past)
        found = self.inversion.pointwise([predictand], nested)
        if predictand.table == "effects":
            tested = past.without_drift() if self.inversion.jointly else past
            bands = _nested(ALPHAS, sup_t(ALPHAS)[:, None, None] * in_band, tested)
            found |= self.inversion.joint(predictand, nested, bands, alpha)
        return margins | {name: values[0] for name, values in found.items()}

    def _remark_on(
        self, predictand: Predictand, spread: Spread, past: PastErrors, half_widths: Floats
    ) -> None:
        sums, alpha = self.kept.errors[predictand.key], 1 - self.options.level
        donors = [sums.names[seed] for seed in sums.own.seeds.tolist()]
        self.widened_groups += [
            *remarks.widening_notices(predictand, past, half_widths, alpha),
            *remarks.bias_notices(predictand, spread.bias, spread.variance),
            *remarks.donor_notices(predictand, donors, sums.lengthening_by_donor(spread)),
        ]

    def donor_errors(self, key: Key) -> DonorErrors | None:
        if key in self.kept.errors and self.options.sims:
            return _donor_errors(self.kept.errors[key].by_cohort)
        return self.kept.of_lone_unit.get(key)

    def notices(self, estimates: Iterable[Estimates]) -> list[Notice]:
        of_units: dict[str, list[str]] = {}
        of_groups, widened, averages, counts = [], list[Notice](), 0, self.kept.placebo_counts
        for rows in estimates if self.options.sims else ():
            lacking = np.isnan(rows.columns["lower"]) & ~np.isnan(rows.columns["effect"])
            if rows.grouped:
                if lacking.any() and rows.table == "averages":
                    of_groups.append(notice("interval_missing", None, "averages", group=rows.kind))
                elif lacking.any():
                    group = rows.owners[0]
                    of_groups.append(notice("interval_missing", None, "group", group=group))
                continue
            averages += int(np.count_nonzero(rows.columns["n_cells"][np.isnan(rows.event_time)]))
            widened += (n for u in rows.owners for n in self.kept.widened.get((rows.kind, u), ()))
            for at, time in zip(rows.owner[lacking], rows.event_time[lacking], strict=True):
                if rows.owners[at] in counts and rows.table == "effects":
                    words = "the time average" if np.isnan(time) else f"event time {int(time)}"
                    of_units.setdefault(rows.owners[at], []).append(words)
        notices = [notice("interval_missing", u, "unit", rows=rows) for u, rows in of_units.items()]
        fewest = min(counts.values(), default=0)
        if averages > 1 and 0 < fewest < ranks.rank(fewest, (1 - self.options.level) / averages):
            notices.append(notice("band_extrapolated", placebos=fewest, units=averages))
        if keys := self.options.unused_keys():
            of_groups.append(notice("keys_unused", keys=keys))
        return notices + of_groups + widened + self.widened_groups
