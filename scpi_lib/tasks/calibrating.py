"""The tasks of `fit_placebos` and `rehearse` jobs."""

from dataclasses import dataclass

from scpi_lib.uncertainty.calibrated.placebos import (
    Placebos,
    PlaceboSet,
    Rehearsal,
    RehearsalErrors,
)


@dataclass(frozen=True)
class PlaceboTask:
    """Some sets of placebos, each under the hash of its content."""

    sets: dict[str, PlaceboSet]

    def run(self) -> dict[str, Placebos]:
        """Each set's errors."""
        return {name: placebos.run() for name, placebos in self.sets.items()}


@dataclass(frozen=True)
class RehearsalTask:
    """Some earlier windows of treated units."""

    windows: tuple[Rehearsal, ...]

    def run(self) -> tuple[RehearsalErrors, ...]:
        """Each window's errors."""
        return tuple(window.run() for window in self.windows)
