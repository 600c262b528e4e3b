"""The panel: every variable on a unit by period grid, and who is treated when."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from scpi_lib.core.arrays import Floats, Ints, Mask
from scpi_lib.core.names import resolve
from scpi_lib.data.assignment import NEVER, Assignment
from scpi_lib.data.seeding import unit_seeds
from scpi_lib.data.timeline import Timeline
from scpi_lib.errors import Notice
from scpi_lib.options import Selection, UnitFilter

OBSERVED, CONTROLLED = "\0observed", "\0controlled"
"""Under `design.controls`, the names of the data's outcome and of the part that was removed."""
DOSE = "\0dose"
"""Under `data.dose`, the name of each cell's dose less the unit's first."""
AS_READ, TREATED, IMPUTED = "\0as read", "\0treated", "\0imputed"
"""Under episodes, the names of the outcome without the spells' gaps, of the treatment as 0 or 1,
and of the sum of unit and period effects."""


@dataclass(frozen=True)
class Panel:
    """`values[name]` is units by periods, NaN where missing. Units are sorted by name."""

    units: tuple[str, ...]
    timeline: Timeline
    outcome: str
    values: dict[str, Floats]
    assignment: Assignment
    notices: tuple[Notice, ...] = ()
    collapsed: dict[str, tuple[str, ...]] = field(default_factory=dict)
    """The rows that `design.collapse` adds after the units, with the units that each averages."""
    present: Mask | None = None
    traits: dict[str, tuple[str, ...]] = field(default_factory=dict)
    """By unit, the values of the columns that selections go by."""
    logged: tuple[str, ...] = ()
    origin: int = 0
    """The first period in which a never-treated donor is observed.

    Designs count periods from here, so that a treated unit with a longer history does not shift
    the other units' random draws.
    """
    effective_sizes: dict[str, float] = field(default_factory=dict)
    """For each of the `collapsed`, (sum of its members' weights)^2 / (sum of their squares)."""
    classes: dict[str, tuple[str, ...]] = field(default_factory=dict)
    """The labels of each control that holds classes. Its values are positions among them."""
    indicators: tuple[str, ...] = ()
    """The names of the values that are 1 in one of those classes, once a scenario is laid out."""
    cluster_names: tuple[str, ...] = ()
    """By unit, under `data.cluster`."""
    episodes: dict[str, int] = field(default_factory=dict)
    """By episode, its unit's row. The episodes' own rows follow those of the units."""
    from_exits: bool = False
    """Whether an episode's adoption is the end of its spell."""

    @cached_property
    def index(self) -> dict[str, int]:
        """Each unit's row."""
        return {name: row for row, name in enumerate(self.units)}

    @cached_property
    def names(self) -> np.ndarray:
        """The units, to be picked by row."""
        return np.array(self.units, dtype=object)

    @property
    def adoption(self) -> Ints:
        """By unit, its first treated position, or NEVER."""
        return self.assignment.adoption

    @cached_property
    def clustered(self) -> bool:
        """Whether any units share a cluster."""
        return 0 < len(set(self.cluster_names)) < self.count

    @property
    def count(self) -> int:
        """How many rows are units of the data, before those of means and episodes."""
        return len(self.units) - len(self.collapsed) - len(self.episodes)

    @cached_property
    def owners(self) -> Ints:
        """By row, that of the unit whose episode it is, or else itself."""
        owners = np.arange(len(self.units))
        owners[len(owners) - len(self.episodes) :] = list(self.episodes.values())
        return owners

    @property
    def untreated(self) -> Mask:
        """Units by periods: where no treatment can have been felt yet."""
        return self.assignment.untreated(len(self.timeline))

    @property
    def rows_present(self) -> Mask:
        """Units by periods: where the data has a row."""
        return ~np.isnan(self.values[self.outcome]) if self.present is None else self.present

    def in_periods(self, kept: Ints) -> "Panel":
        """The panel in some of its periods. A unit that adopts after them is never treated."""
        if len(kept) == len(self.timeline):
            return self
        return replace(
            self,
            timeline=replace(self.timeline, axis=self.timeline.axis[kept]),
            values={name: grid[:, kept] for name, grid in self.values.items()},
            assignment=self.assignment.in_periods(kept),
            present=self.rows_present[:, kept],
        )

    @cached_property
    def seeds(self) -> Ints:
        """By unit, the number under which seeded samples know it. No treated value shapes it."""
        untreated = np.arange(len(self.timeline)) < self.adoption[:, None]
        return unit_seeds(self.values[self.outcome], untreated)

    def cohort_name(self, adoption: int) -> str:
        """The name of the units that adopt at this position."""
        return f"cohort {self.timeline.value(adoption)}"

    @cached_property
    def _trait_codes(self) -> dict[str, Ints]:
        return {
            name: np.unique(by_unit, return_inverse=True)[1]
            for name, by_unit in self.traits.items()
        }

    def alike(self, column: str, rows: Ints | int) -> Mask:
        """By unit, whether it has a value of the column that one of `rows` has too."""
        codes = self._trait_codes[column]
        blank = codes[self.traits[column].index("")] if "" in self.traits[column] else -1
        return np.isin(codes, codes[rows]) & (codes != blank)

    def row(self, name: object, key: str) -> int:
        """The row of a unit that the config's `key` names."""
        return self.index[resolve(name, self.index, "unit", key)]

    def never_treated(self, selection: Selection | None, key: str) -> Ints:
        """Those of a selection's rows. Remembered, since every treated unit asks."""
        if (text := repr(selection)) not in self._never_treated:
            rows = self.select(selection, key)
            self._never_treated[text] = rows[self.adoption[rows] == NEVER]
        return self._never_treated[text]

    @cached_property
    def _never_treated(self) -> dict[str, Ints]:
        return {}

    def select(self, selection: Selection | None, key: str) -> Ints:
        """The rows that a selection picks, in order. A unit's name stands for its episodes too."""
        if isinstance(selection, tuple):
            return np.flatnonzero(self._named(selection, key))
        rule = selection or UnitFilter()
        picked = np.ones(len(self.units), dtype=bool)
        if rule.adoption is not None:
            window = self.timeline.between(*rule.adoption, f"{key}.adoption")
            picked = self.adoption >= window.start
            if rule.adoption[1] is not None:
                picked &= self.adoption < window.stop
        for column, wanted in rule.where.items():
            from scpi_lib.data.matching import having  # It needs pandas, which most jobs do not.

            # An aggregate unit goes by its members.
            count = len(self.units) - len(self.collapsed)
            texts, style = self.traits[column][:count], self.timeline.style
            picked[:count] &= having(texts, wanted, f"{key}.where.{column}", style)
        return np.flatnonzero(picked & ~self._named(rule.exclude, f"{key}.exclude"))

    def _named(self, names: tuple[object, ...], key: str) -> Mask:
        named = np.zeros(len(self.units), dtype=bool)
        named[[self.row(name, key) for name in names]] = True
        return named | named[self.owners]
