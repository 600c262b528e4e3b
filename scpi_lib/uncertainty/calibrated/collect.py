"""Calibrated intervals for any predictand, from its fits and their placebos."""

from typing import Any

import numpy as np

from scpi_lib.core.arrays import Floats
from scpi_lib.errors import Notice
from scpi_lib.notices import notice
from scpi_lib.uncertainty.calibrated import ranks
from scpi_lib.uncertainty.calibrated.averages import ErrorSums
from scpi_lib.uncertainty.calibrated.placebos import LEAST_PLACEBOS
from scpi_lib.uncertainty.calibrated.scaled_errors import Calibration
from scpi_lib.uncertainty.intervals import Intervals
from scpi_lib.uncertainty.predictands import Columns, Estimates, Predictand, with_band
from scpi_lib.weights.fit import Fit


def _symmetric(half_width: Floats, band: Floats, level: float) -> Columns:
    margins = {"lower": -half_width, "upper": half_width, "level": np.full(len(band), level)}
    return with_band(margins, -band, band)


class CalibratedIntervals(Intervals):
    """`inference.method: calibrated`. A unit ranks its errors, and a group adds variances."""

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self.of_units: dict[Predictand, Columns] = {}
        self.of_groups = {p: ErrorSums(len(p.names)) for p in self.requested.of_groups}
        self.placebo_counts: dict[str, int] = {}
        """Of the units that have enough for an interval."""

    def add(self, fit: Fit, predictands: list[Predictand]) -> tuple[dict[str, Any], list[Notice]]:
        design = fit.design
        if not self.options.sims:
            return {}, []
        options = self.layout.options(self.scenario, design.unit).inference
        calibration = Calibration(fit, self.results.placebos(design.unit, design.pool), options)
        for predictand in predictands:
            if predictand.unit:
                self.of_units[predictand] = self._of_unit(predictand, calibration)
                if (count := len(calibration.placebos.donors)) >= LEAST_PLACEBOS:
                    self.placebo_counts[design.unit] = count
            else:
                self.of_groups[predictand].add(calibration, predictand.shares(design.unit))
        return calibration.details(), calibration.notices()

    def _of_unit(self, predictand: Predictand, calibration: Calibration) -> Columns:
        errors = predictand.part(calibration.fit.design.unit, calibration.scaled_errors)
        errors[:, predictand.n_cells == 0] = np.nan
        covered, alpha = predictand.in_band(self.options.band_event_times), calibration.alpha
        band = np.full(len(covered), np.nan)
        if covered.any():
            band[covered] = ranks.path_half_widths(errors[:, covered], alpha)
        margins = _symmetric(ranks.half_widths(errors, alpha), band, calibration.options.level)
        if not predictand.across_units:
            return margins
        # Each unit's rule at alpha / n, for the n units that have the row.
        sizes, band = self.requested.families(predictand)[1], np.empty(len(covered))
        for size in set(sizes.tolist()):
            alpha, tail = (1 - self.options.level) / max(size, 1), ranks.tail_for(size)
            band[sizes == size] = ranks.half_widths(errors[:, sizes == size], alpha, tail)
        return with_band(margins, -band, band, predictand.across_units)

    def margins(self, predictand: Predictand) -> Columns:
        if not self.options.sims:
            missing = np.full(len(predictand.names), np.nan)
            return _symmetric(missing, missing, np.nan)
        if predictand.unit:
            return self.of_units.pop(predictand)
        spread, pointwise, simultaneous = self.of_groups[predictand].spread(), np.nan, np.nan
        covered = predictand.in_band(self.options.band_event_times)
        scale, alpha = np.sqrt(spread.variance), 1 - self.options.level
        if not np.isnan(scale).all():
            rows = np.flatnonzero(~np.isnan(scale) & (np.diag(spread.independent) > 0) & covered)
            pointwise = ranks.t_quantile(alpha, spread.df)
            simultaneous = ranks.sup_t(spread.independent[np.ix_(rows, rows)], alpha, spread.df)
        band = np.where(covered, simultaneous * scale, np.nan)
        return _symmetric(pointwise * scale, band, self.options.level)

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
        return notices + of_groups
