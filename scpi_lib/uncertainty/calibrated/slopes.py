"""How fast a unit drifted away from its donors before adoption."""

from dataclasses import dataclass

import numpy as np

from scpi_lib.core.arrays import Floats, whole
from scpi_lib.design.matrices import Design


def _least_squares(series: Floats, times: Floats) -> Floats:
    centred = times - times.mean()
    return series @ centred / (centred @ centred)


def _before_adoption(design: Design, series: Floats) -> Floats:
    """The trend of each row over the complete fitted periods, without those of a selection."""
    periods = design.complete(design.outcome)
    used = periods < design.adoption - design.selection_periods
    if used.sum() < 3:
        return np.zeros(len(series))
    return _least_squares(series[:, used], design.calendar[periods[used]])


@dataclass(frozen=True)
class DonorTrends:
    """The trends of the donors' outcomes before adoption, and whether they went on after it."""

    mean: float
    persistence: float
    """The regression coefficient of their later trends on their earlier ones, from 0 to 1."""

    @classmethod
    def of(cls, design: Design) -> "DonorTrends":
        """Measure them in a design that has donors alone."""
        values = design.values[design.outcome]
        earlier = _before_adoption(design, values[design.complete(design.outcome)].T)
        after = values[design.post]
        known = whole(after, axis=0)
        if design.n_post < 2 or known.sum() < 3 or not np.ptp(earlier[known]):
            return cls(float(earlier.mean()), 1.0)
        later = _least_squares(after[:, known].T, design.calendar[design.post])
        persistence = np.clip(_least_squares(later, earlier[known]), 0, 1)
        return cls(float(earlier.mean()), float(persistence))

    def drift(self, design: Design, outcomes: Floats, gaps: Floats) -> Floats:
        """By row, p * the trend of its gaps + (1 - p) * (the trend of its outcomes - the `mean`).

        Weights hide a drift by favouring donors that trended alike. That helps only as far as
        those donors' trends go on, which is the `persistence` p.
        """
        of_gaps, own = (_before_adoption(design, series) for series in (gaps, outcomes))
        return self.persistence * of_gaps + (1 - self.persistence) * (own - self.mean)
