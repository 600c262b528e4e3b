"""Run one fan-out job: load its task, run it and save the result."""

from typing import TYPE_CHECKING

from scpi_lib.planning.memory import run_task
from scpi_lib.runner.job import logged
from scpi_lib.storage import store
from scpi_lib.storage.cache import FolderCache

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

with logged(snakemake) as folder:
    task, block = store.load(snakemake.input.spec), snakemake.wildcards.get("block", "")
    store.save(snakemake.output.result, run_task(task, block, FolderCache(folder).fits))
