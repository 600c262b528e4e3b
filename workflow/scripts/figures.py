"""Remove the figures of earlier configs."""

import os
from typing import TYPE_CHECKING

from scpi_lib.runner.job import logged
from scpi_lib.runner.published import remove_other_figures, write_receipt

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

with logged(snakemake) as folder:
    names = [os.path.relpath(path, folder.figure("")) for path in snakemake.input.figures]
    remove_other_figures(folder, names)
    write_receipt(snakemake.output.receipt, snakemake.params.key)
