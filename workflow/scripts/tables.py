"""Publish the tables."""

from typing import TYPE_CHECKING

from scpi_lib.pipeline.codec import loads
from scpi_lib.pipeline.files import write_stamp
from scpi_lib.pipeline.jobs import logged
from scpi_lib.pipeline.jobs.publish import publish_tables

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

with logged(snakemake) as folder:
    study = loads(snakemake.params.study)
    publish_tables(study, snakemake.params.checksums, snakemake.input.scenarios, folder)
    write_stamp(snakemake.output.stamp, snakemake.params.key)
