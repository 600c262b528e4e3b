"""Publish the tables."""

from typing import TYPE_CHECKING

from scpi_lib.runner.job import logged
from scpi_lib.runner.publish import publish_tables
from scpi_lib.runner.published import write_receipt
from scpi_lib.storage.codec import loads

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

with logged(snakemake) as folder:
    study = loads(snakemake.params.study)
    publish_tables(study, snakemake.params.checksums, snakemake.input.scenarios, folder)
    write_receipt(snakemake.output.receipt, snakemake.params.key, snakemake.output[:-1])
