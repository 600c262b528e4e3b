"""What happens before and after a run's jobs: the lock, the summary and the causes of a failure."""

import os
import re
import sys
from pathlib import Path

from scpi_lib.core.locks import Lock
from scpi_lib.core.names import listing
from scpi_lib.data.encoding import printable
from scpi_lib.errors import ConfigError
from scpi_lib.runner.engine import Engine, refuse
from scpi_lib.runner.run import Run
from scpi_lib.runner.unused import in_words, unused_files
from scpi_lib.storage.atomic import PARTIAL
from scpi_lib.storage.folder import Folder

UNUSED_BYTES = 10**9
"""From this much, the summary points to `scpi-flow clean`."""


def claim(folder: Folder) -> Lock:
    """Lock the results folder. Unlike Snakemake's own lock, this one dies with its process."""
    lock = Lock(folder.path("cache", "lock"))
    outcome = lock.attempt()
    if outcome == "busy":
        raise ConfigError(
            f"Another run is writing to {folder.root}. Wait for it, or change `output`."
        )
    if outcome == "unavailable":
        message = f"Warning: {folder.root} cannot be locked. Start no second run there meanwhile."
        print(message, file=sys.stderr)
    return lock


class RunHooks:
    """Observes one run. Any progress display is told its stages, and closed before the summary."""

    def __init__(self, run: Run, engine: Engine) -> None:
        self.run, self.engine, self.folder = run, engine, run.folder
        self.displays = [
            handler for handler in engine.log_handlers() if hasattr(handler, "show_stages")
        ]
        self.lock: Lock | None = None

    def started(self) -> None:
        """Claim the folder, and remove what earlier runs left when they failed."""
        try:
            self.lock = claim(self.folder)
        except ConfigError as error:
            refuse(error)
        root = Path(self.folder.root)
        leftovers = (root.glob(f"{depth}.*{PARTIAL}") for depth in ("", "*/", "*/*/"))
        for path in [*self._error_files(), *(path for found in leftovers for path in found)]:
            path.unlink(missing_ok=True)
        for display in self.displays:
            display.begin()

    def planned(self) -> None:
        """The plan is known."""
        for display in self.displays:
            display.show_stages(self.run.stages)

    def ended(self, success: bool) -> None:
        """Print the summary, or each cause of the failure once."""
        causes = [path.read_text(encoding="utf-8") for path in self._error_files()]
        for display in self.displays:
            display.end(explained=success or bool(causes))
        if success:
            if outdated := self.engine.passed_over():
                files = listing(outdated, most=3)
                refuse(f"Snakemake ended without bringing {files} up to date. Run again.")
            self.engine.exit_promptly()
            self._summarise()
            return
        for cause, log in (text.rsplit("\n", 1) for text in causes):
            print(printable(f"\nError: {cause}\nIts log is {log}"), file=sys.stderr)

    def found_nothing_to_do(self) -> None:
        """The results are shown all the same."""
        self.ended(True)

    def _error_files(self) -> list[Path]:
        paths = Path(self.folder.errors).glob("*.txt")
        return sorted(path for path in paths if re.fullmatch(r"[0-9a-f]{24}", path.stem))

    def _summarise(self) -> None:
        if not self.run.tables_are_current():
            return
        text = Path(self.folder.summary).read_text(encoding="utf-8")
        planned = os.path.exists(self.folder.plan(self.run.plan_key))
        if planned and (size := sum(unused_files([self.run]).values())) > UNUSED_BYTES:
            text += (
                f"The cache holds {in_words(size)} of unused files: `scpi-flow clean` frees it.\n"
            )
        print(printable(f"\n{text}Results are in {self.folder.root}"))
