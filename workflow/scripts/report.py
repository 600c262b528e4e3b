"""Write the HTML report."""

from typing import TYPE_CHECKING

from scpi_lib.runner.job import logged
from scpi_lib.runner.published import write_receipt
from scpi_lib.runner.report import write_report

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

with logged(snakemake) as folder:
    archives = dict(zip(snakemake.params.folders, snakemake.input.archives, strict=True))
    write_report(archives, folder, snakemake.output.page)
    write_receipt(snakemake.output.receipt, snakemake.params.key, [snakemake.output.page])
