"""The interval methods, and what each offers to the rest of the library."""

from dataclasses import dataclass
from typing import Literal

from scpi_lib.options import Capability


@dataclass(frozen=True)
class IntervalMethod:
    """One value of `inference.method`. Other code asks these fields, and never for the name."""

    intervals: str
    """Its subclass of `Intervals`, which is imported only when it is used."""
    needs: Capability
    """What an estimator must support."""
    reads: Literal["draws", "placebos"]
    """The jobs, besides the fits, whose results it reads. Each kind has its own options."""
    in_sample_bounds: bool
    """Whether an interval is the sum of an in-sample and an out-of-sample part."""
    std_errors: bool
    """Whether it gives standard errors and a covariance, and p-values at any level."""
    many_donors: bool
    """Whether it does without a matrix of donors by donors."""
    any_fit: bool
    """Whether it holds however well a unit is fitted, from perfectly to as badly as its donors."""
    allows_for_bias: bool
    """Whether a bias from controls or covariates lengthens its intervals, or withholds them."""
    long_averages: bool
    """Whether its intervals for averages over units are the longest of any method."""
    label: str
    error_scale: str
    """What the sensitivity analysis multiplies, in words."""
    alternative: str
    """What to propose when it does badly in the backtest."""


METHODS = {
    "scpi": IntervalMethod(
        intervals="scpi_lib.uncertainty.scpi.collect:PaperIntervals",
        needs=Capability.PAPER_BOUNDS,
        reads="draws",
        in_sample_bounds=True,
        std_errors=False,
        many_donors=False,
        any_fit=False,
        allows_for_bias=False,
        long_averages=True,
        label="original scpi method",
        error_scale="out-of-sample scale",
        alternative=(
            "Try a scenario with weights.backend: forecast, or inference.method: calibrated."
        ),
    ),
    "calibrated": IntervalMethod(
        intervals="scpi_lib.uncertainty.calibrated.collect:CalibratedIntervals",
        needs=Capability.PLACEBOS,
        reads="placebos",
        in_sample_bounds=False,
        std_errors=True,
        many_donors=True,
        any_fit=True,
        allows_for_bias=True,
        long_averages=False,
        label="calibrated intervals",
        error_scale="donors' errors",
        alternative="Try a scenario with inference.method: scpi and weights.backend: outcome.",
    ),
}


def default_method(supports: frozenset[Capability]) -> str:
    """The first method that an estimator supports. Without any, it can only give points."""
    return next(
        (name for name, method in METHODS.items() if method.needs in supports), "calibrated"
    )
