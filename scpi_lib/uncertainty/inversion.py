"""What a method's intervals at every level say about the estimated effects."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from scpi_lib.core.arrays import Floats
from scpi_lib.uncertainty.adjustments import Adjustments
from scpi_lib.uncertainty.predictands import Columns, Key, Predictand
from scpi_lib.uncertainty.significance import NestedIntervals


@dataclass(frozen=True)
class Inversion:
    """A method hands it nested intervals, as error rates by predictands by rows."""

    outcomes: Mapping[Key, Floats]
    """The sums of the observed and the synthetic outcome, and of other columns."""
    adjustments: Adjustments
    std_errors: bool
    """Whether the intervals are symmetric, so that a standard error describes them."""
    jointly: bool
    """Whether the rows are leads. Every method tests that those are all zero, and that test must
    not allow for the drift that it looks for."""

    def _effects(self, alike: Sequence[Predictand]) -> Floats:
        observed, synthetic, *_ = np.stack([self.outcomes[own.key] for own in alike], 1)
        return np.asarray(observed - synthetic)

    def pointwise(self, alike: Sequence[Predictand], nested: NestedIntervals) -> Columns:
        """`p_value`, and `std_error` if there is one."""
        nested = self.adjustments.widened(alike, nested)
        errors = {"std_error": nested.std_errors()} if self.std_errors else {}
        return {"p_value": nested.p_values(self._effects(alike)), **errors}

    def joint(
        self, predictand: Predictand, nested: NestedIntervals, bands: NestedIntervals, alpha: float
    ) -> Columns:
        """By row, the error rate at which the band excludes zero, and the bound on its size.

        The bound is that of two one-sided tests, which all rows' largest then inherits.
        """
        effects = self._effects([predictand])
        nested, bands = (self.adjustments.widened([predictand], own) for own in (nested, bands))
        lower, upper = nested.at(2 * alpha)
        bound = np.maximum(effects + upper, -effects - lower)
        return {"p_simultaneous": bands.p_values(effects), "size_bound": bound}
