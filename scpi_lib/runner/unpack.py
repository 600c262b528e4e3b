"""Put the cached figures into the results folder."""

import json
import zipfile
from contextlib import suppress
from pathlib import Path

from scpi_lib.errors import StorageError
from scpi_lib.storage.atomic import atomic, write_text
from scpi_lib.storage.folder import Folder

FOR_REPORT = "report/"
"""The prefix of the archive's images for the report."""


def publish_figures(archives: dict[str, str], folder: Folder) -> list[str]:
    """Unpack each scenario's archive, and remove the figures of earlier configs but no other file.

    Returns the figures' paths within the folder.
    """
    index = Path(folder.stamp("figures.json"))
    earlier = []
    with suppress(OSError, ValueError):
        earlier = json.loads(index.read_text(encoding="utf-8"))
    contents = {
        f"figures/{scenario}/{name}": content
        for scenario, path in archives.items()
        for name, content in archive_members(path).items()
        if not name.startswith(FOR_REPORT)
    }
    write_text(index, json.dumps([*earlier, *contents]))
    for name, content in contents.items():
        with atomic(folder.path(name)) as partial:
            partial.write_bytes(content)
    for name in set(earlier) - set(contents):
        stale = Path(folder.path(name))
        stale.unlink(missing_ok=True)
        with suppress(OSError):
            stale.parent.rmdir()
    write_text(index, json.dumps(list(contents)))
    return list(contents)


def archive_members(path: str) -> dict[str, bytes]:
    """Every file in an archive of figures."""
    try:
        with zipfile.ZipFile(path) as archive:
            return {name: archive.read(name) for name in archive.namelist()}
    except zipfile.BadZipFile as error:
        Path(path).unlink()
        raise StorageError.damaged(path, error) from None
