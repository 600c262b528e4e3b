"""From a rule that chooses donor weights to a fit."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from scpi_lib.core.names import find
from scpi_lib.design.matrices import Design
from scpi_lib.errors import UnitError
from scpi_lib.notices import notice
from scpi_lib.options import WeightOptions
from scpi_lib.solvers.region import Region
from scpi_lib.weights.constraints import constraint_region
from scpi_lib.weights.fit import WeightedFit
from scpi_lib.weights.matching import DonorWeights, Matching
from scpi_lib.weights.weighting import square_root_of_v

Rule = Callable[[Matching, Region], DonorWeights]


def least_squares(matching: Matching, region: Region) -> DonorWeights:
    """The weights in the region that match the features best."""
    return DonorWeights(matching.solve(region), {})


def weighted_fit(design: Design, options: WeightOptions, rule: Rule) -> WeightedFit:
    """The rule's weights, with the covariates' coefficients that suit them."""
    region, penalty, notices = constraint_region(design, options)
    matching = Matching(design, square_root_of_v(design, options))
    chosen = rule(matching, region)
    return WeightedFit(
        design,
        chosen.w,
        matching.coefficients(chosen.w),
        region,
        matching.root_v,
        penalty,
        v={} if chosen.v is None else {"v": chosen.v},
        details=chosen.details,
        notices=tuple(notices),
    )


def given_fit(design: Design, options: WeightOptions) -> WeightedFit:
    """`weights.given`, whose region is that one point."""
    w = np.zeros(len(design.donors))
    for name, weight in (options.given or {}).items():
        if (donor := find(name, design.donors)) is not None:
            w[design.donors.index(donor)] += weight
        elif weight:
            raise UnitError(notice("not_a_donor", donor=name))
    fit = weighted_fit(design, options, lambda *_: DonorWeights(w, {}))
    return replace(fit, region=Region(w, float(w.sum())), df=0.0)
