"""The task of a `fit_placebos` job."""

from dataclasses import dataclass

from scpi_lib.uncertainty.calibrated.placebos import Placebos, PlaceboSet


@dataclass(frozen=True)
class PlaceboTask:
    """Some sets of placebos, each under the hash of its content."""

    sets: dict[str, PlaceboSet]

    def run(self) -> dict[str, Placebos]:
        """Each set's errors."""
        return {name: placebos.run() for name, placebos in self.sets.items()}
