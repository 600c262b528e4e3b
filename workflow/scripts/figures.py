"""Publish the figures."""

from typing import TYPE_CHECKING

from scpi_lib.runner.job import logged
from scpi_lib.runner.unpack import publish_figures
from scpi_lib.storage.folder import write_stamp

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

with logged(snakemake) as folder:
    archives = dict(zip(snakemake.params.scenarios, snakemake.input.archives, strict=True))
    write_stamp(snakemake.output.stamp, snakemake.params.key, publish_figures(archives, folder))
