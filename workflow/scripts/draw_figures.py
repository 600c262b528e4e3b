"""Draw one scenario's figures."""

from typing import TYPE_CHECKING

from scpi_lib.pipeline.codec import loads
from scpi_lib.pipeline.jobs import logged
from scpi_lib.pipeline.jobs.draw import draw

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

with logged(snakemake):
    draw(loads(snakemake.params.scenario), snakemake.input.tables[0], snakemake.output.archive)
