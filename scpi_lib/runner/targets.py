"""The other names under which a results folder and its files may be asked for."""

import os
import re
import sys
from collections.abc import Iterable
from pathlib import Path

from scpi_lib.core.names import listing
from scpi_lib.figures.captions import CAPTIONS, STUDY
from scpi_lib.options import MAIN
from scpi_lib.storage.folder import Folder
from scpi_lib.study.study import Study
from scpi_lib.tables.schemas import TABLES, tables_of

FIGURE = rf"figures/[^/]+/(?:{'|'.join(CAPTIONS)})\.(?:png|pdf|svg)"


def table_files(folder: Folder, study: Study) -> list[str]:
    """What the rule `tables` publishes."""
    return [*folder.tables(tables_of(study)), *folder.paper_tables, folder.manifest, folder.summary]


def unwritten_tables(folder: Folder, study: Study) -> list[str]:
    """The tables that only another config would write."""
    return folder.tables(name for name in TABLES if name not in tables_of(study))


def names_of(folder: Folder, study: Study, part: str) -> list[str]:
    """The paths in the folder that a part may take. Of the figures, only those that exist."""
    top = Folder("")
    if part != "figures":
        return table_files(top, study) if part == "tables" else [top.report]
    names = []
    for name, scenario in (*study.scenarios.items(), (STUDY, study.scenarios[MAIN])):
        drawn = {f"{figure}.{kind}" for figure in CAPTIONS for kind in scenario.figures.formats}
        try:
            names += [f"figures/{name}/{n}" for n in drawn & set(os.listdir(folder.figure(name)))]
        except OSError:  # A file of the user's may stand where the folder is to be.
            names.append(f"figures/{name}/{min(drawn, default='')}")
    return sorted(names)


def other_names(folder: Folder, study: Study) -> str:
    """A pattern for the paths that no rule has as its output, and an old file must not pass for.

    They are the folders, the unwritten tables, and any file under another spelling of the folder.
    """
    real = os.path.realpath(folder.root)
    typed = (str(path) for word in sys.argv[1:] for path in (Path(word), *Path(word).parents))
    roots = {real, os.path.abspath(folder.root), *(p for p in typed if os.path.realpath(p) == real)}
    roots |= {folder.path(), *map(os.path.relpath, roots)}
    top, patterns = Folder(""), []
    absent = [re.escape(name) for name in unwritten_tables(top, study)]
    folders = ["figures/?", *(f"figures/{re.escape(n)}/?" for n in (*study.scenarios, STUDY))]
    files = [*map(re.escape, (*table_files(top, study), top.report)), FIGURE]
    for root in sorted(roots):
        names = "|".join(absent + folders + files * (root != folder.path()))
        prefix = "" if root == os.curdir else f"{re.escape(root)}/"
        patterns += [f"{re.escape(root)}/?", f"{prefix}(?:{names})"]
    return "|".join(patterns)


def no_such_figure(folder: Folder, name: str, figures: Iterable[str]) -> str:
    """The message for a figure that is asked for, and is none of the study's."""
    beside = [os.path.basename(n) for n in figures if os.path.dirname(n) == os.path.dirname(name)]
    reason = f"The scenario has: {listing(beside, 30)}" if beside else "There is no such scenario"
    return f"{folder.path(name)} is not made. {reason}."
