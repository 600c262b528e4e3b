"""Which intervals a figure draws, and what its legend calls them."""

from functools import cached_property

import pandas as pd

from scpi_lib.figures.scenario_rows import ScenarioRows
from scpi_lib.uncertainty.methods import METHODS, IntervalMethod


class DrawnBounds(ScenarioRows):
    """Gives a scenario's effects with the bounds that the figure options ask for."""

    @cached_property
    def method(self) -> IntervalMethod:
        """The method of the intervals in the tables."""
        named = self.tables["effects"]["method"]
        return METHODS[named.iloc[0] if len(named) else self.scenario.inference.method]

    def effects(self, predictand: str, table: str = "effects") -> pd.DataFrame:
        """A predictand's rows, with the bounds to draw.

        The effect's interval is `effect - above` to `effect - below`, and the counterfactual's is
        `synthetic + below` to `synthetic + above`.
        """
        rows = self.tables[table]
        rows = rows[rows["predictand"] == predictand]
        if self.in_sample_only:
            return rows.assign(below=rows["in_lower"], above=rows["in_upper"])
        return rows.assign(
            below=(rows["in_lower"] + rows["out_lower"]).fillna(rows["effect"] - rows["upper"]),
            above=(rows["in_upper"] + rows["out_upper"]).fillna(rows["effect"] - rows["lower"]),
        )

    @property
    def imitates(self) -> bool:
        """Whether the intervals follow `scpi_pkg`'s conventions."""
        return bool((self.tables["notices"]["code"] == "scpi_pkg_conventions").any())

    @property
    def in_sample_only(self) -> bool:
        """Whether only the in-sample bounds are drawn, where the method has any."""
        return self.options.intervals == "in_sample" and self.method.in_sample_bounds

    @property
    def shows_band(self) -> bool:
        """Whether the simultaneous band is drawn."""
        return bool(self.options.band and not self.in_sample_only and self.scenario.inference.sims)

    def level(self, rows: pd.DataFrame) -> str:
        """The intervals' level and kind, for a legend."""
        if self.in_sample_only:
            mixed = any(
                u.inference != self.scenario.inference for u in self.scenario.units.values()
            )
            return (
                "in-sample"
                if mixed
                else f"{100 * (1 - self.scenario.inference.u_alpha):g}% in-sample"
            )
        return "/".join(f"{100 * level:g}%" for level in sorted(rows["level"].dropna().unique()))
