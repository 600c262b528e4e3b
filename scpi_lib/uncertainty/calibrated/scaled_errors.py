"""A treated unit's errors, which are its placebos' at its own scale."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from scpi_lib.core.arrays import Floats, Ints, rms
from scpi_lib.data.seeding import drawn_order
from scpi_lib.errors import Notice
from scpi_lib.notices import notice
from scpi_lib.options import InferenceOptions
from scpi_lib.uncertainty.calibrated.patterns import matched_periods
from scpi_lib.uncertainty.calibrated.placebos import (
    LEAST_PLACEBOS,
    Placebos,
    changes,
    volatility,
)
from scpi_lib.uncertainty.calibrated.ranks import rank
from scpi_lib.weights.fit import Fit


@dataclass(frozen=True)
class Calibration:
    """A fit with its placebos."""

    fit: Fit
    placebos: Placebos
    options: InferenceOptions
    donor_sizes: Mapping[str, float]
    """How much each donor would count in an average. Empty if all units count alike."""

    @cached_property
    def scale(self) -> float:
        """How hard the treated unit is to predict."""
        fit, placebos = self.fit, self.placebos
        if not len(placebos.donors):
            return np.nan
        if fit.error_model and placebos.usual is None:
            return fit.error_model.scale
        signs = (
            volatility(changes(fit.design, slice(1)), placebos.drift),
            np.full(1, rms(fit.pre_gaps)),
        )
        return self.at_its_size(float(placebos.scales_of(*signs)[0]))

    def at_its_size(self, scale: float) -> float:
        """Adapt a scale from `Placebos.scales_of` to a collapsed cohort, which is steadier.

        That scale is drawn toward a single donor's. A cohort's is not, but is at least what n
        typical units have with weights w: sqrt((1 / n + sum w^2) / (1 + sum w^2)).
        """
        if self.fit.design.size == 1 or self.placebos.usual is None:
            return scale
        of_donors = float(np.sum(np.square(np.asarray(self.fit.donor_influence))))
        least = (1 / self.fit.design.effective_size + of_donors) / (1 + of_donors)
        return max((3 * scale - 1) / 2, least**0.5)

    @property
    def excess(self) -> dict[str, float]:
        """By kind of pattern, how far the unit's exceeded its donors' before adoption."""
        design, patterns = self.fit.design, self.placebos.patterns
        outcomes = design.y[design.complete(design.outcome)]
        return {kind: float(p.excess(outcomes, self.fit.pre_gaps)) for kind, p in patterns.items()}

    @property
    def placebo_names(self) -> list[str]:
        """The donors that served as placebos."""
        return [self.fit.design.donors[at] for at in self.placebos.donors]

    @property
    def placebo_seeds(self) -> Ints:
        """The numbers by which sums over members know those."""
        return self.fit.design.unit_seeds[1:][self.placebos.donors]

    @property
    def placebo_sizes(self) -> Floats:
        """How much each would count in an average. All count alike if too few have a size."""
        sizes = np.array([self.donor_sizes.get(name, 0.0) for name in self.placebo_names])
        return sizes if np.count_nonzero(sizes) >= LEAST_PLACEBOS else np.ones(len(sizes))

    @cached_property
    def placebo_donors(self) -> Ints:
        """For each donor, the placebo whose errors stand for its own."""
        donors, seeds = self.placebos.donors, self.fit.design.unit_seeds[1:]
        placebo_donors = np.empty(len(seeds), dtype=np.int64)
        if len(donors) < len(seeds):
            turns = np.resize(drawn_order(seeds[donors], "lenders"), len(seeds))
            placebo_donors[drawn_order(seeds, "borrowers")] = turns
        placebo_donors[donors] = np.arange(len(donors))
        return placebo_donors

    @property
    def alpha(self) -> float:
        """The error rate of the unit's own intervals."""
        return self.options.u_alpha + self.options.e_alpha

    def details(self) -> dict[str, float]:
        """Its columns of the `fits` table."""
        errors = self.placebos.rmspe
        fits = {"rmspe_donors": np.sort(errors)[3 * len(errors) // 4]} if len(errors) else {}
        return {"n_placebos": len(errors), "error_scale": self.scale, **fits}

    def notices(self) -> list[Notice]:
        """Why there is no interval, or what it rests on."""
        placebos, unit, donors = self.placebos, self.fit.design.unit, len(self.fit.design.donors)
        count, notices = len(placebos.donors), []
        lost = {
            "are constant or an exact mix of the others": placebos.exact,
            "cannot be fitted on the others": placebos.failed * (donors >= LEAST_PLACEBOS),
        }
        causes = " and ".join(f"{number} {text}" for text, number in lost.items() if number)
        facts = {"donors": donors, "causes": causes}
        if count < LEAST_PLACEBOS:
            variant = "lost" if causes else "few"
            return [notice("too_few_placebos", unit, variant, needed=LEAST_PLACEBOS, **facts)]
        if causes:
            notices.append(notice("placebos_dropped", unit, placebos=count, **facts))
        if self.fit.design.year and matched_periods(self.fit.design).mean() <= 0.5:
            notices.append(notice("season_unseen", unit))
        if rank(count, self.alpha) > count:
            notices.append(notice("few_placebos", unit, placebos=count, level=self.options.level))
        return notices
