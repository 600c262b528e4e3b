"""Finished files in the cache. Each is stored once, under its checksum, and a listing names it."""

import json
import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from scpi_lib.errors import StorageError
from scpi_lib.storage.atomic import PARTIAL, write_text
from scpi_lib.storage.folder import Folder
from scpi_lib.storage.versions import file_sha256

Listing = dict[str, str]
"""Each file's checksum, by its path in the results folder."""


def checksum(path: str | Path) -> str | None:
    """None if the file cannot be read."""
    try:
        return file_sha256(path)[:24]
    except OSError:
        return None


@contextmanager
def collecting(folder: Folder, files: Listing) -> Iterator[Path]:
    """A temporary folder. What is written there moves into the cache, and is added to `files`."""
    root = Path(folder.path("cache", f".{os.urandom(8).hex()}{PARTIAL}"))
    root.mkdir(parents=True)
    os.makedirs(folder.stored(""), exist_ok=True)
    try:
        yield root
        for path in sorted(filter(Path.is_file, root.rglob("*"))):
            files[path.relative_to(root).as_posix()] = key = str(checksum(path))
            os.replace(path, folder.stored(key))
    finally:
        shutil.rmtree(root, ignore_errors=True)


def write_listing(path: str, files: Listing) -> None:
    """It keeps their order."""
    write_text(path, json.dumps(files, indent=1))


def read_listing(path: str) -> Listing:
    """The inverse of `write_listing`."""
    return dict(json.loads(Path(path).read_text(encoding="utf-8")))


def is_whole(folder: Folder, path: str) -> bool:
    """Whether a listing can be read, and the cache holds each of its files unaltered."""
    try:
        return all(checksum(folder.stored(key)) == key for key in read_listing(path).values())
    except (OSError, ValueError, TypeError):
        return False


def copy_out(folder: Folder, key: str, target: Path) -> None:
    """Copy a stored file. A damaged one is removed, so that the next run makes it again."""
    shutil.copyfile(folder.stored(key), target)
    if checksum(target) != key:
        os.unlink(folder.stored(key))
        raise StorageError.damaged(folder.stored(key), ValueError("a wrong checksum"))
