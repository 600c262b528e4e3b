"""Compiled loops. They are compiled once per installation and then loaded from a cache."""

import hashlib
import os
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache, wraps
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

from scpi_lib.core.locks import Lock

_LONGEST_WAIT_SECONDS = 180
Function = TypeVar("Function", bound=Callable[..., Any])


def _candidates() -> Iterator[Path]:
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        yield Path(chosen)
    yield Path(__file__).parent / "__pycache__"
    yield Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"), "scpi-flow")
    private = Path(tempfile.gettempdir(), f"scpi-flow-{os.getuid()}")
    private.mkdir(mode=0o700, exist_ok=True)
    # Compiled code is loaded from here, so it must not be another user's.
    yield private if private.stat().st_uid == os.getuid() else Path(tempfile.mkdtemp())


@cache
def cache_folder() -> Path:
    """The first writable place, named by all kernels' sources: numba watches only one file."""
    sources = b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py")))
    for parent in _candidates():
        folder = parent / f"kernels-{hashlib.sha256(sources).hexdigest()[:16]}"
        with suppress(OSError):
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
            return folder
    raise OSError("No folder can hold the compiled solver. Set NUMBA_CACHE_DIR to a writable one.")


def inner(function: Function) -> Function:
    """A function that only kernels call. It may not allocate, which spares it reference counts."""
    options: Any = {"error_model": "numpy", "_nrt": False, "no_cpython_wrapper": True}
    return cast(Function, numba.njit(**options)(function))


@contextmanager
def _one_compiler() -> Iterator[None]:
    """Wait while another process compiles. Where no lock is to be had, each compiles for itself."""
    lock, deadline = Lock(cache_folder() / "lock"), time.monotonic() + _LONGEST_WAIT_SECONDS
    while (outcome := lock.attempt()) == "busy" and time.monotonic() < deadline:
        time.sleep(0.02)
    try:
        yield
    finally:
        if outcome == "held":
            lock.release()


def kernel(function: Function) -> Function:
    """A compiled function that Python calls. Of jobs that start together, one compiles it."""
    config: Any = numba.config
    outside, config.CACHE_DIR = config.CACHE_DIR, str(cache_folder())
    try:
        compiled: Any = numba.njit(cache=True, error_model="numpy", nogil=True)(function)
    finally:
        config.CACHE_DIR = outside

    @wraps(function)
    def call(*arguments: Any) -> Any:
        if not compiled.overloads:
            with _one_compiler():
                signature = tuple(map(numba.typeof, arguments))
                try:
                    compiled.compile(signature)
                except Exception:  # A damaged cache. Any other fault recurs below.
                    compiled.recompile()
                    compiled.compile(signature)
        return compiled(*arguments)

    return cast(Function, call)
