"""The columns that could be a panel's time, and how much each looks like it."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from itertools import product

import numpy as np

from scpi_lib.core.arrays import Ints
from scpi_lib.core.names import as_name
from scpi_lib.data.date_formats import fitting_formats
from scpi_lib.data.hints import hinted, sounds_like
from scpi_lib.data.table import Table
from scpi_lib.data.time_parts import with_joined_time
from scpi_lib.data.timeline import Timeline
from scpi_lib.data.times import read_timeline, reads_as_period
from scpi_lib.errors import ScpiError
from scpi_lib.options import DataOptions

DATES, YEARS, COUNTS, OTHER = 4, 2, 1, 0
"""The scores of what a column holds. `COUNTS` are whole numbers in mostly equal steps."""
NAMED = 2
"""What a name adds to a score, or takes from it."""
_MOST_CANDIDATES = 30
_FEW_VALUES = 500
"""A column with no more distinct values is quick to read, and so is always tried."""
_MOST_PERIODS = 100_000


@dataclass(frozen=True)
class TimeCandidate:
    """A column of periods, or the columns of their parts."""

    columns: tuple[str, ...]
    timeline: Timeline
    position: Ints
    """By row."""
    score: int

    @property
    def options(self) -> DataOptions:
        """Those that read it."""
        time = self.columns if len(self.columns) > 1 else self.columns[0]
        return DataOptions(time=time, date_format=self.timeline.style.format)

    @property
    def in_calendar(self) -> bool:
        """Whether it holds dates or years."""
        return _content(self.timeline) >= YEARS


def _evenness(timeline: Timeline) -> float:
    """The share of its steps that are the shortest one."""
    return float(np.mean(np.isclose(np.diff(timeline.calendar), 1))) if len(timeline) > 1 else 0.0


def _content(timeline: Timeline) -> int:
    if timeline.style.compact:
        return DATES
    if _evenness(timeline) < 0.7:
        return OTHER
    if timeline.axis[0] > 1500 and timeline.axis[-1] < 2200:
        return YEARS
    return COUNTS if timeline.kind == "integer" else OTHER


def _readings(table: Table, name: str) -> Iterator[tuple[Timeline, Ints]]:
    """As it stands, or else under each format that it fits."""
    sample = table.cells(name, reads_as_period).drop_duplicates()
    if not 1 < len(sample) <= _MOST_PERIODS:
        return
    texts = [as_name(value) for value in sample.head(200)]
    if all(map(reads_as_period, sample.head(200))):
        with suppress(ScpiError):
            yield read_timeline(table, name, None)
            return
    for form in fitting_formats(texts):
        with suppress(ScpiError):
            yield read_timeline(table, name, form)


def _worth_trying(table: Table, names: list[str]) -> list[str]:
    """The columns to read as periods, chosen by their names and values and not by their place."""
    if len(names) <= _MOST_CANDIDATES:
        return hinted(names, "time")
    counts = {name: table.frame[name].nunique() for name in names}
    costly = sorted((name for name in names if counts[name] > _FEW_VALUES), key=counts.__getitem__)
    # The first column may be the time of a series, which has as many values as any measurement.
    skipped = set(hinted(costly, "time")[_MOST_CANDIDATES:]) - {names[0]}
    return hinted((name for name in names if name not in skipped), "time")


def time_candidates(table: Table, names: list[str]) -> list[TimeCandidate]:
    """The likeliest first."""
    found, joined = [], []
    for name in _worth_trying(table, names):
        # A measurement has about as many values as rows, and so has the time of a series.
        if name != names[0] and not sounds_like(name, "time"):
            cells = table.frame[name].head(5_000)
            if cells.nunique() > 0.9 * len(cells) and "." in as_name(cells.iloc[0]):
                continue
        read = max(_readings(table, name), key=lambda read: _evenness(read[0]), default=None)
        if read and len(read[0]) > 1:
            named = sounds_like(name, "time") or -sounds_like(name, "unit")
            found.append(TimeCandidate((name,), *read, _content(read[0]) + NAMED * named))
    years, months, days = (
        [n for n in names if sounds_like(n, k)] for k in ("year", "month", "day")
    )
    for parts in (*product(years, months), *product(years, months, days)):
        with suppress(ScpiError):
            whole = DataOptions(time=parts).time_name
            read = read_timeline(with_joined_time(table, parts, whole), whole, None)
            joined.append(TimeCandidate(parts, *read, YEARS + NAMED))
    # The month of the year is no time beside its year.
    cyclic = {name for candidate in joined for name in candidate.columns[1:]}
    found = [candidate for candidate in found if candidate.columns[0] not in cyclic]
    return sorted([*found, *joined], key=lambda candidate: -candidate.score)[:_MOST_CANDIDATES]


def order_doubt(time: TimeCandidate, others: list[TimeCandidate], unit: Ints) -> str:
    """Why its periods may not be in the order of time, if anything suggests so."""
    firsts = np.unique(time.position, return_index=True)[1]
    for other in others:
        by_period = other.position[firsts]
        shared = np.array_equal(by_period[time.position], other.position)
        weighty = other.in_calendar and (other.score >= time.score or not time.in_calendar)
        if shared and weighty and (np.diff(by_period) < 0).any():
            return f"{' and '.join(other.columns)} puts its periods in another order"
    rows = np.argsort(unit, kind="stable")
    earlier, later = (time.position[at][np.diff(unit[rows]) == 0] for at in (rows[:-1], rows[1:]))
    one_order = len(np.unique(earlier * len(firsts) + later)) < 1.5 * len(firsts)
    parts = len(time.columns) > 1
    if (
        (parts or not time.in_calendar)
        and one_order
        and (later < earlier).any()
        and (later > earlier).any()
    ):
        return "the rows have its periods in another order"
    return ""
