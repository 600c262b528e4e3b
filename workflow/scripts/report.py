"""Write the HTML report."""

from typing import TYPE_CHECKING

from scpi_lib.pipeline.files import write_stamp
from scpi_lib.pipeline.jobs import logged
from scpi_lib.pipeline.jobs.report import write_report

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

with logged(snakemake) as folder:
    archives = dict(zip(snakemake.params.scenarios, snakemake.input.archives, strict=True))
    write_report(archives, folder, snakemake.output.page)
    write_stamp(snakemake.output.stamp, snakemake.params.key)
