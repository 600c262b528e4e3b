"""Which capability of the estimator each part of a study needs, and the refusal without it."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

from scpi_lib.core.names import find, listing
from scpi_lib.estimators.base import Estimator
from scpi_lib.estimators.registry import BUILT_IN, estimator_class
from scpi_lib.options import Capability, Scenario, UnitOptions
from scpi_lib.uncertainty.methods import METHODS, default_method

TESTS_NEED = {
    "placebo": Capability.PLACEBOS,
    "lto": Capability.PLACEBOS,
    "conformal": Capability.ANY_PERIODS,
    "ttest": Capability.ANY_PERIODS,
}


@dataclass(frozen=True)
class Requirement:
    """An option that only some estimators take."""

    option: str
    capability: Capability
    is_set: Callable[[UnitOptions, str], object]
    """Given a unit's options and the outcome."""
    keys: tuple[str, ...] = ()
    """Those that an override stops inheriting when it names an estimator without the capability."""
    remedy: str = ""
    value: object = None
    """If only this value of those keys needs the capability, others are still inherited."""


def _covariates(options: UnitOptions) -> set[str]:
    given = options.design.cov_adj or ()
    return set().union(*given.values()) if isinstance(given, dict) else set(given)


REQUIREMENTS = (
    Requirement(
        "weights.constraint",
        Capability.CONSTRAINTS,
        lambda options, _: not options.weights.on_simplex,
        ("weights.constraint", "weights.Q", "weights.Q2", "weights.radius_rule", "weights.given"),
    ),
    Requirement(
        "weights.V: pooled", Capability.POOLING, lambda options, _: options.weights.V == "pooled"
    ),
    Requirement(
        "weights.augment",
        Capability.AUGMENTATION,
        lambda options, _: options.weights.augment,
        (
            "weights.augment",
            "weights.augment_penalty",
            "weights.augment_folds",
            "weights.residualize",
        ),
    ),
    Requirement(
        "weights.V",
        Capability.FEATURES,
        lambda options, _: options.weights.V not in ("identity", "pooled"),
        ("weights.V",),
    ),
    Requirement(
        "design.features",
        Capability.FEATURES,
        lambda options, y: any(find(name, [y]) is None for name in options.design.features or ()),
        ("design.features",),
    ),
    Requirement(
        "design.cov_adj",
        Capability.COVARIATES,
        lambda options, _: _covariates(options) - {"constant"},
        remedy="Adjust for data columns with design.controls, which works with every estimator.",
    ),
    Requirement(
        "A constant under `design`",
        Capability.INTERCEPT,
        lambda options, _: options.design.constant or "constant" in _covariates(options),
        ("design.constant",),
    ),
    Requirement(
        "design.selection_periods",
        Capability.FORECASTS,
        lambda options, _: options.design.selection_periods,
        ("design.selection_periods",),
        remedy="Set weights.backend: forecast, or move the key into the scenario that has it.",
    ),
    Requirement(
        "design.donor_pool: until_treated",
        Capability.GAPS,
        lambda options, _: options.design.donor_pool == "until_treated",
        ("design.donor_pool",),
        value="until_treated",
    ),
    Requirement(
        "design.missing: keep",
        Capability.GAPS,
        lambda options, _: options.design.missing == "keep",
        ("design.missing",),
        value="keep",
    ),
)


def refusal(option: str, capability: Capability, estimator: Estimator, remedy: str = "") -> str:
    """Why an option cannot be had with this estimator, and what would allow it."""
    lacking = estimator.lacking(capability)
    able = [name for name in BUILT_IN if capability in estimator_class(name).supports]
    if not remedy and lacking.startswith("weights.backend") and able:
        remedy = f"Leave it out, or use one of these backends: {listing(able)}."
    return (
        f"{option} does not work with {lacking}: it needs an estimator that {capability.value}. "
        f"{remedy or 'Give only one of the two.'}"
    )


def unsupported(estimator: Estimator, options: UnitOptions, scenario: Scenario) -> Iterator[str]:
    """The refusal of each thing that a unit's options ask of its estimator in vain."""
    asked = {
        needed.option: (needed.capability, needed.remedy)
        for needed in REQUIREMENTS
        if needed.is_set(options, scenario.data.outcome)
    }
    asked |= {f"tests.{name}": (TESTS_NEED[name], "") for name in scenario.tests.chosen(0)}
    if scenario.robustness.leave_one_out:
        asked["robustness.leave_one_out"] = Capability.PLACEBOS, ""
    for option, (capability, remedy) in asked.items():
        if capability not in estimator.supports:
            yield refusal(option, capability, estimator, remedy)
    method, usual = options.inference.method, default_method(frozenset(estimator.supports))
    if METHODS[method].needs not in estimator.supports and (
        options.inference.sims or method != usual
    ):
        remedy = "inference.sims: 0" if method == usual else f"inference.method: {usual}"
        yield refusal(
            f"inference.method: {method}", METHODS[method].needs, estimator, f"Set {remedy}."
        )
