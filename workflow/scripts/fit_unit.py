"""Fit one job's units."""

from typing import TYPE_CHECKING

from scpi_lib.pipeline.jobs import logged
from scpi_lib.pipeline.jobs.fit import fit

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

with logged(snakemake):
    fit(snakemake.input.spec, snakemake.output.fits)
