"""Measure a config's depth and size as if its aliases were written out, without writing them out.

Ten lines of aliases can stand for a billion values, and an alias can stand inside its own anchor.
"""

from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from itertools import chain
from typing import Any

import yaml

from scpi_lib.core import limits
from scpi_lib.errors import ConfigError

LISTS = (list, tuple, set, frozenset, range)
"""The Python types that a config may use for a list."""
_NUMBER_SIZE = 2
"""The fewest characters that a number takes in a list: a digit and a comma."""
_TOO_DEEP = f"lists and maps are nested deeper than the limit of {limits.CONFIG_DEPTH} levels."
_TOO_LARGE = (
    f"with every repeated part written out, the config is over the limit of "
    f"{limits.CONFIG_BYTES // 1024**2} MiB. Repeat less, or give large matrices as files."
)


@dataclass
class Extent:
    """The characters that a value takes, and the levels of lists and maps that it has."""

    size: int = 1
    depth: int = 1

    def include(self, part: "Extent") -> None:
        """Count one more entry of this list or map."""
        self.size += part.size
        self.depth = max(self.depth, part.depth + 1)


def check_yaml_extent(text: str, source: str) -> None:
    """Refuse a YAML text that is over a limit. Raises YAMLError if the text is not YAML."""
    if yaml.__with_libyaml__:  # Its parser is far faster, but words its errors differently.
        with suppress(yaml.YAMLError):
            return _check_events(yaml.parse(text, yaml.CSafeLoader), source)
    return _check_events(yaml.parse(text, yaml.SafeLoader), source)


def _check_events(events: Iterable[Any], source: str) -> None:
    anchors: dict[str | None, Extent] = {}
    unclosed: list[Extent] = []

    def refusal(problem: str) -> ConfigError:
        return ConfigError(f"{source}, line {event.start_mark.line + 1}: {problem}")

    for event in events:
        if isinstance(event, yaml.ScalarEvent):
            anchors[event.anchor] = part = Extent(len(event.value) + 1, 0)
        elif isinstance(event, yaml.CollectionStartEvent):
            anchors[event.anchor] = opened = Extent()
            unclosed.append(opened)
            if len(unclosed) > limits.CONFIG_DEPTH:
                raise refusal(_TOO_DEEP)
            continue
        elif isinstance(event, yaml.CollectionEndEvent):
            part = unclosed.pop()
        elif isinstance(event, yaml.AliasEvent) and event.anchor in anchors:
            part = anchors[event.anchor]
            if any(part is outer for outer in unclosed):
                raise refusal(f"*{event.anchor} is inside its own anchor, so it would never end.")
            if len(unclosed) + part.depth > limits.CONFIG_DEPTH:
                raise refusal(_TOO_DEEP)
        else:
            continue
        if unclosed:
            unclosed[-1].include(part)
            if unclosed[-1].size > limits.CONFIG_BYTES:
                raise refusal(_TOO_LARGE)


def check_extent(config: Any) -> None:
    """Refuse a config of Python objects that is over a limit. An array counts as one value."""
    measured: dict[int, tuple[Any, Extent]] = {}  # Holding each object keeps its id from reuse.

    def measure(value: Any, outer: tuple[Any, ...], keys: tuple[str, ...]) -> Extent:
        if not isinstance(value, (Mapping, *LISTS)):
            return Extent(len(value) + 1 if isinstance(value, str) else _NUMBER_SIZE, 0)
        where = ".".join(keys[:4]) or "config"
        if any(value is container for container in outer):
            raise ConfigError(f"{where}: the config contains itself there, so it would never end.")
        extent = measured[id(value)][1] if id(value) in measured else Extent()
        if len(outer) + extent.depth > limits.CONFIG_DEPTH:
            raise ConfigError(f"{where}: {_TOO_DEEP}")
        if id(value) in measured:
            return extent
        if len(value) * _NUMBER_SIZE > limits.CONFIG_BYTES:
            raise ConfigError(f"{where}: {_TOO_LARGE}")
        entries = value.items() if isinstance(value, Mapping) else ()
        named = ((item, (*keys, str(key))) for key, item in entries)
        for item, path in chain(((item, keys) for item in value), named):
            extent.include(measure(item, (*outer, value), path))
            if extent.size > limits.CONFIG_BYTES:
                raise ConfigError(f"{where}: {_TOO_LARGE}")
        measured[id(value)] = value, extent
        return extent

    measure(config, (), ())
