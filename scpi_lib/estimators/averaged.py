"""A list under `weights.backend`."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import TYPE_CHECKING

from scpi_lib import weights
from scpi_lib.errors import UnitError
from scpi_lib.estimators.base import Estimator
from scpi_lib.estimators.timing import Timing
from scpi_lib.options import Capability, DesignOptions, WeightOptions

if TYPE_CHECKING:
    from scpi_lib.core.arrays import Floats, Ints, Mask
    from scpi_lib.design.matrices import Design
    from scpi_lib.weights.fit import Fit

_OF_ONE_FIT = {
    Capability.PAPER_BOUNDS,
    Capability.AUGMENTATION,
    Capability.POOLING,
    Capability.COVARIATES,
}
"""These need one set of weights and coefficients."""


class Averaged(Estimator):
    """The mean of several estimators' predictions. It supports what all of them do."""

    def __init__(self, options: WeightOptions, members: list[Estimator]) -> None:
        self.options, self.members = options, members
        self.name = "+".join(member.name for member in members)
        declared = [frozenset(member.supports) for member in members]
        self.supports = frozenset.intersection(*declared) - _OF_ONE_FIT
        self.supports |= frozenset.union(*declared) & {Capability.PREDICTORS}
        self.parameters = {key: v for member in members for key, v in member.parameters.items()}
        self.sources = {name: work for member in members for name, work in member.sources.items()}
        self.tables = tuple(name for m in members for name in m.tables if name != "time_weights")
        self.cost = max(member.cost for member in members)
        self.timing = Timing.total(member.timing for member in members)
        self.least_donors = max(member.least_donors for member in members)
        self.least_periods = max(member.least_periods for member in members)
        self.closed_form = all(member.closed_form for member in members)
        self.all_cells = any(member.all_cells for member in members)
        self.seeded = any(member.seeded for member in members)
        self.own_trends = any(member.own_trends for member in members)

    def fit(self, design: Design) -> Fit:
        return weights.paths.mean_fit(design, [member.fit(design) for member in self.members])

    def fit_treated(self, design: Design) -> Fit:
        return weights.paths.mean_fit(
            design, [member.fit_treated(design) for member in self.members]
        )

    def fit_cohort(self, designs: list[Design]) -> list[Fit | UnitError]:
        results: list[Fit | UnitError] = []
        by_member = (member.fit_cohort(designs) for member in self.members)
        for design, *found in zip(designs, *by_member, strict=True):
            errors = [own for own in found if isinstance(own, UnitError)]
            results.append(errors[0] if errors else weights.paths.mean_fit(design, found))
        return results

    def _mean(self, gaps: Iterator[Floats]) -> Floats:
        return sum(gaps, next(gaps)) / len(self.members)

    def placebos(self, design: Design, targets: Ints, barred: Mask | None = None) -> Floats:
        return self._mean(member.placebos(design, targets, barred) for member in self.members)

    def cohort(self, design: Design, count: int) -> Floats:
        return self._mean(member.cohort(design, count) for member in self.members)

    def error_scales(self, design: Design, count: int, targets: Ints) -> Floats | None:
        scales = (member.error_scales(design, count, targets) for member in self.members)
        return next((found for found in scales if found is not None), None)

    def tuned(self, designs: Iterable[Design]) -> WeightOptions:
        options = self.options
        for member in self.members:
            before, after = vars(member.options), vars(member.tuned(designs))
            options = replace(options, **{key: v for key, v in after.items() if v != before[key]})
        return options

    def across_periods(self) -> Estimator:
        return Averaged(self.options, [member.across_periods() for member in self.members])

    def problems(self, design: DesignOptions, outcome: str) -> Iterator[str]:
        for key in set(self.options.parameters or ()) - set(self.parameters):
            yield f'weights.parameters: none of the backends has a parameter "{key}".'
        for member in self.members:
            yield from member.problems(design, outcome)

    def lacking(self, capability: Capability) -> str:
        unable = (m.lacking(capability) for m in self.members if capability not in m.supports)
        return next(unable, "a list under weights.backend")

    def describe(self, design: DesignOptions, outcome: str) -> list[str]:
        sentences = [f"It is the mean of {len(self.members)} predictions."]
        for number, member in enumerate(self.members, 1):
            sentences += [
                f"Number {number} is {member.summary}.",
                *member.describe(design, outcome),
            ]
        return sentences
