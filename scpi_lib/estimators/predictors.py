"""Synthetic controls that match on predictors."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import TYPE_CHECKING

from scpi_lib import weights
from scpi_lib.errors import UnitError
from scpi_lib.estimators.base import Estimator
from scpi_lib.estimators.synthetic_control import LeastSquares, SyntheticControl
from scpi_lib.estimators.timing import Timing
from scpi_lib.options import Capability, DesignOptions

if TYPE_CHECKING:
    from scpi_lib.design.matrices import Design
    from scpi_lib.weights.fit import WeightedFit
    from scpi_lib.weights.matching import DonorWeights, Matching


class OnPredictors(SyntheticControl):
    """The paper's bounds take these weights for a fit of the features, so they are approximate."""

    supports = SyntheticControl.supports | {Capability.PREDICTORS}

    def choose(self, matching: Matching) -> DonorWeights:
        """The weights, on the simplex."""
        raise NotImplementedError

    def fit(self, design: Design) -> WeightedFit:
        fit = weights.estimate.weighted_fit(design, self.options, lambda m, _: self.choose(m))
        return replace(fit, approximate=True)


class Penalized(OnPredictors):
    """Prefers donors that are each close to the treated unit."""

    name = "penalized"
    distinction = "a penalty on distant donors (Abadie and L'Hour 2021)"
    timing = Timing(5e-3, 5e-7, per_pair=1.5e-6)

    def choose(self, matching: Matching) -> DonorWeights:
        return weights.penalized.penalized(matching, self.options.penalty)


class Bilevel(OnPredictors):
    """Chooses the predictors' importance V so that their best match also fits the outcome."""

    def fit(self, design: Design) -> WeightedFit:
        if not design.predictors:
            raise UnitError("None of its predictors lies before this date.")
        return super().fit(design)

    def fit_treated(self, design: Design) -> WeightedFit:
        return weights.canonical.with_canonical_v(self.fit(design), self.options.canonical_v)

    def across_periods(self) -> Estimator:
        return LeastSquares(self.options)

    def problems(self, design: DesignOptions, outcome: str) -> Iterator[str]:
        yield from super().problems(design, outcome)
        if not self.options.predictors:
            yield f"weights.backend: {self.name} matches on weights.predictors, which lists none."


class Mscmt(Bilevel):
    """V by differential evolution."""

    name = "mscmt"
    distinction = "predictor weights found by global search (Becker and Klößner 2018)"
    seeded, cost = True, 16
    timing = Timing(0.4, 1e-6)

    def choose(self, matching: Matching) -> DonorWeights:
        return weights.bilevel.mscmt(matching, self.options.seed)


class Malo(Bilevel):
    """V by a search from the best single predictor."""

    name = "malo"
    distinction = (
        "predictor weights found by corner search (Malo, Eskelinen, Zhou and Kuosmanen 2024)"
    )
    timing = Timing(0.1, 1e-6)

    def choose(self, matching: Matching) -> DonorWeights:
        return weights.bilevel.malo(matching)
