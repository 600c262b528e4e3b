"""Hard designs: studies without any effect, in which an interval can easily go wrong.

A design is a function from a random generator to one `Study`. To add one, list it in `SIMULATED`,
`RANDOMISED` or `SELECTED`.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from benchmarks.panels import HELD_OUT, IN_LEVELS, panel
from scpi_lib.core.arrays import Floats

Random = np.random.Generator
MOST_UNITS = 60


@dataclass(frozen=True)
class Study:
    """Outcomes as units by periods. The first units adopt at the positions in `adoption`."""

    outcomes: Floats
    adoption: list[int]
    dates: pd.Index | None = None
    sections: dict[str, Any] = field(default_factory=dict)
    """Of the config, besides `data` and `weights`."""
    columns: dict[str, Floats] = field(default_factory=dict)

    def frame(self) -> pd.DataFrame:
        """The panel as a user would hand it over."""
        units, periods = self.outcomes.shape
        starts = np.append(self.adoption, np.full(units - len(self.adoption), periods))
        grids = {"y": self.outcomes, "on": 1 * (np.arange(periods) >= starts[:, None])}
        return pd.DataFrame(
            {
                "unit": np.repeat([f"u{unit:03}" for unit in range(units)], periods),
                "time": np.tile(np.arange(periods) if self.dates is None else self.dates, units),
                **{
                    name: np.broadcast_to(grid, (units, periods)).ravel()
                    for name, grid in (grids | self.columns).items()
                },
            }
        )

    def config(self, weights: dict[str, Any]) -> dict[str, Any]:
        """The config that gives an estimator calibrated intervals."""
        return {
            "data": {"unit": "unit", "time": "time", "outcome": "y", "treatment": "on"},
            "weights": weights,
            "inference": {"method": "calibrated"},
            **self.sections,
        }


Design = Callable[[Random], Study]


def noise(rng: Random, units: int, periods: int, persistence: float) -> Floats:
    """A first-order autoregression for each unit, which is a random walk at a persistence of 1."""
    values = rng.normal(size=(units, periods))
    if persistence < 1:
        values[:, 0] /= np.sqrt(1 - persistence**2)
    for period in range(1, periods):
        values[:, period] += persistence * values[:, period - 1]
    return values


def recession(rng: Random, weighted: bool = False) -> Study:
    """Units of unequal size are treated at random, and then all outcomes fall by a tenth."""
    sizes = np.exp(rng.normal(size=(80, 1)))
    outcomes = 100 * sizes * np.exp(0.03 * noise(rng, 80, 16, 0.7) - 0.1 * (np.arange(16) >= 12))
    sections = {"averages": {"weight": "size"}} if weighted else {}
    return Study(outcomes, [12] * 30, sections=sections, columns={"size": sizes})


def large_units_fare_worse(rng: Random) -> Study:
    """A rate falls in the populous units, whoever is treated, and the average is by size."""
    log_sizes = rng.normal(size=(90, 1))
    outcomes = 0.3 * noise(rng, 90, 16, 0.5) - 0.6 * log_sizes * (np.arange(16) >= 12)
    sections = {"averages": {"weight": "size"}}
    return Study(outcomes, [12] * 30, sections=sections, columns={"size": np.exp(0.7 * log_sizes)})


def december(rng: Random, step: str, since: str = "2022-01-01") -> Study:
    """Five of the markets with the highest December peak get a campaign in December."""
    dates = pd.date_range(since, "2024-12-24", freq=step)
    peaks = np.sort(rng.normal(0.3, 0.08, 40))[::-1][[0, 2, 4, 6, 8, 1, 3, 5, 7, *range(9, 40)]]
    spread = 0.05 / np.sqrt((dates[1] - dates[0]).days)
    outcomes = np.outer(peaks, (dates.month == 12) & (dates.day <= 24))
    outcomes += spread * noise(rng, 40, len(dates), 0.5)
    return Study(outcomes, [int(dates.searchsorted("2024-12-01"))] * 5, dates)


def trending_control(rng: Random) -> Study:
    """Units' trends in the outcome and in a control are related. The control jumps at adoption."""
    periods, (shared, own) = np.arange(19), rng.normal(size=(2, 50, 1))
    control = 0.1 * shared * periods + 0.2 * noise(rng, 50, 19, 0.5)
    control[:10, 15:] += 1
    trends = 0.1 * (0.5 * shared + 0.87 * own) * periods
    outcomes = trends + 0.5 * control + 0.3 * noise(rng, 50, 19, 0.5)
    return Study(outcomes, [15] * 10, None, {"design": {"controls": ["x"]}}, {"x": control})


def noisy_control(rng: Random) -> Study:
    """A control that moves slowly is measured with error, which dominates its changes."""
    true = noise(rng, 50, 19, 1.0) / 2
    true[:10, 15:] += 2
    outcomes = 0.5 * true + 0.2 * noise(rng, 50, 19, 0.5)
    measured = true + 0.3 * rng.normal(size=true.shape)
    return Study(outcomes, [15] * 10, None, {"design": {"controls": ["x"]}}, {"x": measured})


def hot_spots(rng: Random, declared: bool = True) -> Study:
    """The 25 of 100 sites with the most accidents in the last 3 years are treated."""
    counts = rng.poisson(5 * np.exp(0.4 * rng.normal(size=(100, 1))), (100, 11)).astype(float)
    worst_first = np.argsort(-counts[:, 5:8].sum(axis=1), kind="stable")
    sections = {"design": {"selection_periods": 3}} if declared else {}
    return Study(counts[worst_first], [8] * 25, sections=sections)


