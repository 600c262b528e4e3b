"""The unit and the time: which columns make a panel, and whether others would do as well.

In a panel no unit has a period twice, a unit recurs in most periods, and the periods have an order.
"""

import re
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations

import numpy as np
import pandas as pd

from scpi_lib.core import limits
from scpi_lib.core.arrays import Ints
from scpi_lib.core.names import as_name
from scpi_lib.data.guess.times import NAMED, TimeCandidate, order_doubt
from scpi_lib.data.hints import sounds_like
from scpi_lib.data.table import Table
from scpi_lib.data.wide import LEAST_PERIODS

_LEAST_FILL, _SURE_FILL = 0.2, 0.5
LEAST_UNITS = 3
_MOST_PARTS, _MOST_TIMES = 10, 4
"""How many of the likeliest columns are tried for units that need several."""


@dataclass(frozen=True)
class UnitCandidate:
    """A column, or several, that may name the units."""

    columns: tuple[str, ...]
    codes: Ints
    """By row, numbered in the order of their first rows. Equal codes are equal units."""
    score: int

    @cached_property
    def count(self) -> int:
        """Of the units."""
        return int(self.codes.max()) + 1


@dataclass(frozen=True)
class Index:
    """A unit and a time that identify the rows."""

    unit: UnitCandidate
    time: TimeCandidate
    fill: float
    """The share of units by periods that has a row."""

    @property
    def score(self) -> float:
        """How likely it is."""
        return self.unit.score + self.time.score + 2 * self.fill

    def same_time(self, other: "Index") -> bool:
        """Whether the two give each row the same place in time."""
        return np.array_equal(self.time.position, other.time.position)

    def same_units(self, other: "Index") -> bool:
        """Whether the two split the rows alike."""
        return np.array_equal(self.unit.codes, other.unit.codes)


def unit_candidates(
    table: Table, names: list[str], dates: Collection[str] = ()
) -> list[UnitCandidate]:
    """Names before codes, and short codes before numbers that may measure something."""
    ranked = []
    for name in names:
        first = as_name(table.texts(name).iloc[0])
        if not re.fullmatch(r"-?\d+\.\d+", first):
            numeric = bool(re.fullmatch(r"[\d.,+-]*", first))
            named, size = sounds_like(name, "unit"), sounds_like(name, "size")
            score = NAMED * ((not numeric or (named and not size)) - sounds_like(name, "time"))
            score = -NAMED if name in dates and not named else score
            codes = pd.factorize(table.texts(name), use_na_sentinel=False)[0].astype(np.int64)
            order = -score, numeric, not named, size, numeric * len(first)
            ranked.append((order, UnitCandidate((name,), codes, score)))
    return [candidate for _, candidate in sorted(ranked, key=lambda pair: pair[0])]


def _fill(unit: UnitCandidate, time: TimeCandidate) -> float:
    """0 unless the two tell the rows apart."""
    rows, cells = len(unit.codes), unit.count * len(time.timeline)
    if unit.count < LEAST_UNITS or not rows <= cells <= min(rows / _LEAST_FILL, limits.GRID_CELLS):
        return 0.0
    unique = np.bincount(unit.codes * len(time.timeline) + time.position).max() == 1
    return rows / cells if unique and not set(unit.columns) & set(time.columns) else 0.0


def _compounds(table: Table, singles: list[UnitCandidate], size: int) -> Iterator[UnitCandidate]:
    parts = [unit for unit in singles if 1 < unit.count <= len(unit.codes) / LEAST_PERIODS]
    for chosen in combinations(parts[:_MOST_PARTS], size):
        codes = chosen[0].codes
        for part in chosen[1:]:
            codes = pd.factorize(codes * part.count + part.codes)[0].astype(np.int64)
        columns = sorted((part.columns[0] for part in chosen), key=table.columns.index)
        yield UnitCandidate(tuple(columns), codes, min(part.score for part in chosen) - 1)


def indexes(table: Table, names: list[str], times: list[TimeCandidate]) -> list[Index]:
    """Every reading as a panel, the likeliest first. A unit has as few columns as will do."""
    dates = [time.columns[0] for time in times if time.timeline.style.compact]
    singles, found = unit_candidates(table, names, dates), list[Index]()
    open_ = [time for time in times if len(time.timeline) >= LEAST_PERIODS]
    for size in (1, 2, 3):
        for unit in singles if size == 1 else _compounds(table, singles, size):
            found += [Index(unit, time, fill) for time in open_ if (fill := _fill(unit, time))]
        best = max((index.unit.score + index.time.score for index in found), default=-NAMED)
        open_ = [time for time in open_[:_MOST_TIMES] if time.score + NAMED - 1 >= best]
        if not open_:
            break
    return sorted(found, key=lambda index: -index.score)


def doubts(table: Table, found: list[Index], times: list[TimeCandidate]) -> dict[str, str]:
    """By key, why the first of these readings needs a look."""
    best, unsure = found[0], {}
    unit, time = best.unit, best.time
    for rival in (index for index in found[:0:-1] if index.score > best.score - 1):
        if not best.same_units(rival):
            unsure["unit"] = f"{' and '.join(rival.unit.columns)} would make a panel too"
        if not best.same_time(rival):
            unsure["time"] = f"{' and '.join(rival.time.columns)} would make a panel too"
    if time.score < NAMED:
        unsure.setdefault("time", "neither its values nor its name show that it is time")
    if not time.in_calendar and any(
        other.in_calendar and _splits(unit, other) and other.score > NAMED for other in times
    ):
        unsure.setdefault("time", "it may count the periods within a year")
    if doubt := order_doubt(time, [other for other in times if other is not time], unit.codes):
        unsure["time"] = doubt
    if unit.score <= 0:
        unsure.setdefault("unit", "it identifies the rows, but it may be a measurement")
    if best.fill < _SURE_FILL:
        unsure["unit"] = f"its units have only {best.fill:.0%} of the periods"
    crossed = unit.count == np.prod([table.frame[name].nunique() for name in unit.columns])
    unnamed = [name for name in unit.columns if not sounds_like(name, "place")]
    if len(unit.columns) > 1 and crossed and unnamed:
        unsure["unit"] = f"if {unnamed[-1]} names variables, pick one with `keep` instead"
    return unsure


def _splits(unit: UnitCandidate, time: TimeCandidate) -> bool:
    """Whether each unit has one of its periods, and each period about as many units."""
    pairs = np.unique(unit.codes * len(time.timeline) + time.position)
    counts = np.bincount(pairs % len(time.timeline))
    return len(pairs) == unit.count and bool(counts.min() >= max(0.8 * counts.max(), LEAST_UNITS))
