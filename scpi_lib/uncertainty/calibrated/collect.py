"""From fits and their placebos to TSUS, TAUS, TSUA and TAUA, one unit at a time."""

from dataclasses import replace

import numpy as np

from scpi_lib.core.arrays import Floats, Ints, Mask
from scpi_lib.core.names import listing
from scpi_lib.errors import Notice
from scpi_lib.options import InferenceOptions
from scpi_lib.uncertainty.calibrated import ranks
from scpi_lib.uncertainty.calibrated.averages import ErrorSums
from scpi_lib.uncertainty.calibrated.placebos import LEAST_PLACEBOS
from scpi_lib.uncertainty.calibrated.scaled_errors import Calibration
from scpi_lib.uncertainty.groups import Group
from scpi_lib.uncertainty.predictands import (
    Columns,
    Estimates,
    Wanted,
    in_band,
    running_estimates,
    running_shares,
    running_times,
    time_shares,
    unit_estimates,
    with_band,
)
from scpi_lib.weights.fit import Fit, combine

_WHY_MISSING = "too few donors have an error there, or all those errors are zero"


def _points(fit: Fit) -> Floats:
    """The observed and the synthetic outcome in the predicted periods."""
    return np.array([fit.design.y, fit.synthetic])[:, fit.design.post]


def _columns(points: Floats, half_width: Floats, level: float) -> Columns:
    observed, synthetic = points
    effect = observed - synthetic
    return {
        "observed": observed,
        "synthetic": synthetic,
        "effect": effect,
        "lower": effect - half_width,
        "upper": effect + half_width,
        "level": np.full(len(effect), level),
    }


def _with_band(columns: Columns, half_width: Floats, kind: str = "simultaneous") -> Columns:
    return with_band(columns, columns["effect"] - half_width, columns["effect"] + half_width, kind)


def _path(points: Floats, errors: Floats, covered: Mask, level: float, alpha: float) -> Columns:
    """Pointwise intervals from the errors in each direction, and a band over those `covered`."""
    band = np.full(len(covered), np.nan)
    band[covered] = ranks.path_half_widths(errors[:, covered], alpha)
    return _with_band(_columns(points, ranks.half_widths(errors, alpha), level), band)


def _lacks_interval(columns: Columns) -> Mask:
    return np.isnan(columns["lower"]) & ~np.isnan(columns["effect"])


class GroupSums:
    """A group's running sums in each of its directions."""

    def __init__(self, group: Group) -> None:
        self.group, width = group, len(group.counts["n_cells"])
        self.errors = ErrorSums(width)
        self.points = np.where(group.counts["n_cells"] > 0, np.zeros((2, width)), np.nan)

    def add(self, fit: Fit, calibration: Calibration | None) -> None:
        """Include a member."""
        shares = self.group.shares(fit.design.unit)
        self.points += combine(_points(fit), shares.T)
        if calibration:
            self.errors.add(calibration, shares)

    def estimates(self, options: InferenceOptions) -> list[Estimates]:
        """TSUA and TAUA."""
        spread, pointwise, simultaneous = self.errors.spread(), np.nan, np.nan
        covered = self.group.in_band(options.band_event_times)
        scale, alpha = np.sqrt(spread.variance), 1 - options.level
        if options.sims and not np.isnan(scale).all():
            band = np.flatnonzero(~np.isnan(scale) & (np.diag(spread.own) > 0) & covered)
            pointwise = ranks.t_quantile(alpha, spread.df)
            simultaneous = ranks.sup_t(spread.own[np.ix_(band, band)], alpha, spread.df)
        columns = _columns(self.points, pointwise * scale, options.level)
        return self.group.estimates(
            _with_band(columns, np.where(covered, simultaneous * scale, np.nan))
        )


