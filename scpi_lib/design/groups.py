"""Which of the studied units each group holds."""

from scpi_lib.data.panel import Panel
from scpi_lib.errors import ConfigError, Notice
from scpi_lib.notices import notice
from scpi_lib.options import ALL, Scenario, Selection


def _whole_cohorts(panel: Panel, picked: list[str], selection: Selection, key: str) -> list[str]:
    """The other units that a selection picks, and the cohorts that it names or holds whole."""
    merged = {*panel.collapsed, *(unit for members in panel.collapsed.values() for unit in members)}
    cohorts = [name for name in picked if name not in merged]
    for name, members in panel.collapsed.items():
        share = len(set(members) & set(picked)) / len(members)
        if 0 < share < 1:
            raise ConfigError(f"{key} picks only part of {name}, which design.collapse merges.")
        # A rule can exclude a cohort by its own name or by its members'; a list includes it so.
        if (any if isinstance(selection, tuple) else all)((name in picked, share)):
            cohorts.append(name)
    return cohorts


def select_groups(
    panel: Panel, scenario: Scenario, studied: list[str], notices: list[Notice], strict: bool
) -> dict[str, tuple[str, ...]]:
    """Each group's studied units. Unless `strict`, a group without any is left out."""
    groups = {ALL: tuple(studied)} if len(studied) > 1 else {}
    known, owners = set(studied), set(panel.names[list(panel.episodes.values())])
    for name, selection in scenario.groups.items():
        picked = [panel.units[row] for row in panel.select(selection, f"groups.{name}")]
        if panel.episodes:
            picked = [name for name in picked if name in panel.episodes or name not in owners]
        if panel.collapsed:
            picked = _whole_cohorts(panel, picked, selection, f"groups.{name}")
        members = tuple(unit for unit in picked if unit in known)
        if not members and not strict:
            notices.append(notice("group_empty", None, "members", group=name))
            continue
        if not members:
            raise ConfigError(f"groups.{name} selects none of the treated units studied.")
        if isinstance(selection, tuple) and len(members) < len(picked):
            absent = sorted(set(picked) - known)
            notices.append(notice("group_member_absent", group=name, units=absent))
        groups[name] = members
    return groups
