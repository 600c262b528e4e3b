"""Take figures out of a scenario's archive. A `figure` job runs this, so it imports little."""

import sys
import zipfile
from pathlib import Path

from scpi_lib.storage.atomic import atomic

FOR_REPORT = "report/"
"""The prefix of the archive's images for the report."""


def figure_names(archive: str) -> list[str]:
    """The files to publish."""
    with zipfile.ZipFile(archive) as opened:
        return [name for name in opened.namelist() if not name.startswith(FOR_REPORT)]


def report_images(archive: str) -> dict[str, bytes]:
    """The images for the report, by figure."""
    with zipfile.ZipFile(archive) as opened:
        names = (name for name in opened.namelist() if name.startswith(FOR_REPORT))
        return {name.removeprefix(FOR_REPORT): opened.read(name) for name in names}


def unpack(archive: str, output: str, marker: str) -> None:
    """Publish one figure. Its marker comes first, so that no figure is ever left unclaimed."""
    Path(marker).parent.mkdir(parents=True, exist_ok=True)
    Path(marker).touch()
    with zipfile.ZipFile(archive) as opened, atomic(output) as partial:
        partial.write_bytes(opened.read(Path(output).name))


if __name__ == "__main__":
    unpack(*sys.argv[1:])
