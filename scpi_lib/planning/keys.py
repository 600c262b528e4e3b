"""Keys: hashes of exactly what determines a result."""

import dataclasses
import hashlib
from functools import cache
from typing import Any

_SCALARS = frozenset({str, int, float, bool, type(None)})


def digest(*parts: str | bytes) -> str:
    """A short hash of some texts and bytes."""
    contents = [part.encode() if isinstance(part, str) else part for part in parts]
    hasher = hashlib.sha256(repr(list(map(len, contents))).encode())
    for content in contents:
        hasher.update(content)
    return hasher.hexdigest()[:24]


def content_key(value: Any, code: str = "") -> str:
    """The hash of a task, or of any other of the library's frozen values, and of the `code`."""
    parts: list[str | bytes] = [code]
    _add_parts(value, parts, {})
    return digest(*parts)


@cache
def field_names(kind: Any) -> tuple[str, ...]:
    """Of a dataclass."""
    return tuple(field.name for field in dataclasses.fields(kind))


def _add_parts(value: Any, parts: list[str | bytes], texts: dict[int, str]) -> None:
    """`texts` remembers the options and the names seen, which many units share."""
    kind: Any = type(value)
    if kind in _SCALARS:
        parts.append(repr(value))
    elif getattr(value, "ndim", 0):
        parts += f"{value.dtype.str}{value.shape}", value.tobytes()
    elif isinstance(value, dict):
        parts.append(f"map of {list(value)}")
        for item in value.values():
            _add_parts(item, parts, texts)
    elif (
        isinstance(value, tuple)
        and id(value) not in texts
        and not _SCALARS.issuperset(map(type, value))
    ):
        parts.append(f"tuple of {len(value)}")
        for item in value:
            _add_parts(item, parts, texts)
    elif isinstance(value, tuple):
        parts.append(texts.get(id(value)) or texts.setdefault(id(value), repr(value)))
    elif not dataclasses.is_dataclass(value):
        parts.append(repr(value.item() if hasattr(value, "ndim") else value))
    elif kind.__module__.startswith("scpi_lib.options"):  # Their repr is complete.
        parts.append(texts.get(id(value)) or texts.setdefault(id(value), repr(value)))
    else:
        parts.append(kind.__name__)
        for name in field_names(kind):
            _add_parts(getattr(value, name), parts, texts)
