"""Which treated units get a panel of their own."""

from functools import cached_property

import numpy as np

from scpi_lib.core.names import resolve
from scpi_lib.figures.bounds import DrawnBounds

MOST_PANELS = 30


class UnitPanels(DrawnBounds):
    """Chooses the units that the figures show one by one."""

    @cached_property
    def studied(self) -> list[str]:
        """The treated units, by adoption period and name."""
        units = self.tables["units"]
        return list(
            units[units["role"] == "treated"].sort_values("adoption", kind="stable")["unit"]
        )

    @cached_property
    def panels(self) -> list[str]:
        """The units that get a panel of their own."""
        if self.options.units:
            known = list(self.tables["units"]["unit"])
            named = [resolve(name, known, "unit", "figures.units") for name in self.options.units]
            if chosen := [unit for unit in named if unit in self.studied]:
                return chosen
        if len(self.studied) <= MOST_PANELS:
            return self.studied
        ranked = self.effects("TAUS").sort_values(["effect", "unit"])["unit"]
        return list(ranked.iloc[np.linspace(0, len(ranked) - 1, MOST_PANELS).round().astype(int)])

    @property
    def panels_note(self) -> str:
        """What to add to a title when not every unit is shown."""
        if len(self.panels) == len(self.studied):
            return ""
        order = "" if self.options.units else ", from least to greatest effect"
        return f" ({len(self.panels)} of {len(self.studied):,} units{order})"
