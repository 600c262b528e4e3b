"""Loops that Python interprets until compiling them with numba gains time.

Both ways give the same bits, so no result depends on which ran. To keep it so, a kernel uses scalar
arithmetic, `np.sqrt` and `math.exp` only. NumPy rounds `x ** 2` and `np.exp` otherwise than
compiled code does, and sums arrays in another order.
"""

import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cached_property
from time import thread_time
from typing import Any, Generic, ParamSpec, TypeVar

import numpy as np

from scpi_lib.solvers.kernels.cache import Ledger

Function = TypeVar("Function", bound=Callable[..., Any])
Arguments = ParamSpec("Arguments")

_CALLS_AHEAD = ContextVar("calls_ahead", default=2)
"""How many times a call's forecast counts. A call is seldom the last."""
_INNER: list[Callable[..., Any]] = []


def inner(function: Function) -> Function:
    """Mark a function that only kernels call, so that it is compiled along with them."""
    _INNER.append(function)
    return function


@inner
def square(x: float) -> float:
    """`x ** 2`, rounded alike whether interpreted or compiled."""
    return x * x


@contextmanager
def expecting(calls: int) -> Iterator[None]:
    """Announce about so many like calls, so that a long search compiles its kernel at the start."""
    token = _CALLS_AHEAD.set(calls)
    try:
        yield
    finally:
        _CALLS_AHEAD.reset(token)


def _arrays(argument: Any) -> Iterator[np.ndarray]:
    """Those that a kernel could change."""
    if isinstance(argument, tuple):
        for part in argument:
            yield from _arrays(part)
    elif isinstance(argument, np.ndarray) and argument.flags.writeable:
        yield argument


class Kernel(Generic[Arguments]):
    """A loop that fills some of its arguments.

    It is compiled once the work ahead exceeds `compile_seconds`, and from then on every process
    loads it from the cache. That work is the calls in hand and, since studies are run again and
    again, twice the time that all processes have spent interpreting it.
    """

    def __init__(
        self,
        function: Callable[Arguments, None],
        compile_seconds: float,
        forecast: Callable[..., float],
    ) -> None:
        self.function, self.compile_seconds, self.forecast = function, compile_seconds, forecast
        self._compiled: Callable[..., None] | None = None

    def __call__(self, *arguments: Arguments.args, **_: Arguments.kwargs) -> None:
        if self._compiled is not None or self._compiling_gains(arguments):
            self.run_compiled(*arguments)
            return
        start, before = thread_time(), [(array, array.copy()) for array in _arrays(arguments)]
        try:
            self.run_interpreted(*arguments)
        except ZeroDivisionError:  # Two of Python's own floats met, where compiled code goes on.
            for array, values in before:
                array[...] = values
            self.run_compiled(*arguments)
        self._ledger.add(thread_time() - start)

    def run_interpreted(self, *arguments: Any) -> None:
        """Run without numba. NumPy's floats then give inf and NaN silently, as compiled ones do."""
        function: Callable[..., None] = self.function
        with np.errstate(all="ignore"):
            function(*arguments)

    def run_compiled(self, *arguments: Any) -> None:
        """Run as machine code."""
        if self._compiled is None:
            from scpi_lib.solvers.kernels.compiling import compiled

            self._compiled, stored = compiled(self.function, _INNER, arguments)
            if stored:
                self._ledger.add(np.inf)
        self._compiled(*arguments)

    @cached_property
    def _ledger(self) -> Ledger:
        return Ledger(self.function.__name__)

    def _compiling_gains(self, arguments: tuple[Any, ...]) -> bool:
        if os.environ.get("SCPI_FLOW_COMPILE") == "always":
            return True
        ahead = 2 * self._ledger.seconds + _CALLS_AHEAD.get() * self.forecast(*arguments)
        return not ahead < self.compile_seconds


def kernel(
    compile_seconds: float, forecast: Callable[..., float]
) -> Callable[[Callable[Arguments, None]], Kernel[Arguments]]:
    """A function that Python calls. `forecast` takes its arguments, and gives interpreted seconds.

    Both times need only be right to a factor of about two.
    """
    return lambda function: Kernel(function, compile_seconds, forecast)
