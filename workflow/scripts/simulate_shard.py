"""Simulate one shard."""

import sys
from typing import TYPE_CHECKING

from scpi_lib.pipeline import store
from scpi_lib.pipeline.cache import FolderCache
from scpi_lib.pipeline.jobs import logged
from scpi_lib.pipeline.plan import block_draws

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

with logged(snakemake) as folder:
    draws = store.load(snakemake.input.spec).run(
        block_draws(snakemake.wildcards.block),
        FolderCache(folder).fits,
        lambda unit: print("Simulated", unit, file=sys.stderr, flush=True),
    )
    store.save(snakemake.output.draws, draws)
