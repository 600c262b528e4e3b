"""Run a task that reads nothing but its spec."""

from typing import TYPE_CHECKING

from scpi_lib.pipeline import store
from scpi_lib.pipeline.jobs import logged

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

with logged(snakemake):
    store.save(snakemake.output.result, store.load(snakemake.input.spec).run())
