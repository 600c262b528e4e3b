"""Compile a kernel with numba, or load it from the cache. No other module imports numba."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import numba
from numba.extending import register_jitable

from scpi_lib.core.locks import Lock
from scpi_lib.solvers.kernels.cache import cache_folder

_LONGEST_WAIT_SECONDS = 180
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "nogil": True}


class Compiled(NamedTuple):
    """A kernel in machine code."""

    run: Callable[..., None]
    stored: bool
    """Whether other processes can load it from the cache."""


@cache
def _register(function: Callable[..., Any]) -> None:
    register_jitable(error_model="numpy")(function)


@contextmanager
def _one_compiler(path: Path) -> Iterator[None]:
    """Wait while another process compiles. Where no lock is to be had, each compiles for itself."""
    lock = Lock(path)
    deadline = time.monotonic() + _LONGEST_WAIT_SECONDS
    while (outcome := lock.attempt()) == "busy" and time.monotonic() < deadline:
        time.sleep(0.02)
    try:
        yield
    finally:
        if outcome == "held":
            lock.release()


def _caching_dispatcher(function: Callable[..., None], folder: Path) -> Any:
    """numba's wrapper of the function, which keeps its machine code in `folder`."""
    config: Any = numba.config
    outside, config.CACHE_DIR = config.CACHE_DIR, str(folder)
    try:
        return numba.njit(cache=True, **_OPTIONS)(function)
    finally:
        config.CACHE_DIR = outside


def _load_or_compile(dispatcher: Any, arguments: tuple[Any, ...]) -> bool:
    """Get the code for these arguments' types, and say whether the cache now holds it."""
    signature = tuple(map(numba.typeof, arguments))
    try:
        try:
            dispatcher.compile(signature)
        except Exception:
            if dispatcher.signatures:  # It is compiled, and only the saving failed.
                return False
            dispatcher.recompile()  # This empties a damaged cache. Any other fault recurs below.
            dispatcher.compile(signature)
    except OSError:
        return False
    return True


def compiled(
    function: Callable[..., None], callees: list[Callable[..., Any]], arguments: tuple[Any, ...]
) -> Compiled:
    """The function in machine code. Of jobs that ask together, one compiles it.

    Where the cache is full or cannot be read, the process compiles the function for itself.
    """
    for callee in callees:
        _register(callee)
    uncached: Any = numba.njit(**_OPTIONS)(function)
    if (folder := cache_folder()) is None:
        return Compiled(uncached, stored=False)
    try:
        dispatcher = _caching_dispatcher(function, folder)
    except RuntimeError:  # numba finds no folder that it can write to.
        return Compiled(uncached, stored=False)
    with _one_compiler(folder / f"{function.__name__}.lock"):
        stored = _load_or_compile(dispatcher, arguments)

    def run(*arguments: Any) -> None:
        # Arguments of new types are compiled on their first call. A kernel opens no file, so an
        # OSError is the cache's, and comes before any argument is changed.
        with suppress(OSError):
            return dispatcher(*arguments)
        return uncached(*arguments)

    return Compiled(run, stored)
