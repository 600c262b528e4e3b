"""File locks that end with their process, on file systems that may fail or hang when asked."""

import threading
from pathlib import Path
from typing import Literal

from filelock import FileLock, Timeout

PATIENCE_SECONDS = 5.0
Outcome = Literal["held", "busy", "unavailable"]


class Lock:
    """An advisory lock. Without one, files are still written atomically."""

    def __init__(self, path: str | Path) -> None:
        # A soft lock would outlive a killed process, and block the run that should complete it.
        self._lock = FileLock(path, thread_local=False, fallback_to_soft=False)

    def attempt(self) -> Outcome:
        """Try once. NFS and Lustre may refuse to lock, or never answer."""
        outcomes: list[Outcome] = []

        def ask() -> None:
            try:
                self._lock.acquire(blocking=False)
                outcomes.append("held")
            except Timeout:
                outcomes.append("busy")
            except (OSError, NotImplementedError):
                outcomes.append("unavailable")

        thread = threading.Thread(target=ask, daemon=True)
        thread.start()
        thread.join(PATIENCE_SECONDS)
        return outcomes[0] if outcomes else "unavailable"

    def release(self) -> None:
        """Give up a lock that is held."""
        self._lock.release()
