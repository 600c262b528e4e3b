"""The in-space placebo test (Abadie, Diamond and Hainmueller 2010)."""

import numpy as np

from scpi_lib.arrays import Floats
from scpi_lib.diagnostics.results import TestResult
from scpi_lib.diagnostics.swaps import at_least, rmspe_ratio, split, swapped_gaps
from scpi_lib.errors import Notice
from scpi_lib.options import PlaceboOptions, WeightOptions
from scpi_lib.weights.fit import Fit


def placebo_test(fit: Fit, weights: WeightOptions, options: PlaceboOptions) -> TestResult:
    """Rank the treated unit's RMSPE ratio among those of all units, each fitted on the others."""
    design, count = fit.design, len(fit.design.donors) + 1
    barred = np.eye(count, dtype=bool)
    barred[:, 0] |= not options.include_treated
    gaps = swapped_gaps(design, weights, np.arange(count), barred)
    before, after = split(design, gaps)
    ratios = rmspe_ratio(before, after)
    overall = {
        "estimate": float(after[0].mean()),
        "statistic": float(ratios[0]),
        "p_value": float(at_least(ratios, ratios[0]).mean()),
        "n": count,
    }
    message = (
        f"With {count} units the placebo p-value is at least {1 / count:.3g}, so it cannot reject "
        f"at {options.alpha:g}. The leave-two-out test can."
    )
    coarse = (Notice(design.unit, "placebo_too_coarse", message),) * (1 / count > options.alpha)
    return TestResult(overall, curves={"gaps": gaps}, notices=coarse)


class GroupPlacebo:
    """Compares a group's mean gap with means of one placebo drawn per member, in event time."""

    def __init__(self, length: int, draws: int, seed: int) -> None:
        self.length, self.draws, self.seed = length, draws, seed
        self.members = 0
        self.sums: Floats | None = None
        self.counts = np.zeros(0)

    def add(self, gaps: Floats, adoption: int, size: int = 1) -> None:
        """Include a member's gaps, its own first. Event times that not all reach are dropped."""
        usable = np.flatnonzero(~np.isnan(gaps[1:]).all(axis=1)) + 1
        picks = np.random.default_rng([self.seed, self.members]).choice(usable, self.draws)
        drawn = gaps[np.append(0, picks), : adoption + self.length]
        known = ~np.isnan(drawn).any(axis=0)
        sums, counts = size * np.where(known, drawn, 0.0), size * known.astype(float)
        if self.sums is not None:
            width = min(len(counts), len(self.counts))
            sums, counts = (
                sums[:, -width:] + self.sums[:, -width:],
                counts[-width:] + self.counts[-width:],
            )
        self.sums, self.counts, self.members = sums, counts, self.members + 1

    def result(self, anticipation: int = 0) -> TestResult:
        """The RMSPE-ratio test of the mean gap, and every mean path up to the last event time."""
        if self.sums is None:
            return TestResult()
        paths = self.sums / np.where(self.counts > 0, self.counts, np.nan)
        event_time, known = np.arange(-paths.shape[1], 0) + self.length, self.counts > 0
        before, after = (
            paths[:, known & (event_time < -anticipation)],
            paths[:, known & (event_time >= 0)],
        )
        if not before.size or not after.size:
            return TestResult()
        ratios = rmspe_ratio(before, after)
        overall = {
            "estimate": float(np.average(after[0], weights=self.counts[known & (event_time >= 0)])),
            "statistic": float(ratios[0]),
            "p_value": float(at_least(ratios, ratios[0]).mean()),
            "n": len(ratios),
        }
        return TestResult(overall, curves={"gaps": paths, "event_time": event_time.astype(float)})
