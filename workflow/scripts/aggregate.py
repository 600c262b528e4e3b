"""Compute one scenario's tables."""

from typing import TYPE_CHECKING

from scpi_lib.pipeline.codec import loads
from scpi_lib.pipeline.jobs import logged
from scpi_lib.pipeline.jobs.aggregate import aggregate

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

with logged(snakemake) as folder:
    scenario, plan, blocks = loads(snakemake.params.task)
    aggregate(scenario, plan, blocks, folder, snakemake.output.tables)