def collapsed_cohort(rng: Random) -> Study:
    """The mean of 40 units is fitted as one, and is far steadier than a donor."""
    return Study(noise(rng, 100, 16, 0.5), [12] * 40, sections={"design": {"collapse": "cohort"}})


def few_donors(rng: Random, treated: int) -> Study:
    """Twelve donors, and as many periods for the band to cover."""
    return Study(noise(rng, treated + 12, 36, 0.3), [24] * treated)


def shared_shock(rng: Random) -> Study:
    """The adopters share shocks that the donors lack."""
    outcomes = noise(rng, 36, 24, 0.5)
    outcomes[:12] += noise(rng, 1, 24, 0.5)
    return Study(outcomes, [21] * 12)


def noisy_adopters(rng: Random) -> Study:
    """The adopters are three times as volatile as the donors."""
    outcomes = noise(rng, 36, 24, 0.5)
    outcomes[:8] *= 3
    return Study(outcomes, [20] * 8)


def above_all_donors(rng: Random) -> Study:
    """The only adopter lies far above every donor."""
    outcomes = rng.normal(size=(25, 1)) + noise(rng, 1, 24, 1.0) + 0.3 * noise(rng, 25, 24, 0.5)
    outcomes[0] += 8
    return Study(outcomes, [20])


def drift(rng: Random, slope: float, start: int, persistence: float = 0.3, **design: int) -> Study:
    """Eight adopters gain `slope` times the size of a shock on the donors, in every period."""
    outcomes = noise(rng, 28, 27, persistence)
    outcomes[:8] += slope * np.arange(27)
    return Study(outcomes, [start] * 8, sections={"design": design})


SIMULATED: dict[str, Design] = {
    "Unequal units, a recession": recession,
    "The same, weighted by size": partial(recession, weighted=True),
    "Large units fare worse, weighted by size": large_units_fare_worse,
    "A December campaign, by month": partial(december, step="MS"),
    "A December campaign, by week": partial(december, step="W"),
    "A December campaign, by day": partial(december, step="D"),
    "By week, with one earlier December": partial(december, step="W", since="2023-06-01"),
    "A control that trends": trending_control,
    "A control with measurement error": noisy_control,
    "Hot spots, with `selection_periods`": hot_spots,
    "Hot spots, without it": partial(hot_spots, declared=False),
    "A collapsed cohort": collapsed_cohort,
    "One adopter, 12 donors": partial(few_donors, treated=1),
    "Six adopters, 12 donors": partial(few_donors, treated=6),
    "Adopters that share shocks": shared_shock,
    "Volatile adopters": noisy_adopters,
    "An adopter above all donors": above_all_donors,
    "A drift, short horizon": partial(drift, slope=0.25, start=23),
    "A drift, behind anticipation": partial(drift, slope=0.25, start=12, anticipation=4, horizon=3),
    "A drift, long horizon": partial(drift, slope=0.25, start=12),
    "A slow drift, long horizon": partial(drift, slope=0.05, start=12),
    "No drift, long horizon": partial(drift, slope=0.0, start=12),
    "No drift, behind anticipation": partial(drift, slope=0.0, start=12, anticipation=4, horizon=3),
}


def _dates(wide: pd.DataFrame) -> pd.Index | None:
    return wide.columns if isinstance(wide.columns, pd.DatetimeIndex) else None


def random_third(rng: Random, name: str, logs: bool) -> Study:
    """A third of at most 60 units of a real panel adopt together, at a random date."""
    wide = panel(name)
    values = np.log(wide[(wide > 0).all(axis=1)]).to_numpy() if logs else wide.to_numpy()
    values = values[rng.permutation(len(values))[:MOST_UNITS]]
    periods = values.shape[1]
    horizon = 14 if periods > 1000 else 5 if periods >= 23 else 3
    start = int(rng.integers(np.ceil(0.55 * periods), periods - horizon + 1))
    sections = {"design": {"horizon": horizon}}
    return Study(values, [start] * (len(values) // 3), _dates(wide), sections)


def holiday_stores(rng: Random, start: str, weeks: int) -> Study:
    """Eight stores get a campaign before Christmas, from the third that peaked most a year ago."""
    wide = np.log(panel("store sales"))
    values, first = wide.to_numpy(), int(wide.columns.searchsorted(start))
    last_year = values[:, first - 58 : first - 52 + weeks]
    peaks = last_year[:, 6:].mean(axis=1) - last_year[:, :6].mean(axis=1)
    picked = rng.choice(np.argsort(-peaks)[: len(peaks) // 3], 8, replace=False)
    order = np.append(picked, np.setdiff1d(np.arange(len(values)), picked))
    return Study(values[order], [first] * 8, wide.columns, {"design": {"horizon": weeks}})


RANDOMISED: dict[str, Design] = {
    f"{name.capitalize()}, in {form}": partial(random_third, name=name, logs=form == "logs")
    for name in (*IN_LEVELS, *HELD_OUT)
    for form in ("levels", "logs")
}
SELECTED: dict[str, Design] = {
    "High-peak stores, from Thanksgiving": partial(holiday_stores, start="2011-11-25", weeks=5),
    "High-peak stores, from a week before": partial(holiday_stores, start="2011-11-18", weeks=6),
}
