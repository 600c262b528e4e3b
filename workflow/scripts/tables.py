"""Publish the tables."""

from typing import TYPE_CHECKING

from scpi_lib.runner.job import logged
from scpi_lib.runner.publish import publish_tables
from scpi_lib.storage.codec import loads
from scpi_lib.storage.folder import write_stamp

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

with logged(snakemake) as folder:
    study = loads(snakemake.params.study)
    publish_tables(study, snakemake.params.checksums, snakemake.input.scenarios, folder)
    write_stamp(snakemake.output.stamp, snakemake.params.key)
