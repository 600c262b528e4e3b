"""The cache files that a study, as it stands, does not use."""

import os
import re
from collections.abc import Iterable
from pathlib import Path

from scpi_lib.runner.run import Run
from scpi_lib.storage.folder import CACHE_FOLDERS

_CACHED = re.compile(r"[0-9a-f]{24}(\.\d+-\d+)?\.(npz|json|zip)")


def unused_files(runs: Iterable[Run]) -> dict[Path, int]:
    """Each one's size. Only files that are named as the workflow names its own are listed."""
    runs = list(runs)
    used = {Path(path) for run in runs for path in run.cache_files()}
    found = {}
    for name in CACHE_FOLDERS:
        folder = Path(runs[0].folder.path("cache", name))
        for entry in os.scandir(folder) if folder.is_dir() else ():
            if _CACHED.fullmatch(entry.name) and entry.is_file() and Path(entry.path) not in used:
                found[Path(entry.path)] = entry.stat().st_size
    return found


def in_words(size: float) -> str:
    """`1.3 GB`."""
    unit, name = next(
        (scale for scale in ((1e9, "GB"), (1e6, "MB")) if size >= scale[0]), (1e3, "kB")
    )
    return f"{size / unit:.1f} {name}"
