"""Fit a design's weights with the chosen estimator.

The backends that need compiled code or SciPy are imported only when chosen, so that the usual
`fit_unit` job starts quickly.
"""

from dataclasses import replace

import numpy as np

from scpi_lib.core.arrays import Floats, rms
from scpi_lib.core.names import find
from scpi_lib.design.matrices import Design
from scpi_lib.errors import Notice, UnitError
from scpi_lib.options import WeightOptions
from scpi_lib.solvers.region import Region
from scpi_lib.weights import sdid
from scpi_lib.weights.constraints import constraint_region
from scpi_lib.weights.fit import NONZERO, Fit, UnitFits
from scpi_lib.weights.matching import DonorWeights, Matching
from scpi_lib.weights.weighting import square_root_of_v

FRAGILE_V = 0.25


def refit(design: Design, options: WeightOptions) -> Fit:
    """The estimator alone, as tests repeat it. Raises UnitError if the design allows no fit."""
    return _with_time_weights(refit_donors(design, options), options)


def refit_donors(design: Design, options: WeightOptions) -> Fit:
    """The same without any time weights, for the tests that treat all periods alike."""
    fit, matching = _backend_fit(design, options)
    return _augmented(fit, matching, options) if options.augment else fit


def _with_time_weights(fit: Fit, options: WeightOptions) -> Fit:
    if options.backend != "sdid":
        return fit
    return replace(fit, time_weights=sdid.time_weights(fit.design, options))


def _backend_fit(design: Design, options: WeightOptions) -> tuple[Fit, Matching]:
    if options.backend == "sdid":
        design = sdid.with_intercepts(design)
    region, penalty, notices = constraint_region(design, options)
    matching = Matching(design, square_root_of_v(design, options))
    chosen = _choose(matching, region, options)
    w, df = chosen.w, None
    if options.given is not None:
        region, df = Region(w, float(w.sum())), 0.0
    fit = Fit(
        design,
        w,
        matching.coefficients(w),
        region,
        matching.root_v,
        penalty,
        df,
        chosen.details,
        tuple(notices),
    )
    if chosen.v is not None:
        fit = replace(fit, v={"v": chosen.v})
    return fit, matching


def _choose(matching: Matching, region: Region, options: WeightOptions) -> DonorWeights:
    if options.given is not None:
        return DonorWeights(_given(matching.design, options.given), {})
    if options.backend == "outcome":
        return DonorWeights(matching.solve(region), {})
    if options.backend == "sdid":
        return sdid.donor_weights(matching)
    if options.backend == "penalized":
        from scpi_lib.weights.penalized import penalized

        return penalized(matching, options.penalty)
    from scpi_lib.weights.bilevel import malo, mscmt

    return malo(matching) if options.backend == "malo" else mscmt(matching, options.seed)


def _given(design: Design, given: dict[str, float]) -> Floats:
    w = np.zeros(len(design.donors))
    for name, weight in given.items():
        if (donor := find(name, design.donors)) is not None:
            w[design.donors.index(donor)] += weight
        elif weight:
            raise UnitError(f'weights.given uses "{name}", which is not its donor.', "not_a_donor")
    return w


def _augmented(fit: Fit, matching: Matching, options: WeightOptions) -> Fit:
    from scpi_lib.weights.augment import augment

    found = augment(matching, None if options.plain_simplex else fit.w, options)
    base, full = (replace(fit, w=w, r=matching.coefficients(w)) for w in (found.base, found.w))
    cells = fit.design.post[full.averaged()]
    details = {
        "augment_penalty": found.penalty,
        "estimated_bias": float((base.gaps - full.gaps)[cells].mean()) if len(cells) else np.nan,
        "extrapolation": rms(found.w - found.base),
        "rmspe_pre_base": rms(base.pre_gaps),
    }
    df = found.df + (0 if options.given else np.sum(np.abs(found.base) >= NONZERO) - 1)
    region = Region(np.minimum(found.w, 0.0), float(found.w.sum()))
    return replace(full, region=region, df=float(df), details=fit.details | details)


def fit_weights(design: Design, options: WeightOptions) -> Fit:
    """The fit, with its diagnostics and notices. Raises UnitError if the design allows none."""
    fit, matching = _backend_fit(design, options)
    fit, remarks = _with_time_weights(fit, options), {}
    if fit.v:
        fit = _with_canonical_v(fit, matching.predictor_gaps, options)
        if fit.details.get("v_agreement", 0) > FRAGILE_V:
            remarks["fragile_v"] = (
                f"Very different predictor weights give these donor weights (v_agreement "
                f"{fit.details['v_agreement']:.2f}). Do not interpret V, and compare with the "
                "outcome or penalized backend."
            )
    if options.augment:
        fit = _augmented(fit, matching, options)
    approximate = options.backend not in ("outcome", "sdid") or bool(options.augment)
    if options.predictors and not approximate:
        remarks["predictors_unmatched"] = (
            "The predictors appear only in the balance table. To match on them, set "
            "weights.backend to mscmt, malo or penalized."
        )
    notices = (Notice(design.unit, code, message) for code, message in remarks.items())
    return replace(fit, notices=(*fit.notices, *notices), approximate=approximate)


def _with_canonical_v(fit: Fit, gaps: Floats, options: WeightOptions) -> Fit:
    from scpi_lib.weights.canonical import most_even_v, supporting_v

    least, even = supporting_v(gaps, fit.w), most_even_v(gaps, fit.w)
    if least is None or even is None:
        return fit
    v = {
        "v": least if options.canonical_v == "min.loss.w" else even,
        "v_min_loss": least,
        "v_max_order": even,
    }
    return replace(
        fit, v=v, details=fit.details | {"v_agreement": float(np.abs(least - even).max())}
    )


def fit_unit(designs: tuple[Design, ...], options: WeightOptions) -> UnitFits:
    """Fit a unit's designs. One that cannot be fitted becomes a notice."""
    fits: list[Fit] = []
    for design in designs:
        try:
            fits.append(fit_weights(design, options))
        except UnitError as error:
            return UnitFits(tuple(fits), (error.notice(design.unit, whole=not fits),))
    return UnitFits(tuple(fits))
