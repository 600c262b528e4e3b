"""The task of a `fit_unit` job."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Literal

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
    nu: Literal["auto"] | float | None = None

    def run(self) -> Fits:
        """Each unit's fits."""
        fits = {unit: fit_unit(designs, options) for unit, (designs, options) in self.units.items()}
        members = {unit: own.averaged for unit, own in fits.items() if own.averaged}
        if self.nu is not None and members:
            from scpi_lib.weights.pooled import auto_nu, frontier, pool_fits

            separate, first = list(members.values()), next(iter(members))
            nu = auto_nu(separate) if self.nu == "auto" else self.nu
            if self.nu == "auto":
                fits[first] = replace(fits[first], frontier=frontier(separate, nu))
            for unit, fit in zip(members, pool_fits(separate, nu), strict=True):
                others = (own for own in fits[unit].fits if not own.design.in_averages)
                fits[unit] = replace(fits[unit], fits=(*others, fit))
        return fits
