"""Copy the tables, the figures or the report from the cache into place."""

from typing import TYPE_CHECKING

from scpi_lib.runner.job import logged
from scpi_lib.storage.published import publish

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

with logged(snakemake) as folder:
    params = snakemake.params
    publish(folder, params.part, snakemake.input.listing, params.key, params.get("manifest", ""))
