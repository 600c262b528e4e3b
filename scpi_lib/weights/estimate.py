"""Fit a design's weights with the chosen estimator."""

from dataclasses import replace

from scpi_lib.design import Design
from scpi_lib.errors import Notice, UnitError
from scpi_lib.options import WeightOptions
from scpi_lib.weights.constraints import constraint_region, solve_weights
from scpi_lib.weights.fit import Fit, UnitFits, weighted
from scpi_lib.weights.weighting import square_root_of_v


def fit_weights(design: Design, options: WeightOptions) -> Fit:
    """Minimise (A - Z beta)'V(A - Z beta) under the constraint. Raises UnitError if it is empty."""
    region, penalty, notices = constraint_region(design, options)
    root_v = square_root_of_v(design, options)
    A, B, C = (weighted(root_v, matrix) for matrix in (design.A, design.B, design.C))
    fit = Fit(design, *solve_weights(A, B, C, region), region, root_v, penalty)
    if fit.perfect:
        message = (
            "The pre-treatment fit is perfect, so the intervals mean nothing. The weights are the "
            "shortest that fit. Use fewer donors, or L1-L2 with a smaller radius (weights.Q2)."
        )
        notices.append(Notice(design.unit, "perfect_fit", message))
    return replace(fit, notices=tuple(notices))


def fit_unit(designs: tuple[Design, ...], options: WeightOptions) -> UnitFits:
    """Fit a unit's designs. One that cannot be fitted becomes a notice."""
    fits: list[Fit] = []
    for design in designs:
        try:
            fits.append(fit_weights(design, options))
        except UnitError as error:
            return UnitFits(tuple(fits), (error.notice(design.unit, whole=not fits),))
    return UnitFits(tuple(fits))
