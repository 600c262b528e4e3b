"""Calibrated intervals for any predictand, from its fits and their placebos."""

from dataclasses import replace
from typing import Any

import numpy as np

from scpi_lib.core.arrays import Floats
from scpi_lib.errors import Notice
from scpi_lib.notices import notice
from scpi_lib.uncertainty.calibrated import ranks, rehearsals
from scpi_lib.uncertainty.calibrated.averages import ErrorSums
from scpi_lib.uncertainty.calibrated.placebos import LEAST_PLACEBOS
from scpi_lib.uncertainty.calibrated.rehearsals import Rehearsals, Trials, TrialSums, UnitRehearsals
from scpi_lib.uncertainty.calibrated.scaled_errors import Calibration
from scpi_lib.uncertainty.intervals import Intervals
from scpi_lib.uncertainty.predictands import Columns, Estimates, Predictand, with_band
from scpi_lib.weights.fit import Fit

WIDENED = 1.25
"""The factor from which a time average's widening gets a notice."""
ONE_WAY = 0.8
"""Errors go one way if their mean is this share of their mean size."""


def _margins(half_widths: Columns, widening: Floats, scale: float, level: float) -> Columns:
    """From the half-widths at scale 1: under "" the pointwise ones, and each band's by its name."""
    widths = {band: scale * widening * width for band, width in half_widths.items()}
    pointwise = widths.pop("")
    margins = {"lower": -pointwise, "upper": pointwise, "level": np.full(len(pointwise), level)}
    for band, width in widths.items():
        margins = with_band(margins, -width, width, band)
    return margins | {"widening": widening + 0 * pointwise}


def _lengths(shares: Floats) -> Floats:
    """By row, the predicted periods that its error builds up over."""
    return np.max((shares > 0) * np.arange(1.0, shares.shape[1] + 1), axis=1, initial=1.0)


