"""Compute one scenario's tables."""

from typing import TYPE_CHECKING

from scpi_lib.pipeline import store
from scpi_lib.pipeline.cache import FolderCache
from scpi_lib.pipeline.codec import loads
from scpi_lib.pipeline.gather import gather
from scpi_lib.pipeline.jobs import logged

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

with logged(snakemake) as folder:
    scenario, plan, compute = loads(snakemake.params.task)
    store.save(snakemake.output.tables, gather(scenario, plan, compute, FolderCache(folder)))
