"""A fitted synthetic control."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from scpi_lib.arrays import Floats, Mask, rms
from scpi_lib.design import Design
from scpi_lib.errors import Notice
from scpi_lib.solvers.region import Region

NONZERO = 1e-6
"""The least weight that counts as used."""
ROUNDING = 1e-11
"""The share of the data's size under which a gap is rounding noise."""


@dataclass(frozen=True)
class Fit:
    """Donor weights `w` and covariate coefficients `r` for a design."""

    design: Design
    w: Floats
    r: Floats
    region: Region
    root_v: Floats
    """The square root of V: a matrix, or its diagonal."""
    penalty: float = 0.0
    """The ridge penalty that an L2 radius stands for, in the degrees of freedom."""
    df: float | None = None
    """The weights' degrees of freedom, where the region does not tell."""
    details: dict[str, float] = field(default_factory=dict)
    """The backend's diagnostics, by column of the `fits` table."""
    notices: tuple[Notice, ...] = ()
    v: dict[str, Floats] = field(default_factory=dict)
    """Predictor weights, by column of the `balance` table."""
    time_weights: Floats | None = None
    """By predicted period, the weights of the pre-treatment gaps that its gap is net of."""
    approximate: bool = False
    """Whether the weights are anything but least squares on the features within the region."""

    @property
    def beta(self) -> Floats:
        """(w, r)."""
        return np.concatenate([self.w, self.r])

    @cached_property
    def residuals(self) -> Floats:
        """u = A - Z beta. Rounding noise is exactly zero."""
        design = self.design
        residuals = design.A - design.Z @ self.beta
        for rows in design.blocks.values():
            residuals[rows] = without_noise(residuals[rows], design.A[rows], design.B[rows])
        return residuals

    @property
    def perfect(self) -> bool:
        """Whether the pre-treatment features are matched exactly."""
        return not self.residuals.any()

    @cached_property
    def synthetic(self) -> Floats:
        """The synthetic outcome in every period of the window."""
        design = self.design
        path = design.columns(design.outcome) @ self.beta
        path[design.post] = design.P @ self.beta
        if self.time_weights is not None:
            rows = design.complete(design.outcome)
            path[design.post] += self.time_weights @ (design.y - path)[rows]
        return path

    @property
    def has_effect(self) -> Mask:
        """The predicted periods with both a prediction and an outcome."""
        return self.design.has_effect

    def averaged(self, length: int | None = None) -> Mask:
        """The predicted periods that enter a time average over the first `length` event times."""
        return self.design.averaged(length)

    @property
    def without_time_weights(self) -> "Fit":
        """The fit of the donor weights alone, which treats all periods alike."""
        return self if self.time_weights is None else replace(self, time_weights=None)

    @property
    def gaps(self) -> Floats:
        """Observed minus synthetic, in every period of the window."""
        return self.design.y - self.synthetic

    @property
    def pre_gaps(self) -> Floats:
        """The outcome's residuals in its complete pre-treatment periods."""
        design = self.design
        rows = design.complete(design.outcome)
        return without_noise(self.gaps[rows], design.y[rows], design.values[design.outcome][rows])


@dataclass(frozen=True)
class UnitFits:
    """A unit's fits, in the order of its designs, up to the first that could not be fitted."""

    fits: tuple[Fit, ...]
    notices: tuple[Notice, ...] = ()

    @property
    def averaged(self) -> Fit | None:
        """The fit on never-treated donors, which groups average."""
        return next((fit for fit in self.fits if fit.design.pool == "never_treated"), None)


def without_noise(residuals: Floats, *data: Floats) -> Floats:
    """Residuals with those at the level of the data's rounding errors set to zero."""
    return np.where(np.abs(residuals) <= ROUNDING * max(map(rms, data)), 0.0, residuals)


def combine(columns: Floats, weights: Floats) -> Floats:
    """columns @ weights, in which a missing value matters only if its weight is not zero."""
    missing = np.isnan(columns)
    if not missing.any():
        return columns @ weights
    spoilt = missing.astype(float) @ (np.abs(weights) > 1e-12) > 0
    return np.where(spoilt, np.nan, np.where(missing, 0.0, columns) @ weights)


def weighted(root_v: Floats, rows: Floats) -> Floats:
    """V^(1/2) times a vector or matrix."""
    return root_v @ rows if root_v.ndim == 2 else (root_v * rows.T).T
