"""Finished tasks' results, read from a results folder."""

from functools import lru_cache
from typing import Any

from scpi_lib.pipeline import store
from scpi_lib.pipeline.files import Folder


class FolderCache:
    """Keeps only the last file of each kind in memory."""

    def __init__(self, folder: Folder) -> None:
        self.folder = folder
        self.fits = lru_cache(maxsize=1)(lambda key: store.load(folder.fits(key)))

    def spec(self, key: str) -> Any:
        """A task or a layout."""
        return store.load(self.folder.spec(key))

    def draws(self, key: str, block: str) -> Any:
        """A shard."""
        return store.load(self.folder.draws(key, block))

    def diagnosis(self, key: str) -> Any:
        """A check's results."""
        return store.load(self.folder.diagnosis(key))
