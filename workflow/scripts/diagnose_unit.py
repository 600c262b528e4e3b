"""Run one check on one job's units."""

from typing import TYPE_CHECKING

from scpi_lib.pipeline import store
from scpi_lib.pipeline.cache import FolderCache
from scpi_lib.pipeline.jobs import logged

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

with logged(snakemake) as folder:
    task = store.load(snakemake.input.spec)
    store.save(snakemake.output.diagnosis, task.run(FolderCache(folder).fits))
