"""Keys: hashes of exactly what determines a result."""

import dataclasses
import hashlib
from collections.abc import Iterator
from functools import cache
from typing import Any


def digest(*parts: str | bytes) -> str:
    """A short hash of some texts and bytes."""
    hasher = hashlib.sha256()
    for part in parts:
        content = part.encode() if isinstance(part, str) else part
        hasher.update(len(content).to_bytes(8))
        hasher.update(content)
    return hasher.hexdigest()[:24]


def content_key(value: Any, code: str = "") -> str:
    """The hash of a task, or of any other of the library's frozen values, and of the `code`."""
    return digest(code, *_parts(value))


@cache
def field_names(kind: Any) -> tuple[str, ...]:
    """Of a dataclass."""
    return tuple(field.name for field in dataclasses.fields(kind))


def _parts(value: Any) -> Iterator[str | bytes]:
    if dataclasses.is_dataclass(value):
        kind: Any = type(value)
        yield kind.__name__
        if kind.__module__.startswith("scpi_lib.options"):  # Their repr is complete.
            yield repr(value)
        else:
            for name in field_names(kind):
                yield from _parts(getattr(value, name))
    elif isinstance(value, dict):
        yield f"map of {len(value)}"
        for key, item in value.items():
            yield repr(key)
            yield from _parts(item)
    elif isinstance(value, tuple) and not set(map(type, value)) <= {str, int}:
        yield f"tuple of {len(value)}"
        for item in value:
            yield from _parts(item)
    elif getattr(value, "ndim", 0):
        yield from (f"{value.dtype.str} {value.shape}", value.tobytes())
    else:
        yield repr(value.item() if hasattr(value, "ndim") else value)
