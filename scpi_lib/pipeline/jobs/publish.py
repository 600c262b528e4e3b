"""Write the tables, the manifest and the summary into the results folder."""

import json
from dataclasses import asdict
from importlib import metadata
from typing import Any

import scpi_lib
from scpi_lib.pipeline import store
from scpi_lib.pipeline.files import Folder, write_text
from scpi_lib.pipeline.keys import FORMAT_VERSION, package_versions
from scpi_lib.pipeline.study import Study
from scpi_lib.pipeline.summary import summary_text
from scpi_lib.pipeline.tables import to_arrow, write_table


def manifest(study: Study, sha256: str | None) -> dict[str, Any]:
    """What a reader needs to know to reproduce the results."""
    versions = {"scpi-flow": scpi_lib.__version__, "snakemake": metadata.version("snakemake")}
    return {
        "format_version": FORMAT_VERSION,
        "packages": versions | package_versions(),
        "data_sha256": sha256,
        "config": json.loads(json.dumps(asdict(study)), parse_constant=str),
    }


def publish_tables(study: Study, sha256: str, scenarios: list[str], folder: Folder) -> None:
    """`scenarios` are the cache files of the study's scenarios, in order."""
    tables = to_arrow(dict(zip(study.scenarios, map(store.load, scenarios), strict=True)))
    for name, table in tables.items():
        write_table(table, folder.path(f"{name}.parquet"))
    text = summary_text(tables["effects"].to_pylist(), tables["notices"].to_pylist())
    write_text(folder.summary, text + "\n")
    content = json.dumps(manifest(study, sha256), indent=2, ensure_ascii=False)
    write_text(folder.manifest, content + "\n")
