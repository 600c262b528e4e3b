"""From fits and their placebos to TSUS, TAUS, TSUA and TAUA, one unit at a time."""

from dataclasses import replace

import numpy as np

from scpi_lib.arrays import Floats, Mask
from scpi_lib.errors import Notice
from scpi_lib.names import listing
from scpi_lib.options import InferenceOptions
from scpi_lib.uncertainty.calibrated import ranks
from scpi_lib.uncertainty.calibrated.averages import ErrorSums
from scpi_lib.uncertainty.calibrated.borrowing import Calibration
from scpi_lib.uncertainty.calibrated.placebos import LEAST_PLACEBOS
from scpi_lib.uncertainty.predictands import Estimates, Group
from scpi_lib.weights.fit import Fit, combine

Columns = dict[str, Floats]
_WHY_MISSING = "too few donors have an error there, or all those errors are zero"


def _points(fit: Fit) -> Floats:
    """The observed and the synthetic outcome in the predicted periods."""
    return np.array([fit.design.y, fit.synthetic])[:, fit.design.post]


def _columns(points: Floats, cells: Floats, half_width: Floats, level: float) -> Columns:
    observed, synthetic = points
    effect = observed - synthetic
    return {
        "n_cells": cells,
        "observed": observed,
        "synthetic": synthetic,
        "effect": effect,
        "lower": effect - half_width,
        "upper": effect + half_width,
        "level": np.full(len(effect), level),
    }


def _with_band(columns: Columns, half_width: Floats) -> Columns:
    """A band is never shorter than the pointwise interval."""
    return columns | {
        "lower_simultaneous": np.minimum(columns["effect"] - half_width, columns["lower"]),
        "upper_simultaneous": np.maximum(columns["effect"] + half_width, columns["upper"]),
    }


def _lacks_interval(columns: Columns) -> Mask:
    return np.isnan(columns["lower"]) & ~np.isnan(columns["effect"])


class GroupSums:
    """A group's running sums: one direction for each event time, then one for all from 0."""

    def __init__(self, group: Group, anticipation: int) -> None:
        self.event_time = np.arange(-anticipation, group.length)
        width = len(self.event_time) + 1
        self.group, self.errors = group, ErrorSums(width)
        self.points, self.cells = np.zeros((2, width)), np.zeros(width)
        self.earliest = 0

    def add(self, fit: Fit, calibration: Calibration | None) -> None:
        """Include a member."""
        design = fit.design
        at = (self.event_time[:, None] == design.event_time[design.post]) & fit.has_effect
        directions = np.vstack([at, fit.averaged(self.group.length)]) * float(design.size)
        self.points += combine(_points(fit), directions.T)
        self.cells += directions.sum(axis=1)
        self.earliest = min(self.earliest, design.length - design.n_post)
        if calibration:
            self.errors.add(calibration, directions)

    def estimates(self, name: str, options: InferenceOptions) -> list[Estimates]:
        """TSUA and TAUA."""
        total, alpha = np.where(self.cells > 0, self.cells, np.nan), 1 - options.level
        spread, pointwise, simultaneous = self.errors.spread(), np.nan, np.nan
        scale = np.sqrt(spread.variance) / total
        if options.sims and not np.isnan(scale).all():
            band = np.flatnonzero(~np.isnan(scale[:-1]) & (np.diag(spread.own)[:-1] > 0))
            pointwise = ranks.t_quantile(alpha, spread.df)
            simultaneous = ranks.sup_t(spread.own[np.ix_(band, band)], alpha, spread.df)
        columns = _columns(self.points / total, self.cells, pointwise * scale, options.level)
        shown = np.flatnonzero(self.event_time >= self.earliest)
        path = {key: own[shown] for key, own in _with_band(columns, simultaneous * scale).items()}
        return [
            Estimates("TSUA", path, None, name, self.event_time[shown]),
            Estimates("TAUA", {key: own[-1:] for key, own in columns.items()}, None, name),
        ]


