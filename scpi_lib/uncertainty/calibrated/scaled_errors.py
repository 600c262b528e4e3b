"""A treated unit's errors, scaled_errors from its placebos at its own scale."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from scpi_lib.core.arrays import Floats, Ints, rms
from scpi_lib.core.names import counted
from scpi_lib.data.seeding import drawn_order
from scpi_lib.errors import Notice
from scpi_lib.options import InferenceOptions
from scpi_lib.uncertainty.calibrated.placebos import LEAST_PLACEBOS, Placebos, changes, volatility
from scpi_lib.uncertainty.calibrated.ranks import rank
from scpi_lib.weights.fit import Fit

_NEGLIGIBLE = 1e-9
"""As a share of the outcome's size."""


@dataclass(frozen=True)
class Calibration:
    """A fit with its placebos."""

    fit: Fit
    placebos: Placebos
    options: InferenceOptions

    @cached_property
    def scales(self) -> Floats:
        """How hard the treated unit and then each placebo is to predict; about 1 is typical."""
        design, placebos = self.fit.design, self.placebos
        if not len(placebos.donors):
            return np.full(1, np.nan)
        values, periods = design.values[design.outcome], design.complete(design.outcome)
        own = volatility(changes(design)[:, :1], placebos.drift)
        signs = (
            (np.append(own, placebos.volatility), float(np.median(placebos.volatility))),
            (np.append(rms(self.fit.pre_gaps), placebos.rmspe), rms(placebos.rmspe)),
        )
        floor = _NEGLIGIBLE * rms(values[periods][:, placebos.donors + 1])
        ratios = [each / usual if usual > floor else np.ones(len(each)) for each, usual in signs]
        return (1 + ratios[0] + ratios[1]) / 3

    @cached_property
    def scaled_errors(self) -> Floats:
        """By placebo and predicted period, the error that the treated unit would have made."""
        return self.placebos.errors * (self.scales[0] / self.scales[1:, None])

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
        return {"n_placebos": len(self.placebos.donors), "error_scale": self.scales[0]}

    def notices(self) -> list[Notice]:
        """Why there is no interval, or what it rests on."""
        placebos, design = self.placebos, self.fit.design
        count, remarks = len(placebos.donors), {}
        lost = [
            text
            for number, text in (
                (placebos.exact, f"{placebos.exact} are constant or an exact mix of the others"),
                (placebos.failed, f"{placebos.failed} cannot be fitted on the others"),
            )
            if number and len(design.donors) >= LEAST_PLACEBOS
        ]
        why = f"Of its {counted(len(design.donors), 'donor')}, {' and '.join(lost)}."
        if count < LEAST_PLACEBOS:
            why = why if lost else f"It has {counted(len(design.donors), 'donor')}."
            remarks["too_few_placebos"] = (
                f"No calibrated interval, which needs the errors of {LEAST_PLACEBOS} donors. {why} "
                "Add donors, or use inference.method: scpi."
            )
        elif lost:
            remarks["placebos_dropped"] = f"{why} Its intervals rest on the other {count}."
        if count >= LEAST_PLACEBOS and rank(count, self.alpha) > count:
            remarks["few_placebos"] = (
                f"{count} donors are too few to rank errors at the {self.options.level:.0%} level, "
                "so the intervals extend the largest error by a heavy-tailed curve."
            )
        return [Notice(design.unit, code, message) for code, message in remarks.items()]
