"""Simulate one block of draws for the units of one spec."""

import sys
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
    shard, draws = {}, block_draws(block)
    for unit, own in specs.items():
        fits = load(folder.fits(own.fits))[unit].fits
        shard[unit] = tuple(
            simulate(fit, own.options, lengths, draws, own.solver)
            for fit, lengths in zip(fits, own.lengths, strict=False)
        )
        print(f"{len(shard)} of {len(specs)} units: {unit}", file=sys.stderr, flush=True)
    store.save(output, shard)