class CalibratedPredictands:
    """Collects units, then gives every predictand. Without a calibration there are only points."""

    def __init__(
        self, groups: dict[str, Group], options: InferenceOptions, anticipation: int
    ) -> None:
        """`anticipation` is the longest of any unit."""
        self.options = options
        self.groups = {name: GroupSums(group, anticipation) for name, group in groups.items()}
        self.notices: list[Notice] = []
        self._paths: list[Estimates] = []
        self._averages: list[tuple[Estimates, Floats]] = []

    def add_unit(self, fit: Fit, calibration: Calibration | None) -> None:
        """Compute a unit's TSUS, and its TAUS but for the band."""
        design, averaged = fit.design, fit.averaged()
        mean = averaged / (averaged.sum() or np.nan)
        errors = calibration.borrowed if calibration else np.zeros((0, design.n_post))
        level = (calibration.options if calibration else self.options).level
        alpha = calibration.alpha if calibration else np.nan
        errors = np.where(fit.has_effect, errors, np.nan)
        mean_errors = combine(errors, mean)

        widths = np.array([ranks.half_width(own, alpha) for own in errors.T])
        path = _columns(_points(fit), design.size * fit.has_effect.astype(float), widths, level)
        path = _with_band(path, ranks.path_half_widths(errors, alpha))
        event_time = design.event_time[design.post]
        self._paths.append(Estimates("TSUS", path, design.unit, None, event_time))

        cells = np.array([averaged.sum() * float(design.size)])
        width = np.array([ranks.half_width(mean_errors, alpha)])
        average = _columns(combine(_points(fit), mean[:, None]), cells, width, level)
        self._averages.append((Estimates("TAUS", average, design.unit), mean_errors))
        lacking = [
            *(f"event time {time}" for time in event_time[_lacks_interval(path)]),
            *["the time average"] * int(_lacks_interval(average)[0]),
        ]
        if lacking and len(errors) >= LEAST_PLACEBOS:
            message = f"No calibrated interval for {listing(lacking)}: {_WHY_MISSING}."
            self.notices.append(Notice(design.unit, "interval_missing", message))

    def add_member(self, fit: Fit, calibration: Calibration | None) -> None:
        """Add a unit's averaged fit to its groups."""
        for sums in self.groups.values():
            if fit.design.unit in sums.group.members:
                sums.add(fit, calibration)

    def estimates(self) -> list[Estimates]:
        """Every predictand of the units added so far."""
        estimates = self._paths + self._unit_averages()
        for name, sums in self.groups.items():
            found = sums.estimates(name, self.options)
            if self.options.sims and any(_lacks_interval(own.columns).any() for own in found):
                message = f"Group {name} lacks an interval where a member does: {_WHY_MISSING}."
                self.notices.append(Notice(None, "interval_missing", message))
            estimates += found
        return estimates

    def _unit_averages(self) -> list[Estimates]:
        """TAUS, with a band from each unit's rule at alpha / n."""
        count = sum(own.columns["n_cells"][0] > 0 for own, _ in self._averages)
        alpha = (1 - self.options.level) / max(count, 1)
        tail, found = ranks.FAR_TAIL if count > 1 else ranks.TAIL, []
        for own, errors in self._averages:
            width = np.array([ranks.half_width(errors, alpha, tail)])
            found.append(replace(own, columns=_with_band(own.columns, width)))
        sizes = [len(errors) for _, errors in self._averages if len(errors) >= LEAST_PLACEBOS]
        if count > 1 and sizes and ranks.rank(min(sizes), alpha) > min(sizes):
            message = (
                f"{min(sizes)} donors are too few to rank errors for a band over {count} units, so "
                "the TAUS band extends the largest error by a heavy-tailed curve."
            )
            self.notices.append(Notice(None, "band_extrapolated", message))
        return found
