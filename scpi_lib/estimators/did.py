"""Difference-in-differences: the treated unit would have changed as its donors did on average."""

from dataclasses import replace

import numpy as np

from scpi_lib.core.arrays import Floats, Ints, Mask
from scpi_lib.design.matrices import Design
from scpi_lib.estimators.base import Estimator
from scpi_lib.estimators.timing import Timing
from scpi_lib.options import Capability, DesignOptions
from scpi_lib.weights.fit import Counterfactual


class DifferenceInDifferences(Estimator):
    """With `base: last`, averages by event time are those of Callaway and Sant'Anna (2021).

    A period's mean is over the donors that are observed in it.
    """

    name = "did"
    supports = frozenset(
        {Capability.PLACEBOS, Capability.ANY_PERIODS, Capability.INTERCEPT, Capability.MANY_DONORS}
    )
    summary = "a difference-in-differences counterfactual (Callaway and Sant'Anna 2021)"
    sources = {  # noqa: RUF012
        "Callaway and Sant'Anna 2021": "Difference-in-Differences with Multiple Time Periods. "
        "Journal of Econometrics 225(2), 200-230."
    }
    cost, least_donors = 1, 1
    timing = Timing(2e-4, 1e-8, in_batch=0.1)

    def _base(self, design: Design) -> Floats:
        """Each unit's level before adoption."""
        before = design.values[design.outcome][design.complete(design.outcome)]
        return before[-1] if self.options.base == "last" else before.mean(axis=0)

    def _mean_changes(self, design: Design, donors: Mask) -> Floats:
        """For each row of `donors`, those columns' mean change from their base, by period."""
        changes = (design.values[design.outcome] - self._base(design)).T
        counts = donors @ np.isfinite(changes).astype(float)
        return donors @ np.nan_to_num(changes) / np.where(counts > 0, counts, np.nan)

    def fit(self, design: Design) -> Counterfactual:
        donors = np.arange(len(design.donors) + 1) > 0
        path = self._base(design)[0] + self._mean_changes(design, donors)
        weights, baseline = np.full(len(design.donors), 1 / len(design.donors)), None
        if self.options.base == "last":
            count = len(design.complete(design.outcome))
            baseline = np.eye(1, count, count - 1)
        return Counterfactual(design, weights, path, baseline=baseline)

    def placebos(self, design: Design, targets: Ints, barred: Mask | None = None) -> Floats:
        others = np.arange(len(design.donors) + 1) != targets[:, None]
        changes = (design.values[design.outcome] - self._base(design)).T[targets]
        return changes - self._mean_changes(design, others if barred is None else ~barred)

    def across_periods(self) -> Estimator:
        return DifferenceInDifferences(replace(self.options, base="mean"))

    def describe(self, design: DesignOptions, outcome: str) -> list[str]:
        base = {"last": "last pre-treatment value", "mean": "pre-treatment mean"}[self.options.base]
        return [f"It is the unit's {base}, plus the donors' average change from theirs."]
