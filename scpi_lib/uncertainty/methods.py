"""The interval methods, and what the rest of the library needs to know of each."""

from dataclasses import dataclass

from scpi_lib.options import Capability


@dataclass(frozen=True)
class IntervalMethod:
    """One value of `inference.method`."""

    needs: Capability
    """What an estimator must support."""
    calibrated: bool
    """Whether it measures errors by refits on the donors. Otherwise it simulates the paper's."""
    intervals: str
    """Its subclass of `Intervals`, which is imported only when it is used."""
    alternative: str
    """What to propose when it does badly in the backtest."""


METHODS = {
    "scpi": IntervalMethod(
        Capability.PAPER_BOUNDS,
        False,
        "scpi_lib.uncertainty.scpi.collect:PaperIntervals",
        "Try a scenario with weights.backend: forecast, or inference.method: calibrated.",
    ),
    "calibrated": IntervalMethod(
        Capability.PLACEBOS,
        True,
        "scpi_lib.uncertainty.calibrated.collect:CalibratedIntervals",
        "Try a scenario with inference.method: scpi and weights.backend: outcome.",
    ),
}


def default_method(supports: frozenset[Capability]) -> str:
    """The first method that an estimator supports. Without any, it can only give points."""
    return next(
        (name for name, method in METHODS.items() if method.needs in supports), "calibrated"
    )
