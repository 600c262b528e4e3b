"""Write the tables, the manifest and the summary into the results folder."""

import json
from pathlib import Path

from scpi_lib.report.paper import latex, markdown
from scpi_lib.report.scope import headline_first
from scpi_lib.report.summary import summary_text
from scpi_lib.storage import store
from scpi_lib.storage.arrow import is_table, to_arrow, write_table
from scpi_lib.storage.atomic import write_text
from scpi_lib.storage.folder import Folder
from scpi_lib.storage.manifest import manifest
from scpi_lib.study.study import Study
from scpi_lib.tables.assemble import add_verdicts
from scpi_lib.tables.schemas import tables_of


def publish_tables(
    study: Study, checksums: dict[str, str], scenarios: list[str], folder: Folder
) -> None:
    """`scenarios` are the cache files of the study's scenarios, in order."""
    loaded = dict(zip(study.scenarios, map(store.load, scenarios), strict=True))
    add_verdicts(study.scenarios, loaded)
    tables = to_arrow(loaded)
    del loaded
    # Until the last table is in place there is no manifest, so no reader can mix two runs.
    Path(folder.manifest).unlink(missing_ok=True)
    for name in tables_of(study):
        write_table(tables[name], folder.path(f"{name}.parquet"))
    for name in set(tables) - set(tables_of(study)):
        for path in folder.tables([name]):
            if is_table(path, name):
                Path(path).unlink()
    effects = headline_first(tables["effects"].to_pylist(), study.headline)
    summary = summary_text(
        lambda name: effects if name == "effects" else tables[name].to_pylist(), study.headline
    )
    write_text(folder.summary, summary + "\n")
    for path, text in zip(folder.paper_tables, (latex(effects), markdown(effects)), strict=True):
        write_text(path, text)
    content = json.dumps(manifest(study, checksums), indent=2, ensure_ascii=False)
    write_text(folder.manifest, content + "\n")
