"""Tasks and their results: in a results folder, or in memory."""

from collections.abc import Callable
from functools import cache, lru_cache
from typing import Any

from scpi_lib.pipeline import store
from scpi_lib.pipeline.files import Folder
from scpi_lib.pipeline.plan import block_draws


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

    def placebos(self, key: str) -> Any:
        """Some sets of placebos."""
        return store.load(self.folder.placebos(key))

    def reassigned(self, key: str) -> Any:
        """A block of a group's placebo test."""
        return store.load(self.folder.reassigned(key))

    def backtest(self, key: str) -> Any:
        """Some laws' finished tasks."""
        return store.load(self.folder.backtest(key))

    def diagnosis(self, key: str) -> Any:
        """A check's results."""
        return store.load(self.folder.diagnosis(key))


class MemoryCache:
    """Runs a task when its result is asked for, and then tells `done`. Draws are not kept."""

    def __init__(self) -> None:
        self.specs: dict[str, Any] = {}
        self.done: Callable[[], object] = lambda: None
        self.fits = cache(lambda key: self._run(key))
        self.placebos = self.backtest = self.reassigned = self.fits
        self.diagnosis = cache(lambda key: self._run(key, self.fits))

    def _run(self, key: str, *arguments: Any) -> Any:
        result = self.specs[key].run(*arguments)
        self.done()
        return result

    def keep(self, spec: Any) -> str:
        """Store a task or a layout, and return its key."""
        key = store.spec_key(spec, "")
        self.specs[key] = spec
        return key

    def spec(self, key: str) -> Any:
        """A task or a layout."""
        return self.specs[key]

    def draws(self, key: str, block: str) -> Any:
        """A shard."""
        return self._run(key, block_draws(block), self.fits, lambda unit: None)
