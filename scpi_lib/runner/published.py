"""What the workflow has written outside its cache, and from which study."""

import json
import os
import zipfile
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from scpi_lib.storage.atomic import write_text
from scpi_lib.storage.folder import Folder
from scpi_lib.storage.versions import file_sha256


def _receipt(key: str, paths: Iterable[str]) -> str:
    files = {os.path.basename(path): file_sha256(path) for path in paths}
    return json.dumps({"key": key, "files": files}, indent=1, sort_keys=True)


def write_receipt(path: str, key: str, files: Iterable[str] = ()) -> None:
    """Record that these files, as they are now, come from the study with this key."""
    write_text(path, _receipt(key, files))


def is_current(receipt: str, key: str, files: Iterable[str] = ()) -> bool:
    """Whether the files are all there, unchanged, and from the study with this key."""
    try:
        return Path(receipt).read_text(encoding="utf-8") == _receipt(key, files)
    except (OSError, ValueError):
        return False


def is_member(path: str, archive: str, member: str) -> bool:
    """Whether a file is the same as that in an archive."""
    try:
        with zipfile.ZipFile(archive) as opened:
            return Path(path).read_bytes() == opened.read(member)
    except (OSError, KeyError, zipfile.BadZipFile):
        return False


def written_figures(folder: Folder) -> set[str]:
    """Every figure that a run has written and none has removed, as `scenario/name`."""
    markers = Path(folder.marker("")).glob("*/*")
    names = {f"{marker.parent.name}/{marker.name}" for marker in markers}
    with suppress(OSError, ValueError, AttributeError):  # The list that version 0.1 kept.
        listed = json.loads(Path(folder.old_figure_list).read_text(encoding="utf-8"))
        parts = (name.split("/") for name in listed)
        names |= {"/".join(part[1:]) for part in parts if len(part) == 3 and ".." not in part}
    return names


def remove_other_figures(folder: Folder, current: Iterable[str]) -> None:
    """Remove the figures of earlier configs, and no file that the workflow did not write."""
    for name in written_figures(folder) - set(current):
        for path in map(Path, (folder.figure(name), folder.marker(name))):
            path.unlink(missing_ok=True)
            with suppress(OSError):
                path.parent.rmdir()
    for name in current:
        Path(folder.marker(name)).parent.mkdir(parents=True, exist_ok=True)
        Path(folder.marker(name)).touch()
    Path(folder.old_figure_list).unlink(missing_ok=True)
