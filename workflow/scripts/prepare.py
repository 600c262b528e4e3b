"""Read the panel and write the plan."""

from typing import TYPE_CHECKING

from scpi_lib.pipeline.codec import loads
from scpi_lib.pipeline.jobs import logged
from scpi_lib.pipeline.jobs.prepare import prepare

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

with logged(snakemake) as folder:
    prepare(
        loads(snakemake.params.study), snakemake.params.checksums, folder, snakemake.output.plan
    )
