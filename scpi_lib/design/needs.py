"""What an estimator asks of the designs that it is handed."""

from dataclasses import dataclass

MIN_PERIODS = 4


@dataclass(frozen=True)
class EstimatorNeeds:
    """The attributes of an `Estimator` that shape its designs."""

    own_trends: bool = False
    least_periods: int = MIN_PERIODS
    """The fewest values before adoption that a unit needs, under `design.missing: keep`."""
    all_cells: bool = False
    models_gaps: bool = False
    """Whether its error scales allow for a short past. Otherwise the placebos must share that."""


USUAL_NEEDS = EstimatorNeeds()
