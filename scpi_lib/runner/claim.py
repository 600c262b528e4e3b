"""One run at a time in a results folder, also where a lock reaches no other machine."""

import os
import socket
import sys
import threading
from contextlib import suppress
from functools import cache
from pathlib import Path

from scpi_lib.core.locks import Lock
from scpi_lib.errors import ConfigError
from scpi_lib.storage.folder import Folder

HEARTBEAT_SECONDS, SILENT_SECONDS = 10, 60
"""How often a run renews its file, and how long a silent one is taken to be alive."""


def _is_alive(host: str, process: int) -> bool:
    """False only if that process is known to have ended."""
    if host != socket.gethostname() or os.name != "posix":
        return True
    try:
        os.kill(process, 0)
    except OSError as error:
        return isinstance(error, PermissionError)
    return True


class Claim:
    """A lock, which dies with its process, and a file that tells other machines of the run."""

    def __init__(self, folder: Folder) -> None:
        self.folder, self.lock = folder, Lock(folder.lock)
        self.file = Path(folder.running, f"{os.getpid()}@{socket.gethostname()}")
        self.released = threading.Event()
        self.released.set()

    def take(self) -> None:
        """Raises ConfigError if another run has the folder."""
        if not self.released.is_set():
            return
        if os.path.isfile(self.folder.lock) and os.path.getsize(self.folder.lock):
            raise ConfigError(
                f"The run would replace {self.folder.lock}, which it did not write. Move it, or "
                "set `output` to another folder."
            )
        busy, outcome = f"Another run is writing to {self.folder.root}", self.lock.attempt()
        if outcome == "busy":
            raise ConfigError(f"{busy}. Wait for it, or change `output`.")
        if outcome == "unavailable":
            message = f"Warning: {self.folder.root} cannot be locked. Start no second run there."
            print(message, file=sys.stderr)
        self.file.parent.mkdir(parents=True, exist_ok=True)
        self.file.touch()
        if host := self._rival():
            self.release()
            raise ConfigError(
                f"{busy}, on {host}. Wait for it, or change `output`. If it was killed, try again "
                f"in {SILENT_SECONDS} seconds."
            )
        self.released = threading.Event()
        threading.Thread(target=self._renew, args=(self.released,), daemon=True).start()

    def _rival(self) -> str | None:
        """The machine of another live run. Ages are read from the file system's own clock."""
        now = self.file.stat().st_mtime
        for path in self.file.parent.iterdir():
            process, _, host = path.name.partition("@")
            if path == self.file or not process.isdecimal() or not host:
                continue
            with suppress(FileNotFoundError):
                if now - path.stat().st_mtime < SILENT_SECONDS and _is_alive(host, int(process)):
                    return host
                path.unlink()
        return None

    def _renew(self, released: threading.Event) -> None:
        while not released.wait(HEARTBEAT_SECONDS):
            with suppress(OSError):
                os.utime(self.file)

    def release(self) -> None:
        """Leave the folder to other runs."""
        self.released.set()
        self.file.unlink(missing_ok=True)
        self.lock.release()


@cache
def _claim_on(real_path: str, root: str) -> Claim:
    return Claim(Folder(root))


def claim(folder: Folder) -> Claim:
    """Take the results folder for this process. Raises ConfigError if another run has it."""
    held = _claim_on(os.path.realpath(folder.root), folder.root)
    held.take()
    return held
