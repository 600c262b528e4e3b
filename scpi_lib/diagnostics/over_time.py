"""What the tests that compare periods may refit.

They need the tested or held-out periods to be fitted exactly as the others are. A predictor, a
second feature or a period's own weight ties the fit to some periods and not to others.
"""

from dataclasses import replace

from scpi_lib.design.matrices import Design
from scpi_lib.errors import Notice
from scpi_lib.estimators.base import Estimator
from scpi_lib.estimators.registry import estimator_of
from scpi_lib.notices import notice
from scpi_lib.options import Capability


def without_predictors(design: Design, estimator: Estimator) -> tuple[Design, Estimator]:
    """The same estimator on the features alone."""
    plain = estimator_of(replace(estimator.options, predictors=None, residualize=False))
    return replace(
        design, predictors=(), predictor_means=None, period_effects=None
    ), plain.across_periods()


def on_outcome_alone(design: Design, estimator: Estimator) -> tuple[Design, Estimator]:
    """The same estimator on the outcome alone, with no period singled out."""
    matched, options = design.outcome in design.features, estimator.options
    covariates = (c for c in design.covariates if matched and c.feature in (None, design.outcome))
    v = options.V if options.V == "inverse_sd" else "identity"
    return without_predictors(
        replace(design, features=(design.outcome,), covariates=tuple(covariates), given_v=None),
        estimator_of(replace(options, V=v, augment_folds="periods")),
    )


def change_notice(test: str, before: Design, estimator: Estimator, after: Design) -> list[Notice]:
    """Says what the test's estimator lacks, if anything."""
    matched = Capability.PREDICTORS in estimator.supports
    lacks = [
        what
        for what, gone in (
            ("the predictors", before.predictors and matched),
            ("the other features", before.features != after.features),
            ("the supplied V", before.given_v is not None and after.given_v is None),
        )
        if gone
    ]
    return [notice("test_refitted", before.unit, test=test, without=" and ".join(lacks))] * bool(
        lacks
    )