class CalibratedIntervals(Intervals):
    """`inference.method: calibrated`. A unit ranks its errors, and a group adds variances."""

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self.of_units: dict[Predictand, Columns] = {}
        self.of_groups = {p: ErrorSums(len(p.names)) for p in self.requested.of_groups}
        self.trials = {p: TrialSums(len(p.names)) for p in self.requested.of_groups}
        self.extents = {p: np.zeros((2, len(p.names))) for p in self.requested.of_groups}
        """By row, the total of its shares and the longest that its error builds up."""
        self.rehearsals = Rehearsals(self.results.rehearsed(), self.results.placebo_set)
        self.at_scale_one: dict[tuple[object, ...], Columns] = {}
        self.widened: list[Notice] = []
        self.placebo_counts: dict[str, int] = {}
        """Of the units that have enough for an interval."""

    def add(self, fit: Fit, predictands: list[Predictand]) -> tuple[dict[str, Any], list[Notice]]:
        design = fit.design
        if not self.options.sims:
            return {}, []
        options = self.layout.options(self.scenario, design.unit).inference
        calibration = Calibration(fit, self.results.placebos(design.unit, design.pool), options)
        rehearsed = self.rehearsals.of(design.unit, design.pool, design.n_post)
        shares = [predictand.shares(design.unit) for predictand in predictands]
        every, first = rehearsed.trials(np.vstack([np.zeros((0, design.n_post)), *shares])), 0
        for predictand, rows in zip(predictands, shares, strict=True):
            trials = every.only(slice(first, first := first + len(rows)))
            if predictand.unit:
                self.of_units[predictand] = self._of_unit(predictand, calibration, trials)
            else:
                self.of_groups[predictand].add(calibration, rows)
                self.trials[predictand].add(trials)
                totals, lengths = self.extents[predictand]
                totals += rows.sum(axis=1)
                np.maximum(lengths, _lengths(rows), out=lengths)
        details, notices = calibration.details(), calibration.notices()
        if (count := len(calibration.placebos.donors)) >= LEAST_PLACEBOS:
            self.placebo_counts.setdefault(design.unit, count)
            notices += _room_notices(fit, rehearsed) if options.rehearsals else []
        return details | {"n_rehearsals": len(rehearsed.shifts)}, notices

    def _of_unit(self, predictand: Predictand, calibration: Calibration, trials: Trials) -> Columns:
        unit, placebos = calibration.fit.design.unit, calibration.placebos
        key = id(placebos), self.requested.units[unit].pattern, predictand.kind, calibration.alpha
        if key not in self.at_scale_one:
            self.at_scale_one[key] = self._half_widths(predictand, calibration)
        shares = predictand.shares(unit)
        totals = np.maximum(shares.sum(axis=1), 1e-300)
        trials = replace(trials, shares=trials.shares / totals)
        outlier = calibration.scale > placebos.scales.max(initial=0.0)
        chance = rehearsals.CHANCE_OF_OUTLIER if outlier else rehearsals.CHANCE_OF_UNIT
        widening = trials.widening(_lengths(shares), chance)
        if not self.requested.groups:
            self._note_widening(predictand, trials, widening)
        return _margins(
            self.at_scale_one[key], widening, calibration.scale, calibration.options.level
        )

    def _half_widths(self, predictand: Predictand, calibration: Calibration) -> Columns:
        """Those of a unit of scale 1, which all units with these placebos and cells share."""
        placebos, alpha = calibration.placebos, calibration.alpha
        errors = predictand.part(calibration.fit.design.unit, placebos.scores)
        errors[:, predictand.n_cells == 0] = np.nan
        covered = predictand.in_band(self.options.band_event_times)
        rule = ranks.half_widths if placebos.usual else ranks.interpolated_half_widths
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

    def margins(self, predictand: Predictand) -> Columns:
        missing = np.full(len(predictand.names), np.nan)
        if not self.options.sims:
            return _margins({"": missing}, missing, np.nan, np.nan)
        if predictand.unit:
            return self.of_units.pop(predictand)
        (totals, lengths), sums = self.extents[predictand], self.trials[predictand]
        rehearsed = (
            sums.trials(np.zeros(len(totals)), totals).weights.sum(axis=0).max(initial=0) >= 2
        )
        spread, alpha = self.of_groups[predictand].spread(bool(rehearsed)), 1 - self.options.level
        trials = sums.trials(spread.dependence, totals)
        widening = trials.widening(np.maximum(lengths, 1), rehearsals.CHANCE_OF_GROUP, alpha)
        scale, covered = np.sqrt(spread.variance), predictand.in_band(self.options.band_event_times)
        widths = {"": missing, "simultaneous": missing}
        if not np.isnan(scale).all():
            rows = np.flatnonzero(~np.isnan(scale) & (np.diag(spread.independent) > 0) & covered)
            sup_t = ranks.sup_t(spread.independent[np.ix_(rows, rows)], alpha, spread.df)
            widths[""] = ranks.t_quantile(alpha, spread.df) * scale
            widths["simultaneous"] = np.where(covered, sup_t * scale, np.nan)
            self._note_widening(predictand, trials, widening)
        return _margins(widths, widening, 1.0, self.options.level)

    def _note_widening(self, predictand: Predictand, trials: Trials, widening: Floats) -> None:
        """For an average over time that rehearsals have widened much."""
        for row in np.flatnonzero(np.isnan(predictand.event_time) & (widening >= WIDENED)):
            signed, size = (trials.mean(z)[row] for z in (trials.scores, np.abs(trials.scores)))
            count = np.count_nonzero(trials.weights[:, row])
            facts = {"factor": widening[row], "rehearsals": count}
            facts["name"] = predictand.unit or f"group {predictand.group}"
            if count > 2 and abs(signed) >= ONE_WAY * size:
                side = "above" if signed > 0 else "below"
                self.widened.append(
                    notice("drift_before_adoption", predictand.unit, side=side, **facts)
                )
            else:
                self.widened.append(notice("interval_widened", predictand.unit, **facts))

    def notices(self, estimates: list[Estimates]) -> list[Notice]:
        of_units: dict[str, list[str]] = {}
        of_groups, averages = [], 0
        for rows in estimates if self.options.sims else ():
            unit, times = rows.of.unit, rows.event_time
            lacking = np.isnan(rows.columns["lower"]) & ~np.isnan(rows.columns["effect"])
            averages += bool(unit and times is None and rows.columns["n_cells"][0])
            if lacking.any() and unit is None:
                of_groups.append(notice("interval_missing", None, "group", group=rows.of.group))
            elif lacking.any() and unit in self.placebo_counts and rows.of.table == "effects":
                of_units.setdefault(str(unit), []).extend(
                    ["the time average"]
                    if times is None
                    else map("event time {}".format, times[lacking])
                )
        notices = [notice("interval_missing", u, "unit", rows=rows) for u, rows in of_units.items()]
        fewest = min(self.placebo_counts.values(), default=0)
        if averages > 1 and 0 < fewest < ranks.rank(fewest, (1 - self.options.level) / averages):
            notices.append(notice("band_extrapolated", placebos=fewest, units=averages))
        if keys := self.options.unused_keys():
            of_groups.append(notice("keys_unused", keys=keys))
        return notices + of_groups + self.widened


def _room_notices(fit: Fit, rehearsed: UnitRehearsals) -> list[Notice]:
    """What a unit's intervals assume where its past is too short to try them."""
    design, tried = fit.design, ~np.isnan(rehearsed.errors).all(axis=0)
    if not tried.any():
        return [notice("not_rehearsed", design.unit)]
    last = np.flatnonzero(tried)[-1]
    if fit.has_effect[last + 1 :].any():
        return [
            notice("partly_rehearsed", design.unit, event_time=design.event_time[design.post][last])
        ]
    return []
