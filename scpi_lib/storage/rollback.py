"""Keep the earlier results while new ones are published, and put them back if that fails.

Snakemake removes a job's outputs before it starts. So a run first gives each published file a
second name, which takes no room, and from which it can be restored on a full disk.
"""

import os
import shutil
from contextlib import suppress
from pathlib import Path

from scpi_lib.storage.folder import Folder
from scpi_lib.storage.listing import checksum
from scpi_lib.storage.ownership import Records, in_receipt, is_copy, kept_files


def _link(source: str, target: str, or_copy: bool) -> None:
    if not os.path.isfile(source):
        return
    os.makedirs(os.path.dirname(target), exist_ok=True)
    try:
        os.link(source, target)
    except OSError:  # The file system has no hard links.
        if or_copy:
            shutil.copy2(source, target)


def set_aside(folder: Folder, part: str, own: Records, due: bool) -> None:
    """Give a second name to a part's published files, and to its receipt."""
    _link(folder.receipt(part), folder.earlier(part, "receipt"), due)
    for name in own:
        _link(folder.path(name), folder.earlier(part, "files", name), due)


def restore(folder: Folder, part: str) -> None:
    """Put a part back as it was set aside."""
    kept = dict(kept_files(folder, part))
    for name, written in in_receipt(folder.receipt(part)).items():
        earlier = name in kept or name in in_receipt(folder.earlier(part, "receipt"))
        if not earlier and checksum(folder.path(name)) == written:
            os.unlink(folder.path(name))
    for name, path in kept.items():
        if not os.path.lexists(folder.path(name)) or _is_published(folder, part, name):
            os.makedirs(os.path.dirname(folder.path(name)) or os.curdir, exist_ok=True)
            os.replace(path, folder.path(name))
    with suppress(FileNotFoundError):
        os.replace(folder.earlier(part, "receipt"), folder.receipt(part))


def _is_published(folder: Folder, part: str, name: str) -> bool:
    written = in_receipt(folder.receipt(part)).get(name, "")
    return checksum(folder.path(name)) == written or is_copy(folder, name)


def discard(folder: Folder, part: str) -> list[str]:
    """Drop what was set aside, but save each replaced file that may have been edited.

    Returns the paths of those that it saved.
    """
    written, saved = in_receipt(folder.earlier(part, "receipt")), []
    for name, path in kept_files(folder, part):
        if os.path.isfile(folder.path(name)) and path.samefile(folder.path(name)):
            continue
        found = str(checksum(path))
        in_cache = os.path.isfile(folder.stored(found))
        if not in_cache and found not in (written.get(name), checksum(folder.path(name))):
            target = Path(folder.edited(name, found))
            target.parent.mkdir(parents=True, exist_ok=True)
            saved.append(str(path.replace(target)))
    shutil.rmtree(folder.earlier(part), ignore_errors=True)
    return saved
