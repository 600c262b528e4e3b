"""What cannot be had with very many donors."""

from scpi_lib import limits
from scpi_lib.design.matrices import Design
from scpi_lib.errors import ConfigError
from scpi_lib.options import Scenario, UnitOptions


def refuse_too_wide(design: Design, options: UnitOptions, scenario: Scenario) -> None:
    """Refuse the parts of an analysis whose cost grows with the square of the donors."""
    if len(design.donors) <= limits.DENSE_DONORS:
        return
    weights, inference = options.weights, options.inference
    lean = weights.backend == "sdid" or (weights.plain_simplex and not weights.augment)
    parts = {
        "these weights": not lean or weights.pooled,
        "the paper's intervals": inference.sims and inference.method == "scpi",
        "tests.placebo": scenario.tests.placebo,
        "tests.lto": scenario.tests.lto,
        "robustness.leave_one_out": scenario.robustness.leave_one_out,
    }
    if refused := [name for name, asked in parts.items() if asked]:
        raise ConfigError(
            f"{design.unit} has {len(design.donors):,} donors, over the limit of "
            f"{limits.DENSE_DONORS:,} for {' and '.join(refused)}. Up to {limits.DONORS:,} work "
            "with weights.backend: sdid, or the simplex with inference.method: calibrated, and "
            "with the conformal test and the t-test. Or narrow them with design.donors."
        )