class CalibratedPredictands:
    """Collects units, then gives every predictand. Without a calibration there are only points."""

    def __init__(self, groups: list[Group], options: InferenceOptions, wanted: Wanted) -> None:
        self.options, self.wanted = options, wanted
        self.groups = [GroupSums(group) for group in groups]
        self._running: list[Estimates] = []
        self.notices: list[Notice] = []
        self._paths: list[Estimates] = []
        self._averages: list[tuple[Estimates, Floats]] = []

    def add_unit(self, fit: Fit, calibration: Calibration | None) -> None:
        """Compute a unit's TSUS, and its TAUS but for the band."""
        design, shares = fit.design, time_shares(fit)
        mean = shares[0] if shares.any() else np.full(design.n_post, np.nan)
        errors = calibration.scaled_errors if calibration else np.zeros((0, design.n_post))
        level = (calibration.options if calibration else self.options).level
        alpha = calibration.alpha if calibration else np.nan
        errors = np.where(fit.has_effect, errors, np.nan)
        mean_errors = combine(errors, mean)

        event_time, span = design.event_time[design.post], self.options.band_event_times
        path = _path(_points(fit), errors, in_band(event_time, span), level, alpha)
        path = _with_band(path, self._across_units(errors, event_time), "across_units")
        width = ranks.half_widths(mean_errors[:, None], alpha)
        average = _columns(combine(_points(fit), mean[:, None]), width, level)
        tsus, taus = unit_estimates(fit, path, average)
        self._paths.append(tsus)
        self._averages.append((taus, mean_errors))
        if self.wanted.cumulative:
            sums = running_shares(fit).T
            blank, covered = (
                np.where(sums.any(axis=0), 0.0, np.nan),
                in_band(running_times(fit), span),
            )
            points, summed = (combine(own, sums) + blank for own in (_points(fit), errors))
            self._running.append(
                running_estimates(fit, _path(points, summed, covered, level, alpha))
            )
        lacking = [
            *(f"event time {time}" for time in event_time[_lacks_interval(path) & design.reported]),
            *["the time average"] * int(_lacks_interval(average)[0]),
        ]
        if lacking and len(errors) >= LEAST_PLACEBOS:
            message = f"No calibrated interval for {listing(lacking)}: {_WHY_MISSING}."
            self.notices.append(Notice(design.unit, "interval_missing", message))

    def _across_units(self, errors: Floats, event_time: Ints) -> Floats:
        """Half-widths at alpha / n, for the n units that have an effect at each event time."""
        counts, widths = (
            self.wanted.units[self.wanted.places(event_time)],
            np.empty(len(event_time)),
        )
        for count in set(counts.tolist()):
            alpha, tail = (1 - self.options.level) / max(count, 1), ranks.tail_for(count)
            widths[counts == count] = ranks.half_widths(errors[:, counts == count], alpha, tail)
        return widths

    def add_member(self, fit: Fit, calibration: Calibration | None) -> None:
        """Add a unit's averaged fit to its groups."""
        for sums in self.groups:
            if fit.design.unit in sums.group.members:
                sums.add(fit, calibration)

    def estimates(self) -> list[Estimates]:
        """Every predictand of the units added so far."""
        estimates = self._paths + self._unit_averages() + self._running
        for sums in self.groups:
            name, found = sums.group.name, sums.estimates(self.options)
            if self.options.sims and any(_lacks_interval(own.columns).any() for own in found):
                message = f"Group {name} lacks an interval where a member does: {_WHY_MISSING}."
                self.notices.append(Notice(None, "interval_missing", message))
            estimates += found
        return estimates

    def _unit_averages(self) -> list[Estimates]:
        """TAUS, with a band from each unit's rule at alpha / n."""
        count = sum(own.columns["n_cells"][0] > 0 for own, _ in self._averages)
        alpha = (1 - self.options.level) / max(count, 1)
        tail, found = ranks.tail_for(count), []
        for own, errors in self._averages:
            width = ranks.half_widths(errors[:, None], alpha, tail)
            found.append(replace(own, columns=_with_band(own.columns, width)))
        sizes = [len(errors) for _, errors in self._averages if len(errors) >= LEAST_PLACEBOS]
        if count > 1 and sizes and ranks.rank(min(sizes), alpha) > min(sizes):
            message = (
                f"{min(sizes)} donors are too few to rank errors for a band over {count} units, so "
                "the TAUS band extends the largest error by a heavy-tailed curve."
            )
            self.notices.append(Notice(None, "band_extrapolated", message))
        return found
