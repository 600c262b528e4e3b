"""The task of a `diagnose_unit` job."""

from dataclasses import dataclass
from typing import Any

from scpi_lib.diagnostics.leave_one_out import leave_one_out
from scpi_lib.options import WeightOptions
from scpi_lib.tasks.fitting import LoadFits


@dataclass(frozen=True)
class DiagnosisTask:
    """One check, for some units: each with its fits' key and its estimator."""

    name: str
    units: dict[str, tuple[str, WeightOptions]]

    @property
    def needs(self) -> tuple[str, ...]:
        """The keys of the fits that it reads."""
        return tuple(dict.fromkeys(key for key, _ in self.units.values()))

    def run(self, load: LoadFits) -> dict[str, tuple[Any, ...]]:
        """The check's result by unit and fit."""
        return {
            unit: tuple(leave_one_out(fit, options) for fit in load(key)[unit].fits)
            for unit, (key, options) in self.units.items()
        }
