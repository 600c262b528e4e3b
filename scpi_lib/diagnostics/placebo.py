"""The in-space placebo test (Abadie, Diamond and Hainmueller 2010)."""

import numpy as np

from scpi_lib.core.names import listing
from scpi_lib.diagnostics.results import TestResult
from scpi_lib.diagnostics.swaps import at_least, rmspe_ratio, split, swapped_gaps
from scpi_lib.errors import Notice, UnitError
from scpi_lib.options import PlaceboOptions, WeightOptions
from scpi_lib.weights.fit import Fit


def placebo_test(fit: Fit, weights: WeightOptions, options: PlaceboOptions) -> TestResult:
    """Rank the treated unit's RMSPE ratio among those of all units, each fitted on the others.

    A cohort's mean is not like one donor, so its test is the `reassignment` instead.
    """
    design, count = fit.design, len(fit.design.donors) + 1
    if design.size > 1:
        return TestResult()
    barred = np.eye(count, dtype=bool)
    barred[:, 0] |= not options.include_treated
    gaps = swapped_gaps(design, weights, np.arange(count), barred)
    before, after = split(design, gaps)
    ratios = rmspe_ratio(before, after)
    if options.include_treated:
        own = np.full(count, ratios[0])
    else:
        # Each placebo has one donor fewer, and so must the treated unit that it is compared with.
        rivals = swapped_gaps(design, weights, np.zeros(count, dtype=np.int64), barred)
        own = rmspe_ratio(*split(design, rivals))
    usable = ~np.isnan(ratios) & ~np.isnan(own)
    if not usable[0] or usable.sum() < 2:
        raise UnitError("No donor can be fitted in its place. Do they have its covariates?")
    overall = {
        "estimate": float(after[0].mean()),
        "statistic": float(ratios[0]),
        "p_value": float(at_least(ratios[usable], own[usable]).mean()),
        "n": int(usable.sum()),
    }
    remarks = {}
    if not usable.all():
        failed = listing(np.array(design.donors)[~usable[1:]])
        remarks["placebos_failed"] = (
            f"The placebo test leaves out {failed}, which cannot be fitted."
        )
    if 1 / overall["n"] > options.alpha:
        remarks["placebo_too_coarse"] = (
            f"With {overall['n']} units the placebo p-value is at least {1 / overall['n']:.3g}, so "
            f"it cannot reject at {options.alpha:g}."
        )
    notices = tuple(Notice(design.unit, *item) for item in remarks.items())
    return TestResult(overall, curves={"gaps": gaps}, notices=notices)
