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
from scpi_lib.uncertainty.predictands import Estimates, Group, time_shares, unit_estimates
from scpi_lib.weights.fit import Fit, combine

Columns = dict[str, Floats]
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


def _with_band(columns: Columns, half_width: Floats) -> Columns:
    """A band is never shorter than the pointwise interval."""
    return columns | {
        "lower_simultaneous": np.minimum(columns["effect"] - half_width, columns["lower"]),
        "upper_simultaneous": np.maximum(columns["effect"] + half_width, columns["upper"]),
    }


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

    def estimates(self, name: str, options: InferenceOptions) -> list[Estimates]:
        """TSUA and TAUA."""
        spread, pointwise, simultaneous = self.errors.spread(), np.nan, np.nan
        scale, alpha = np.sqrt(spread.variance), 1 - options.level
        if options.sims and not np.isnan(scale).all():
            band = np.flatnonzero(~np.isnan(scale[:-1]) & (np.diag(spread.own)[:-1] > 0))
            pointwise = ranks.t_quantile(alpha, spread.df)
            simultaneous = ranks.sup_t(spread.own[np.ix_(band, band)], alpha, spread.df)
        columns = _columns(self.points, pointwise * scale, options.level)
        return self.group.estimates(name, _with_band(columns, simultaneous * scale))


class CalibratedPredictands:
    """Collects units, then gives every predictand. Without a calibration there are only points."""

    def __init__(self, groups: dict[str, Group], options: InferenceOptions) -> None:
        self.options = options
        self.groups = {name: GroupSums(group) for name, group in groups.items()}
        self.notices: list[Notice] = []
        self._paths: list[Estimates] = []
        self._averages: list[tuple[Estimates, Floats]] = []

    def add_unit(self, fit: Fit, calibration: Calibration | None) -> None:
        """Compute a unit's TSUS, and its TAUS but for the band."""
        design, shares = fit.design, time_shares(fit)
        mean = shares[0] if shares.any() else np.full(design.n_post, np.nan)
        errors = calibration.borrowed if calibration else np.zeros((0, design.n_post))
        level = (calibration.options if calibration else self.options).level
        alpha = calibration.alpha if calibration else np.nan
        errors = np.where(fit.has_effect, errors, np.nan)
        mean_errors = combine(errors, mean)

        widths = np.array([ranks.half_width(own, alpha) for own in errors.T])
        path = _with_band(
            _columns(_points(fit), widths, level), ranks.path_half_widths(errors, alpha)
        )
        width = np.array([ranks.half_width(mean_errors, alpha)])
        average = _columns(combine(_points(fit), mean[:, None]), width, level)
        tsus, taus = unit_estimates(fit, path, average)
        self._paths.append(tsus)
        self._averages.append((taus, mean_errors))
        event_time = design.event_time[design.post]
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
