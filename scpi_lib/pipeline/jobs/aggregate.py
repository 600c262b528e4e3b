"""Turn one scenario's fits and shards into its tables."""

from functools import lru_cache
from typing import Any

import numpy as np

from scpi_lib.options import Scenario
from scpi_lib.pipeline import store
from scpi_lib.pipeline.files import Folder
from scpi_lib.pipeline.plan import ScenarioPlan
from scpi_lib.solvers.problem import Extremes
from scpi_lib.summarise import summarise
from scpi_lib.weights.fit import UnitFits


def aggregate(
    scenario: Scenario, plan: ScenarioPlan, blocks: list[str], folder: Folder, output: str
) -> None:
    """Write the scenario's tables, holding one batch of units in memory at a time."""
    fit_of = {unit: job.key for job in plan.fits for unit in job.units}
    shard_of = {unit: job.key for job in plan.shards for unit in job.units}
    load_fits = lru_cache(maxsize=1)(store.load)

    @lru_cache(maxsize=1)
    def load_shards(key: str) -> list[Any]:
        return [store.load(folder.draws(key, block)) for block in blocks]

    def fits_of(unit: str) -> UnitFits:
        fits: UnitFits = load_fits(folder.fits(fit_of[unit]))[unit]
        return fits

    def draws_of(unit: str, index: int) -> Extremes:
        parts = [shard[unit][index] for shard in load_shards(shard_of[unit])]
        return Extremes(
            np.vstack([part.low for part in parts]),
            np.vstack([part.high for part in parts]),
            sum(part.fallbacks for part in parts),
        )

    store.save(output, summarise(scenario, store.load(folder.spec(plan.layout)), fits_of, draws_of))
