"""How long an estimator's fits take, from which a cluster's jobs get their time limits."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import astuple, dataclass, replace
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from scpi_lib.design.matrices import Design


@dataclass(frozen=True)
class Timing:
    """The seconds of one fit with R rows, J donors and H predicted periods, as a sum of terms.

    They were measured on one core, and `benchmarks.requests` compares them with whole jobs.
    """

    fixed: float = 0.0
    per_cell: float = 0.0
    """Times R J."""
    per_pair: float = 0.0
    """Times J^2."""
    per_factorisation: float = 0.0
    """Times R J min(R, J)."""
    per_time_weight: float = 0.0
    """Times H R^2 J."""
    in_batch: float = 1.0
    """The share of that time which one of many placebos takes."""

    @classmethod
    def total(cls, parts: Iterable[Timing]) -> Timing:
        """That of running several estimators."""
        *terms, shares = zip(*map(astuple, parts), strict=True)
        return replace(cls(*map(sum, terms)), in_batch=max(shares))

    def seconds(self, design: Design) -> float:
        """About how long one fit of a design takes."""
        rows, donors = len(design.fitted) * len(design.features), len(design.donors)
        by_cell = self.per_cell + self.per_factorisation * min(rows, donors)
        by_cell += self.per_time_weight * design.n_post * rows
        return self.fixed + by_cell * rows * donors + self.per_pair * donors**2
