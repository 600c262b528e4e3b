"""Simulate one shard."""

from typing import TYPE_CHECKING

from scpi_lib.pipeline.jobs import logged
from scpi_lib.pipeline.jobs.simulate import simulate_shard

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

with logged(snakemake) as folder:
    simulate_shard(snakemake.input.spec, snakemake.wildcards.block, folder, snakemake.output.draws)
