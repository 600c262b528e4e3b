"""Predictions with their errors, and how they average over time and over units."""

from dataclasses import dataclass, fields, replace
from typing import Self

import numpy as np

from scpi_lib.arrays import Floats, Ints, Mask


@dataclass(frozen=True)
class Cells:
    """Several predictands. The last axis of every array runs over them."""

    count: Floats
    """How many unit-periods with an effect each one averages."""
    observed: Floats
    synthetic: Floats
    low: Floats
    high: Floats
    """Each draw's inf and sup of the in-sample error."""
    mean: Floats
    scale: Floats
    """The out-of-sample error's sub-Gaussian parameters."""
    lower: Floats
    upper: Floats
    """Its pointwise bounds."""
    subgaussian: Floats
    """1 where those bounds are the sub-Gaussian ones, else less."""
    given_lower: Floats
    given_upper: Floats
    """1 where the user supplied that bound, else less."""

    def arrays(self) -> dict[str, Floats]:
        """Every array by name."""
        return {field.name: getattr(self, field.name) for field in fields(self)}

    def __getitem__(self, cells: Ints | Mask | slice) -> Self:
        return type(self)(**{name: array[..., cells] for name, array in self.arrays().items()})

    def divided(self, by: Floats) -> Self:
        """With all error bounds divided."""
        names = ("low", "high", "mean", "scale", "lower", "upper")
        return replace(self, **{name: getattr(self, name) / by for name in names})

    @classmethod
    def joined(cls, parts: list[Self]) -> Self:
        """The parts' predictands, one after another."""
        names = parts[0].arrays()
        return cls(**{n: np.concatenate([getattr(p, n) for p in parts], axis=-1) for n in names})


class Average:
    """A running mean of aligned cells, weighted by their counts. It holds one member's worth."""

    def __init__(self, independent: bool) -> None:
        self.independent = independent
        self.sums: dict[str, Floats] = {}

    def add(self, cells: Cells) -> None:
        """Include a member. Its cells without an effect stay out."""
        for name, array in cells.arrays().items():
            term = np.where(cells.count > 0, array, 0.0) * (1 if name == "count" else cells.count)
            if name == "scale" and self.independent:
                term = term**2
            self.sums[name] = self.sums.get(name, 0.0) + term

    def result(self) -> Cells:
        """The mean. Independent errors' scales add in squares."""
        count = self.sums["count"]
        divisor = np.where(count > 0, count, np.nan)
        mean = Cells(**{name: total / divisor for name, total in self.sums.items()})
        scale = np.sqrt(self.sums["scale"]) / divisor if self.independent else mean.scale
        return replace(mean, count=count, scale=scale)
