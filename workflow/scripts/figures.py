"""Publish the figures."""

from typing import TYPE_CHECKING

from scpi_lib.pipeline.files import write_stamp
from scpi_lib.pipeline.jobs import logged
from scpi_lib.pipeline.jobs.unpack import publish_figures

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

with logged(snakemake) as folder:
    archives = dict(zip(snakemake.params.scenarios, snakemake.input.archives, strict=True))
    write_stamp(snakemake.output.stamp, snakemake.params.key, publish_figures(archives, folder))
