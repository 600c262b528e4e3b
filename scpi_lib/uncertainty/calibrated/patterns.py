"""Patterns in a unit's past that would bias its effect if they went on and the donors lack them."""

from dataclasses import dataclass

import numpy as np

from scpi_lib.core.arrays import Floats, whole
from scpi_lib.core.gaps import common_path, interpolated
from scpi_lib.design.matrices import Design
from scpi_lib.weights.earlier_years import Window, base_periods, earlier_years

TREND, RISE = "trend", "rise"
"""The slope before adoption, and the rise on the predicted dates of earlier years."""


@dataclass(frozen=True)
class Pattern:
    """A weighted sum of the periods before adoption, and what the donors show of it."""

    weights: Floats
    mean: float
    persistence: float
    """The regression coefficient of its later size on its earlier one, from 0 to 1."""
    common: Floats
    """The donors' common path, around which a unit's gaps are filled."""

    @classmethod
    def of(cls, design: Design, weights: Floats, later_weights: Floats) -> "Pattern":
        """Measure it among donors. The `later_weights`, on all periods, give its later size."""
        values, read = design.values[design.outcome], later_weights != 0
        common = common_path(values[design.past])
        earlier, later = weights @ interpolated(values[design.past], common), values[read]
        if design.keeps_gaps and read.any():
            inside = whole(later[[0, -1]], axis=0)
            later = np.where(inside, interpolated(later, common_path(later)), np.nan)
        known, persistence = whole(later, axis=0), 1.0
        if read.any() and known.sum() >= 3 and np.ptp(earlier[known]):
            later = later_weights[read] @ later[:, known]
            persistence = float(np.clip(_slope_weights(earlier[known]) @ later, 0, 1))
        return cls(weights, float(earlier.mean()), persistence, common)

    def excess(self, outcomes: Floats, gaps: Floats) -> Floats:
        """By row, p * its size in the gaps + (1 - p) * (its size in the outcomes - the `mean`).

        Weights hide a pattern by favouring donors that showed it too. That helps only as far as
        it goes on in those donors, which is the `persistence` p.
        """
        outcomes, gaps = interpolated(outcomes.T, self.common).T, interpolated(gaps.T).T
        of_gaps, own = gaps @ self.weights, outcomes @ self.weights - self.mean
        return self.persistence * of_gaps + (1 - self.persistence) * own


def _slope_weights(regressor: Floats) -> Floats:
    """The weights that give a least-squares slope."""
    centred = regressor - regressor.mean()
    return np.asarray(centred / (centred @ centred))


def _trend(design: Design) -> Pattern:
    """The periods that drove a selection sit out."""
    periods = design.past
    used = periods < design.adoption - design.selection_periods
    weights, later = np.zeros(len(periods)), np.zeros(len(design.y))
    if used.sum() >= 3:
        weights[used] = _slope_weights(design.calendar[periods[used]])
    if design.n_post > 1:
        later[design.post] = _slope_weights(design.calendar[design.post])
    return Pattern.of(design, weights, later)


def matched_periods(design: Design) -> Floats:
    """By predicted period, 1 if an earlier year shows its date, and else 0."""
    earlier = earlier_years(Window.of(design))
    if earlier is None:
        return np.zeros(design.n_post)
    return np.asarray(earlier.weights.any(axis=(0, 2)), dtype=float)


def _rise(design: Design, year: float) -> Pattern:
    periods = design.past
    weights, later = np.zeros(len(periods)), np.zeros(len(design.y))
    if earlier := earlier_years(Window.of(design)):
        weights[np.searchsorted(periods, earlier.rows)] = earlier.mean
        matched, base = matched_periods(design), periods[-base_periods(year) :]
        later[design.post], later[base] = matched / matched.sum(), -1 / len(base)
    return Pattern.of(design, weights, later)


def donor_patterns(design: Design) -> dict[str, Pattern]:
    """By kind, those of a design that has donors alone."""
    patterns = {TREND: _trend(design)}
    if design.year:
        patterns[RISE] = _rise(design, design.year)
    return patterns
