"""What every backend matches: the features after V and the covariates, and the predictors."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from scpi_lib.core.arrays import Floats, Projection
from scpi_lib.design.matrices import Design
from scpi_lib.solvers.least_squares import constrained_least_squares
from scpi_lib.solvers.region import Region
from scpi_lib.weights.fit import weighted


def simplex(count: int) -> Region:
    """Weights that are non-negative and sum to one."""
    return Region(np.zeros(count), 1.0)


@dataclass(frozen=True)
class Matching:
    """Every matrix has the treated unit in column 0 and the donors after it."""

    design: Design
    root_v: Floats

    @cached_property
    def _weighted(self) -> Floats:
        return weighted(self.root_v, np.column_stack([self.design.A, self.design.B]))

    @cached_property
    def size(self) -> float:
        """The norm of the donors' weighted features, against which rounding noise is judged."""
        return float(np.linalg.norm(self._weighted[:, 1:]))

    @cached_property
    def covariates(self) -> Projection:
        """On the weighted covariates."""
        return Projection.on(weighted(self.root_v, self.design.C))

    @cached_property
    def loadings(self) -> Floats:
        """Each unit's coefficients on the covariates."""
        return self.covariates.coefficients(self._weighted)

    @cached_property
    def features(self) -> Floats:
        """V^(1/2) [A B], without what the covariates explain."""
        return self.covariates.residuals(self._weighted)

    @cached_property
    def outcomes(self) -> Floats:
        """The outcome in every period, less the covariates' part. Gaps are its contrasts."""
        design = self.design
        adjustment = design.columns(design.outcome)[:, len(design.donors) :]
        return design.values[design.outcome] - adjustment @ self.loadings

    @cached_property
    def predictors(self) -> Floats:
        """The predictors with unit variance over the treated unit and its donors."""
        values = self.design.predictor_values
        spread = values.std(axis=1, ddof=1, keepdims=True)
        varies = spread > 1e-12 * np.abs(values).max(axis=1, keepdims=True)
        return (
            varies * (values - values.mean(axis=1, keepdims=True)) / np.where(varies, spread, 1.0)
        )

    @cached_property
    def predictor_gaps(self) -> Floats:
        """Each donor's predictors minus the treated unit's, without a column for the latter."""
        return self.predictors[:, 1:] - self.predictors[:, :1]

    def coefficients(self, w: Floats) -> Floats:
        """The best covariate coefficients for these weights."""
        return self.loadings @ np.append(1.0, -w)

    def loss(self, w: Floats) -> Floats:
        """u'Vu, for weights or for each row of weights."""
        return np.sum((w @ self.features[:, 1:].T - self.features[:, 0]) ** 2, axis=-1)

    def solve(self, region: Region, rows: Floats | None = None) -> Floats:
        """The weights that best match the features, or these `rows` in their place."""
        size = self.size if rows is None else None
        rows = self.features if rows is None else rows
        return constrained_least_squares(rows[:, 1:], rows[:, 0], region, size)


@dataclass(frozen=True)
class DonorWeights:
    """A backend's weights, and what it has to report."""

    w: Floats
    details: dict[str, float]
    v: Floats | None = None
    """Predictor weights under which `w` is optimal."""
