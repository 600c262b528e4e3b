"""`where`: the units that have some values of a column."""

from contextlib import suppress

import numpy as np

from scpi_lib.core.arrays import Mask
from scpi_lib.core.names import find, hint
from scpi_lib.data.periods import DateStyle, parse_period
from scpi_lib.data.switches import read_switch
from scpi_lib.errors import ConfigError
from scpi_lib.options.common import Range, Values


def having(texts: tuple[str, ...], wanted: Range | Values, key: str) -> Mask:
    """By unit, whether its text is one of the values, or within the range."""
    known, codes = np.unique(texts, return_inverse=True)
    if isinstance(wanted, dict):
        return _in_range(known.tolist(), wanted, key)[codes]
    picked = np.zeros(len(known), dtype=bool)
    for value in wanted:
        if isinstance(value, bool):
            hits = np.array([bool(text) and read_switch(text) == value for text in known])
        else:
            hits = known == find("" if value is None else value, set(known.tolist()))
        if not hits.any():
            raise ConfigError(f'{key}: no unit has "{value}". {hint(value, known.tolist())}')
        picked |= hits
    return picked[codes]


def _in_range(texts: list[str], ends: Range, key: str) -> Mask:
    points = np.array([_point(text, key) if text else np.nan for text in texts])
    first, last = ends.get("from"), ends.get("to")
    low = -np.inf if first is None else _point(first, key)
    return (points >= low) & (points <= (np.inf if last is None else _point(last, key)))


def _point(value: str | float, key: str) -> float:
    with suppress(ValueError):
        return float(value)
    with suppress(ValueError):
        return parse_period(value, DateStyle(None)).start
    raise ConfigError(f'{key}: a range needs numbers or periods, and "{value}" is neither.')
