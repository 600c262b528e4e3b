"""Draw one folder's figures."""

from typing import TYPE_CHECKING

from scpi_lib.runner.draw import draw
from scpi_lib.runner.job import logged
from scpi_lib.storage.codec import loads

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

with logged(snakemake):
    folder, scenarios = loads(snakemake.params.drawing)
    tables = list(snakemake.input.tables)
    draw(folder, scenarios, tables, snakemake.output.archive, snakemake.threads)
