"""What the tests that compare periods may refit.

They need the tested or held-out periods to be fitted exactly as the others are. A predictor, a
second feature or a period's own weight ties the fit to some periods and not to others.
"""

from dataclasses import replace

from scpi_lib.design.matrices import Design
from scpi_lib.errors import Notice
from scpi_lib.options import WeightOptions


def without_predictors(design: Design, weights: WeightOptions) -> tuple[Design, WeightOptions]:
    """The same estimator on the features alone."""
    backend = "outcome" if weights.backend in ("mscmt", "malo") else weights.backend
    return (
        replace(design, predictors=(), predictor_means=None),
        replace(weights, backend=backend, predictors=None, residualize=False),
    )


def on_outcome_alone(design: Design, weights: WeightOptions) -> tuple[Design, WeightOptions]:
    """The same estimator on the outcome alone, with no period singled out."""
    design, weights = without_predictors(design, weights)
    matched = design.outcome in design.features
    covariates = (c for c in design.covariates if matched and c.feature in (None, design.outcome))
    v = weights.V if weights.V == "inverse_sd" else "identity"
    return (
        replace(design, features=(design.outcome,), covariates=tuple(covariates), given_v=None),
        replace(weights, V=v, augment_folds="periods"),
    )


def change_notice(test: str, before: Design, weights: WeightOptions, after: Design) -> list[Notice]:
    """Says what the test's estimator lacks, if anything."""
    matched = weights.backend not in ("outcome", "sdid") or weights.augment
    lacks = [
        what
        for what, gone in (
            ("the predictors", before.predictors and matched),
            ("the other features", before.features != after.features),
            ("the supplied V", before.given_v is not None and after.given_v is None),
        )
        if gone
    ]
    message = (
        f"The {test} refits without {' and '.join(lacks)}, which would favour the fitted periods "
        "and make it reject too often. Its estimate is that refit's."
    )
    return [Notice(before.unit, "test_refitted", message)] if lacks else []
