"""Calibrated intervals for any predictand, from its fits and their placebos."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from scpi_lib.core.arrays import Floats
from scpi_lib.errors import Notice
from scpi_lib.notices import notice
from scpi_lib.uncertainty.calibrated import ranks, rehearsals
from scpi_lib.uncertainty.calibrated.averages import ErrorSums
from scpi_lib.uncertainty.calibrated.placebos import LEAST_PLACEBOS
from scpi_lib.uncertainty.calibrated.rehearsals import Attempt, Cohort, TrialSums
from scpi_lib.uncertainty.calibrated.remarks import room_notices, widening_notices
from scpi_lib.uncertainty.calibrated.scaled_errors import Calibration
from scpi_lib.uncertainty.intervals import Intervals
from scpi_lib.uncertainty.predictands import Columns, Estimates, Predictand, with_band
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


@dataclass(frozen=True)
class _Batch:
    """Fits with the same placebos, cells, windows and predictands, which are taken as one array."""

    first: Calibration
    members: list[tuple[str, float, list[Predictand], list[Attempt]]]
    """Each one's unit and scale, what it enters, and its rehearsals."""


class CalibratedIntervals(Intervals):
    """`inference.method: calibrated`. A unit ranks its errors, and a group adds variances."""

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self.of_units: dict[Predictand, Columns] = {}
        self.of_groups = {p: ErrorSums(len(p.names)) for p in self.requested.of_groups}
        self.trials = {p: TrialSums(len(p.names)) for p in self.requested.of_groups}
        self.attempts = rehearsals.attempts(self.results.rehearsed(), self.results.placebo_set)
        self.batches: dict[tuple[object, ...], _Batch] = {}
        self.widened: dict[Predictand, list[Notice]] = {}
        self.placebo_counts: dict[str, int] = {}
        """Of the units that have enough for an interval."""

    def add(self, fit: Fit, predictands: list[Predictand]) -> tuple[dict[str, Any], list[Notice]]:
        design, unit = fit.design, fit.design.unit
        if not self.options.sims:
            return {}, []
        options = self.layout.options(self.scenario, unit).inference
        calibration = Calibration(fit, self.results.placebos(unit, design.pool), options)
        for predictand in predictands:
            if predictand.group:
                self.of_groups[predictand].add(calibration, predictand.shares(unit))
        made = self.attempts.get((unit, design.pool), [])
        key = (
            (id(calibration.placebos), self.requested.units[unit].pattern, calibration.alpha),
            *((predictand.kind, predictand.group) for predictand in predictands),
            *((attempt.shift, id(attempt.covariance)) for attempt in made),
        )
        batch = self.batches.setdefault(key, _Batch(calibration, []))
        batch.members.append((unit, calibration.scale, predictands, made))
        size = len(batch.members) * (len(made) + 1) * design.n_post**2
        if size > _NUMBERS_AT_ONCE or len(self.batches) > _MOST_BATCHES:
            self._add_batches()
        details, notices = calibration.details(), calibration.notices()
        if (count := len(calibration.placebos.donors)) >= LEAST_PLACEBOS:
            self.placebo_counts.setdefault(unit, count)
            notices += room_notices(fit, made) if options.rehearsals else []
        return details | {"n_rehearsals": len(made)}, notices

    def _add_batches(self) -> None:
        while self.batches:
            batch = self.batches.pop(next(iter(self.batches)))
            units, scales, entered, made = zip(*batch.members, strict=True)
            cohort = Cohort(list(made), batch.first.fit.design.n_post)
            for alike in zip(*entered, strict=True):
                if alike[0].group:
                    self.trials[alike[0]].add(cohort, np.array(list(map(alike[0].shares, units))))
                else:
                    self._add_units(alike, batch.first, np.array(scales)[:, None], cohort)

    def _add_units(
        self, alike: tuple[Predictand, ...], first: Calibration, scales: Floats, cohort: Cohort
    ) -> None:
        trials = cohort.trials(alike[0].shares(first.fit.design.unit)[None])
        widths = self._half_widths(alike[0], first)
        outlier = scales > first.placebos.scales.max(initial=0.0)
        chances = np.where(outlier, rehearsals.CHANCE_OF_OUTLIER, rehearsals.CHANCE_OF_UNIT)
        widening = trials.widening(scales * widths[""], chances, first.alpha)
        margins = _margins(widths, widening, scales, first.options.level)
        for at, predictand in enumerate(alike):
            self.of_units[predictand] = {name: values[at] for name, values in margins.items()}
            if not self.requested.groups:  # Then these are the results that a reader sees first.
                found = widening_notices(predictand, trials.of_unit(at), widening[at])
                self.widened[predictand] = found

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
        self._add_batches()
        if predictand in self.of_units:
            return self.of_units.pop(predictand)
        missing = np.full(len(predictand.names), np.nan)
        if not self.options.sims:
            return _margins({"": missing}, missing, np.nan, np.nan)
        sums, alpha = self.trials[predictand], 1 - self.options.level
        spread = self.of_groups[predictand].spread()
        trials = sums.trials(spread.dependence)
        scale, covered = np.sqrt(spread.variance), predictand.in_band(self.options.band_event_times)
        widths, widening = {"": missing, "simultaneous": missing}, missing
        if not np.isnan(scale).all():
            rows = np.flatnonzero(~np.isnan(scale) & (np.diag(spread.independent) > 0) & covered)
            sup_t = ranks.sup_t(spread.independent[np.ix_(rows, rows)], alpha, spread.df)
            widths[""] = ranks.t_quantile(alpha, spread.df) * scale
            widths["simultaneous"] = np.where(covered, sup_t * scale, np.nan)
            widening = trials.widening(widths[""], rehearsals.CHANCE_OF_GROUP, alpha, student=True)
            self.widened[predictand] = widening_notices(predictand, trials, widening)
        return _margins(widths, widening, 1.0, self.options.level)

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
        return (
            notices + of_groups + [n for rows in estimates for n in self.widened.pop(rows.of, ())]
        )
