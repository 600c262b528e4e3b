"""The kinds of evidence from the treated units' past, of which the gravest widens."""

from collections.abc import Collection
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from scpi_lib.core.arrays import Floats
from scpi_lib.uncertainty.calibrated.rehearsals import Trials, Widening
from scpi_lib.uncertainty.calibrated.trends import THRESHOLDS_OF_GROUP, THRESHOLDS_OF_UNIT, Trends


@dataclass(frozen=True)
class PastErrors:
    """How the estimator fared before adoption, for each of some weighted sums of effects."""

    trials: Trials
    anniversaries: Collection[int]
    """The shifts that rehearse the same dates of an earlier year."""
    trends: dict[str, Trends]
    """By kind of pattern."""
    chance: Floats | float
    """The prior chance that the donors misjudge the errors."""
    variance: Floats | None = None
    """Of a group's errors. None for single units."""

    @cached_property
    def yearly(self) -> Trials:
        """The rehearsals on the same dates. Among all the others, a holiday would be lost."""
        return self.trials.at(self.anniversaries)

    @cached_property
    def _rules(self) -> dict[str, Widening]:
        grouped = self.variance is not None
        rules = {"dates": self.trials.widening(self.chance, student=grouped)}
        if len(self.yearly.shifts):
            rules["season"] = self.yearly.widening(self.chance, student=grouped)
        thresholds = THRESHOLDS_OF_GROUP if grouped else THRESHOLDS_OF_UNIT
        for kind, trends in self.trends.items():
            if trends.overreach.any():
                rules[kind] = trends.widening(thresholds[kind], self.variance)
        return rules

    def factors(self, half_widths: Floats, alpha: Floats | float) -> dict[str, Floats]:
        """By kind of evidence, the factor that it asks for."""
        return {kind: rule.factor(half_widths, alpha) for kind, rule in self._rules.items()}

    def factor(self, half_widths: Floats, alpha: Floats | float) -> Floats:
        """The largest of those factors, which is at least 1."""
        return np.max(np.broadcast_arrays(*self.factors(half_widths, alpha).values()), axis=0)

    def without_drift(self) -> "PastErrors":
        """What is left for a test of a drift, which must not allow for the drift itself."""
        return PastErrors(self.trials.centred(), (), {}, self.chance, self.variance)

    def of_unit(self, at: int) -> "PastErrors":
        """Those of one of its units."""
        trends = {kind: trends.of_unit(at) for kind, trends in self.trends.items()}
        chance = np.asarray(self.chance)[at]
        return PastErrors(self.trials.of_unit(at), self.anniversaries, trends, chance)
