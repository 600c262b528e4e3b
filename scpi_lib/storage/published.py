"""The files with fixed names: copying them from the cache, and telling whether they are current."""

import json
import os
from collections.abc import Iterable
from contextlib import ExitStack, suppress
from pathlib import Path

from scpi_lib.storage.atomic import atomic
from scpi_lib.storage.folder import Folder
from scpi_lib.storage.listing import Listing, checksum, copy_out, read_listing
from scpi_lib.storage.ownership import check_names, records

FOR_REPORT = "report/"
"""The prefix of the images that only the report holds."""


def publish(folder: Folder, part: str, listing: str, key: str, manifest: str = "") -> None:
    """Copy a part's files into place, remove its outdated ones, and leave a receipt.

    No file takes its name until all are copied, so a full disk replaces none.
    """
    files = {n: own for n, own in read_listing(listing).items() if not n.startswith(FOR_REPORT)}
    own = records(folder, part)
    check_names(folder, files, own)
    with ExitStack() as copies:
        receipt = copies.enter_context(atomic(folder.receipt(part)))
        written = dict(files)
        if manifest:  # Snakemake has removed the old one, so no reader can have mixed two runs.
            path = copies.enter_context(atomic(folder.manifest))
            path.write_text(manifest, encoding="utf-8")
            written[os.path.basename(folder.manifest)] = str(checksum(path))
        receipt.write_text(json.dumps({"key": key, "files": written}, indent=1), encoding="utf-8")
        for name, stored in files.items():
            if checksum(folder.path(name)) != stored:
                copy_out(folder, stored, copies.enter_context(atomic(folder.path(name))))
        if part == "figures":
            _mark_figures(folder, files)
    for name in own.keys() - written.keys():
        _remove(folder, name)
    if part == "figures":
        Path(folder.old_figure_list).unlink(missing_ok=True)


def current_files(folder: Folder, part: str, key: str) -> Listing | None:
    """A part's files, if all are there, unchanged, and from the study with this key."""
    with suppress(OSError, ValueError, KeyError, TypeError):
        receipt = json.loads(Path(folder.receipt(part)).read_text(encoding="utf-8"))
        files = dict(receipt["files"])
        if receipt["key"] == key and files == {n: checksum(folder.path(n)) for n in files}:
            return files
    return None


def _remove(folder: Folder, name: str) -> None:
    """Remove a file of an earlier config, and a scenario's folder of figures once it is empty."""
    paths = [Path(folder.path(name))]
    if is_figure := name.startswith("figures/"):
        paths.append(Path(folder.marker(name.removeprefix("figures/"))))
    for path in filter(Path.is_file, paths):
        path.unlink()
        if is_figure:
            with suppress(OSError):
                path.parent.rmdir()


def _mark_figures(folder: Folder, names: Iterable[str]) -> None:
    """Note that these are the workflow's, for a later run that finds no receipt."""
    for name in names:
        marker = Path(folder.marker(name.removeprefix("figures/")))
        marker.parent.mkdir(parents=True, exist_ok=True)
        marker.touch()
    os.makedirs(folder.figure(""), exist_ok=True)
    os.utime(folder.figure(""))  # For rules that read the folder.
