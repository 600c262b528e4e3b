"""The task of a `fit_unit` job."""

from collections.abc import Callable
from dataclasses import dataclass

from scpi_lib.design.matrices import Design
from scpi_lib.errors import UnitError
from scpi_lib.estimators.base import Estimator
from scpi_lib.estimators.registry import estimator_of
from scpi_lib.notices import left_out, notice
from scpi_lib.options import Capability, WeightOptions
from scpi_lib.weights.fit import Fit, UnitFits

Fits = dict[str, UnitFits]
LoadFits = Callable[[str], Fits]


def fit_unit(designs: tuple[Design, ...], estimator: Estimator) -> UnitFits:
    """Fit a unit's designs. One that cannot be fitted becomes a notice."""
    fits: list[Fit] = []
    unit, notices = designs[0].unit, []
    if designs[0].predictors and Capability.PREDICTORS not in estimator.supports:
        notices.append(notice("predictors_unmatched", unit))
    try:
        fits.extend(map(estimator.fit_treated, designs))
    except UnitError as error:
        notices.append(left_out(error, unit, whole=not fits))
    return UnitFits(tuple(fits), tuple(notices))


@dataclass(frozen=True)
class FitTask:
    """Some units' designs and options."""

    units: dict[str, tuple[tuple[Design, ...], WeightOptions]]
    jointly: bool = False
    """Whether they are the group of a pooled fit."""

    def run(self) -> Fits:
        """Each unit's fits."""
        fits = {}
        for unit, (designs, options) in self.units.items():
            estimator = estimator_of(options)
            fits[unit] = fit_unit(designs, estimator)
        return estimator.fit_jointly(fits) if self.jointly else fits
