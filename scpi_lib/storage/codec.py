"""The library's frozen values as JSON and back, without pickle."""

import dataclasses
import importlib
import json
from collections.abc import Callable
from functools import cache
from typing import Any

from scpi_lib.errors import StorageError
from scpi_lib.planning.keys import field_names

_PLAIN = frozenset({str, int, float, bool, type(None)})


def encode(value: Any, array: Callable[[Any], Any] | None = None) -> Any:
    """A JSON tree. `array` stores a NumPy array elsewhere and returns a reference to it.

    Lists must already hold only JSON values; they pass through, which keeps long columns fast.
    """
    kind: Any = type(value)
    if kind in _PLAIN:
        return value
    if kind is tuple and _PLAIN.issuperset(map(type, value)):
        return {"plain": list(value)}
    if dataclasses.is_dataclass(value):
        items = {name: encode(getattr(value, name), array) for name in field_names(kind)}
        return {"type": f"{kind.__module__}:{kind.__name__}", "fields": items}
    if isinstance(value, dict):
        return {"map": [[key, encode(item, array)] for key, item in value.items()]}
    if isinstance(value, tuple):
        return {"tuple": [encode(item, array) for item in value]}
    if hasattr(value, "ndim"):
        return {"array": array(value)} if value.ndim and array else value.item()
    return value


def decode(tree: Any, array: Callable[[Any], Any] | None = None) -> Any:
    """The inverse of `encode`. It builds nothing but this library's dataclasses."""
    if not isinstance(tree, dict):
        return tree
    if "map" in tree:
        return {key: decode(item, array) for key, item in tree["map"]}
    if "plain" in tree:
        return tuple(tree["plain"])
    if "tuple" in tree:
        return tuple(decode(item, array) for item in tree["tuple"])
    if "array" in tree and array:
        return array(tree["array"])
    return _class(tree["type"])(
        **{key: decode(item, array) for key, item in tree["fields"].items()}
    )


@cache
def _class(path: str) -> type:
    module, name = path.split(":")
    known = module.startswith("scpi_lib.")
    kind = getattr(importlib.import_module(module), name) if known else None
    if not (isinstance(kind, type) and dataclasses.is_dataclass(kind)):
        raise StorageError(f"A stored value has the unknown type {path}.")
    return kind


def dumps(value: Any) -> str:
    """A value without arrays as text."""
    return json.dumps(encode(value))


def loads(text: str) -> Any:
    """The inverse of `dumps`."""
    return decode(json.loads(text))
