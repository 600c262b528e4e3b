"""Simulate one block of draws for the units of one spec."""

from functools import lru_cache

from scpi_lib.pipeline import store
from scpi_lib.pipeline.files import Folder
from scpi_lib.pipeline.plan import block_draws
from scpi_lib.pipeline.specs import ShardSpec
from scpi_lib.uncertainty.in_sample import simulate


def simulate_shard(spec: str, block: str, folder: Folder, output: str) -> None:
    """Write every draw's inf and sup, by unit and fit."""
    specs: dict[str, ShardSpec] = store.load(spec)
    load = lru_cache(maxsize=1)(store.load)
    shard = {
        unit: tuple(
            simulate(fit, own.options, lengths, block_draws(block), own.solver)
            for fit, lengths in zip(
                load(folder.fits(own.fits))[unit].fits, own.lengths, strict=False
            )
        )
        for unit, own in specs.items()
    }
    store.save(output, shard)
