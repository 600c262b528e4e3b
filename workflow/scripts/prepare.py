"""Read the panel and write the plan."""

from typing import TYPE_CHECKING

from scpi_lib.runner.job import logged
from scpi_lib.runner.prepare import prepare
from scpi_lib.storage.codec import loads

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

with logged(snakemake) as folder:
    prepare(
        loads(snakemake.params.study), snakemake.params.checksums, folder, snakemake.output.plan
    )
