"""Draw one scenario's figures."""

from typing import TYPE_CHECKING

from scpi_lib.runner.draw import draw
from scpi_lib.runner.job import logged
from scpi_lib.storage.codec import loads

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

with logged(snakemake):
    scenario = loads(snakemake.params.scenario)
    draw(scenario, snakemake.input.tables[0], snakemake.output.archive, snakemake.threads)
