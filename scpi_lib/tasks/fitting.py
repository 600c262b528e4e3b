"""The task of a `fit_unit` job."""

from collections.abc import Callable
from dataclasses import dataclass, replace

from scpi_lib.design.matrices import Design
from scpi_lib.options import WeightOptions
from scpi_lib.weights.estimate import fit_unit
from scpi_lib.weights.fit import UnitFits

Fits = dict[str, UnitFits]
LoadFits = Callable[[str], Fits]


@dataclass(frozen=True)
class FitTask:
    """Some units' designs and options. With a `nu`, their never-treated fits are pooled."""

    units: dict[str, tuple[tuple[Design, ...], WeightOptions]]
    nu: float | None = None

    def run(self) -> Fits:
        """Each unit's fits."""
        fits = {unit: fit_unit(designs, options) for unit, (designs, options) in self.units.items()}
        members = {unit: own.averaged for unit, own in fits.items() if own.averaged}
        if self.nu is not None and members:
            from scpi_lib.weights.pooled import pool_fits

            for unit, fit in zip(members, pool_fits(list(members.values()), self.nu), strict=True):
                others = (own for own in fits[unit].fits if not own.design.in_averages)
                fits[unit] = replace(fits[unit], fits=(*others, fit))
        return fits
