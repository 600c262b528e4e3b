"""The cache files that a study, as it stands, does not use."""

import os
import re
import zipfile
from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import chain
from pathlib import Path

from scpi_lib.runner.run import Run
from scpi_lib.storage.folder import CACHE_FOLDERS
from scpi_lib.storage.listing import checksum, read_listing

_CACHED = re.compile(r"[0-9a-f]{24}((\.\d+-\d+|\.[a-z]+)?\.(npz|json|zip))?")


def unused_files(runs: Iterable[Run]) -> dict[Path, int]:
    """Each one's size. Only files with the names and the contents of the workflow's own count."""
    runs = list(runs)
    used = {Path(path) for run in runs for path in _used(run)}
    found = {}
    for name in CACHE_FOLDERS:
        folder = Path(runs[0].folder.path("cache", name))
        for entry in os.scandir(folder) if folder.is_dir() else ():
            path = Path(entry.path)
            if _CACHED.fullmatch(entry.name) and path not in used and _is_cached(path):
                found[path] = entry.stat().st_size
    return found


def _is_cached(path: Path) -> bool:
    """Whether a file holds what its name promises, in any version's cache."""
    with suppress(OSError, ValueError, TypeError, zipfile.BadZipFile):
        if not path.suffix:
            return checksum(path) == path.name
        if path.suffix == ".json" and path.parent.name == "plans":
            return b"ScenarioPlan" in path.read_bytes()
        if path.suffix == ".json":
            return all(map(_CACHED.fullmatch, read_listing(str(path)).values()))
        with zipfile.ZipFile(path) as archive:
            drawings = path.suffix == ".zip" and path.parent.name == "figures"
            return drawings or "tree.npy" in archive.namelist()
    return False


def _used(run: Run) -> Iterator[str]:
    yield from (run.folder.plan(run.plan_key), *run.specs(), *chain(*run.results.values()))
    for listing in (*run.listings.values(), *map(run.folder.drawings, run.figure_keys.values())):
        with suppress(OSError, ValueError, TypeError):
            yield from (listing, *map(run.folder.stored, read_listing(listing).values()))


def in_words(size: float) -> str:
    """`1.3 GB`."""
    unit, name = (1e9, "GB") if size >= 1e9 else (1e6, "MB") if size >= 1e6 else (1e3, "kB")
    return f"{size / unit:.1f} {name}"
