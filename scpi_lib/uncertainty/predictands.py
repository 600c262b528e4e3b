"""What both methods estimate: rows of TSUS, TAUS, TSUA and TAUA, and the groups they average."""

from dataclasses import dataclass
from typing import Any

from scpi_lib.arrays import Floats, Ints
from scpi_lib.errors import Notice
from scpi_lib.names import listing


@dataclass(frozen=True)
class Estimates:
    """Rows of the effects table that share a predictand and a unit or group."""

    predictand: str
    columns: dict[str, Floats]
    unit: str | None = None
    group: str | None = None
    event_time: Ints | None = None

    def keys(self, adoption: int | None) -> dict[str, Any]:
        """The identifying columns. A unit's `adoption` turns event times into periods."""
        times = self.event_time
        return {
            "predictand": self.predictand,
            "unit": self.unit,
            "group": self.group,
            "event_time": times,
            "time": None if adoption is None or times is None else adoption + times,
        }


@dataclass(frozen=True)
class Group:
    """The units that an average is over, and its number of event times from 0."""

    members: frozenset[str]
    length: int


def balance(lengths: dict[str, int], horizon: int | None) -> Group:
    """The members that are observed long enough, and the event times that they share."""
    length = min(horizon, max(lengths.values())) if horizon else min(lengths.values())
    return Group(frozenset(unit for unit, own in lengths.items() if own >= length), length)


def balanced_groups(
    groups: dict[str, dict[str, int]], horizon: int | None
) -> tuple[dict[str, Group], list[Notice]]:
    """`groups` gives each member's number of event times."""
    balanced, notices = {}, []
    for name, lengths in groups.items():
        if not lengths:
            message = f"Group {name} has no member with never-treated donors, so no averages."
            notices.append(Notice(None, "group_empty", message))
            continue
        balanced[name] = group = balance(lengths, horizon)
        if len(group.members) < len(lengths):
            short = listing(unit for unit in lengths if unit not in group.members)
            message = f"Group {name} spans {group.length} event times, which leaves out {short}."
            notices.append(Notice(None, "group_unbalanced", message))
    return balanced, notices
