"""What processes share about the kernels: their compiled code, and the time lost without it."""

import hashlib
import os
import platform
import tempfile
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from itertools import takewhile
from pathlib import Path

from scpi_lib.core.folders import user_cache

_LEAST_SECONDS = 0.1
"""A process that spends less than this on a kernel would not gain by loading it compiled."""
_CPU_INFO = Path("/proc/cpuinfo")
_CPU_FIELDS = ("model name", "flags", "CPU implementer", "CPU part", "Features", "cpu", "isa")
"""What names a processor and its instructions on x86, Arm, POWER and RISC-V."""
_PROBE_BYTES = 4096
"""A folder over its quota may still take an empty file."""


def _processor() -> str:
    """Describe this machine's processor, without the time that importing numba would take."""
    try:
        with _CPU_INFO.open(encoding="utf-8", errors="replace") as stream:
            first_core = list(takewhile(str.strip, stream))
    except OSError:
        return f"{platform.machine()} {platform.processor()}"
    lines = (line for line in first_core if line.partition(":")[0].strip() in _CPU_FIELDS)
    return f"{platform.machine()} {''.join(lines)}"


def _own_temporary_folder() -> Path:
    """Compiled code is loaded from this folder, so it must not be another user's."""
    if not hasattr(os, "getuid"):  # Windows gives each user a temporary folder.
        return Path(tempfile.gettempdir(), "scpi-flow")
    private = Path(tempfile.gettempdir(), f"scpi-flow-{os.getuid()}")
    private.mkdir(mode=0o700, exist_ok=True)
    return private if private.stat().st_uid == os.getuid() else Path(tempfile.mkdtemp())


def _candidates() -> Iterator[Path]:
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        yield Path(chosen)
    yield Path(__file__).parent / "__pycache__"
    yield user_cache()
    with suppress(OSError):
        yield _own_temporary_folder()


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:16]


@cache
def cache_folder() -> Path | None:
    """The first place that can be written to, or None if there is none.

    Its name holds all kernels' sources, since numba watches only one file. It holds the processor
    too: numba numbers its files, so two kinds of node that save at once could swap their code.
    """
    sources = b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py")))
    name = f"kernels-{_digest(sources)}-{_digest(_processor().encode())}"
    for parent in _candidates():
        with suppress(OSError):
            (parent / name).mkdir(parents=True, exist_ok=True)
            with tempfile.TemporaryFile(dir=parent / name) as probe:
                probe.write(bytes(_PROBE_BYTES))
            return parent / name
    return None


class Ledger:
    """The seconds that all processes have spent interpreting a kernel; infinite once compiled.

    It decides only when to compile, so an entry that is lost or damaged costs nothing but time.
    """

    def __init__(self, name: str) -> None:
        folder = cache_folder()
        self._path = folder / f"{name}.seconds" if folder else Path(os.devnull)
        self._unwritten = 0.0
        self._written = self._read()

    @property
    def seconds(self) -> float:
        """As of this process's last entry."""
        return self._written + self._unwritten

    def add(self, seconds: float) -> None:
        """Count more time, and now and then exchange counts with other processes."""
        self._unwritten += seconds
        if self._unwritten >= _LEAST_SECONDS and self._written < float("inf"):
            with suppress(OSError), self._path.open("a") as stream:
                stream.write(f"{self._unwritten:.3f}\n")
            self._written, self._unwritten = max(self.seconds, self._read()), 0.0

    def _read(self) -> float:
        try:
            return sum(map(float, self._path.read_bytes().split()))
        except FileNotFoundError:
            return 0.0
        except (OSError, ValueError):
            return float("inf")
