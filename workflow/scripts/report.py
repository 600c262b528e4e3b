"""Write the HTML report."""

from typing import TYPE_CHECKING

from scpi_lib.runner.job import logged
from scpi_lib.runner.report import write_report
from scpi_lib.storage.folder import write_stamp

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

with logged(snakemake) as folder:
    archives = dict(zip(snakemake.params.scenarios, snakemake.input.archives, strict=True))
    write_report(archives, folder, snakemake.output.page)
    write_stamp(snakemake.output.stamp, snakemake.params.key)
