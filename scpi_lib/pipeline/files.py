"""Where things live in a results folder, and how files are written there."""

import os
import uuid
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path


@contextmanager
def atomic(path: str | Path) -> Iterator[Path]:
    """A temporary path that becomes `path` only once the block has succeeded."""
    path = Path(path)
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_name(f".{path.name}.{uuid.uuid4().hex[:8]}.partial")
    try:
        yield partial
        os.replace(partial, path)
    finally:
        partial.unlink(missing_ok=True)


def write_text(path: str | Path, text: str) -> None:
    """Write UTF-8 text atomically."""
    with atomic(path) as partial:
        partial.write_text(text, encoding="utf-8")


def write_stamp(path: str, key: str, files: Iterable[str] = ()) -> None:
    """Record that the config with this key is published, and which undeclared files it made."""
    write_text(path, "\n".join([key, *files]))


@dataclass(frozen=True)
class Folder:
    """The paths of a results folder. A key may be a Snakemake wildcard."""

    root: str

    def path(self, *parts: str) -> str:
        """A path inside the folder."""
        return os.path.normpath(os.path.join(self.root, *parts))

    def plan(self, key: str) -> str:
        """The list of jobs that a config and its data call for."""
        return self.path("cache", "plans", f"{key}.json")

    def spec(self, key: str) -> str:
        """What one job has to do."""
        return self.path("cache", "specs", f"{key}.npz")

    def fits(self, key: str) -> str:
        """The fits of a job's units."""
        return self.path("cache", "fits", f"{key}.npz")

    def draws(self, key: str, block: str) -> str:
        """A shard: the draws `first-stop` of some units."""
        return self.path("cache", "draws", f"{key}.{block}.npz")

    def placebos(self, key: str) -> str:
        """The errors of some sets of placebos."""
        return self.path("cache", "placebos", f"{key}.npz")

    def backtest(self, key: str) -> str:
        """The finished tasks of some made-up laws."""
        return self.path("cache", "backtests", f"{key}.npz")

    def reassigned(self, key: str) -> str:
        """A block of a group's placebo test."""
        return self.path("cache", "reassignments", f"{key}.npz")

    def diagnosis(self, key: str) -> str:
        """One check's results for a job's units."""
        return self.path("cache", "diagnoses", f"{key}.npz")

    def scenario(self, key: str) -> str:
        """One scenario's tables."""
        return self.path("cache", "scenarios", f"{key}.npz")

    def drawings(self, key: str) -> str:
        """One scenario's figures, zipped."""
        return self.path("cache", "figures", f"{key}.zip")

    def stamp(self, name: str) -> str:
        """The key of the config that published files were made from."""
        return self.path("cache", "published", name)

    def log(self, rule: str, name: str = "") -> str:
        """A job's log."""
        return self.path("logs", rule, f"{name}.log") if name else self.path("logs", f"{rule}.log")

    @property
    def errors(self) -> str:
        """The folder in which failed jobs leave their messages."""
        return self.path("logs", "errors")

    @property
    def summary(self) -> str:
        """The text shown when a run ends."""
        return self.path("summary.txt")

    @property
    def manifest(self) -> str:
        """Versions, checksum and resolved config."""
        return self.path("manifest.json")

    def tables(self, names: Iterable[str]) -> list[str]:
        """Each table's Parquet file, then its CSV twin."""
        return [self.path(f"{name}.{kind}") for name in names for kind in ("parquet", "csv")]

    @property
    def paper_tables(self) -> tuple[str, str]:
        """The main effects as LaTeX and as Markdown."""
        return self.path("effects.tex"), self.path("effects.md")
