"""What the HTML report says about one scenario."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from scpi_lib.figures.view import View
from scpi_lib.names import listing
from scpi_lib.report import scope
from scpi_lib.report.summary import Records, interval, number, records

POOR_FIT = 0.5
"""A fit is poor if it leaves more than this share of the unit's pre-treatment variance,"""
OUTLYING_FIT = 3
"""or if its RMSPE is over this many times the median unit's."""
MOST_LISTED = 12
_LEAST_WEIGHT = 0.001


def _rounded(frame: pd.DataFrame, columns: str) -> list[list[Any]]:
    """Rows for the page's script. JSON has no infinity, so that is spelt as JavaScript reads it."""

    def cell(value: Any) -> Any:
        if isinstance(value, float):
            return (
                float(f"{value:.6g}")
                if np.isfinite(value)
                else str(value).replace("inf", "Infinity")
            )
        return value if value is None or isinstance(value, int) else str(value)

    return [[cell(value) for value in row.values()] for row in records(frame[columns.split()])]


@dataclass(frozen=True)
class Content:
    """One scenario's sentences and rows."""

    view: View

    def rows(self, predictand: str) -> Records:
        """A predictand's rows of `effects`."""
        return records(self.view.effects(predictand))

    @cached_property
    def averages(self) -> Records:
        """The time-averaged effects by group, or else by unit, each with a `name`."""
        groups = [row | {"name": row["group"]} for row in self.rows("TAUA")]
        return groups or [row | {"name": row["unit"]} for row in self.rows("TAUS")]

    def headline(self) -> Iterator[str]:
        """The main finding, in words."""
        first, units = self.averages[0], self.rows("TAUS")
        effects, whom = records(self.view.tables["effects"]), str(first["name"])
        if first["predictand"] == "TAUA":
            whom = scope.share_of_units(first, effects)
        elif first["n_units"] > 1 or len(units) > 1:
            whom += f" ({scope.share_of_units(first, effects)})"
        if first["effect"] is None:
            yield f"There is no post-treatment period with an effect for {whom}."
            return
        yield (
            f"For {whom}, the average effect on {self.view.outcome} over "
            f"{scope.span(scope.event_times(first, effects))} is {number(first['effect'])}."
        )
        if first["lower"] is not None and first["upper"] is not None:
            verdict = "includes" if first["lower"] <= 0 <= first["upper"] else "excludes"
            level = f"{100 * first['level']:g}%"
            yield f"Its {level} prediction interval, {interval(first)}, {verdict} zero."
        if len(units) > 1 and first["level"]:
            above = sum((row["lower"] or 0) > 0 for row in units)
            below = sum((row["upper"] or 0) < 0 for row in units)
            kind = "Cohorts" if any(row["n_units"] > 1 for row in units) else "Units"
            yield f"{kind} with an interval wholly above zero: {above}; wholly below: {below}."

    def notices(self) -> Records:
        """By code: how many there are, and the messages with the units that each concerns."""
        found = []
        for code, own in self.view.tables["notices"].groupby("code", sort=False):
            by_message = own.groupby("message", sort=False)["unit"]
            items = [(listing(units.dropna()), message) for message, units in by_message]
            found.append(
                {
                    "code": code,
                    "count": len(own),
                    "shown": items[:MOST_LISTED],
                    "more": len(items) - MOST_LISTED,
                }
            )
        return found

    def poor_fits(self) -> list[str]:
        """The units that are fitted poorly, the largest RMSPE first."""
        series = self.view.own("series").dropna(subset=["observed", "synthetic"])
        variance = series[series["event_time"] < 0].groupby("unit")["observed"].var(ddof=0)
        fits = self.view.own("fits").query("not perfect_fit")
        rmspe = fits.set_index("unit")["rmspe_pre"].sort_values(ascending=False)
        unexplained = rmspe**2 > POOR_FIT * variance.reindex(rmspe.index)
        return list(rmspe.index[unexplained | (rmspe > OUTLYING_FIT * rmspe.median())])

    def robustness(self) -> Iterator[str]:
        """What each check found, in words."""
        tables, first = self.view.tables, self.averages[0]
        key = "group" if first["predictand"] == "TAUA" else "unit"

        def headline_rows(table: str) -> pd.DataFrame:
            rows = tables[table]
            return rows[(rows["predictand"] == first["predictand"]) & (rows[key] == first["name"])]

        for row in records(headline_rows("placebo_shift")):
            shift = self.view.scenario.robustness.placebo_shift
            bounds = f" {interval(row)}" if row["level"] else ""
            effect = number(row["effect"]) + bounds
            yield f"With adoption moved {shift} periods earlier, the average effect is {effect}."
        if len(effects := headline_rows("leave_one_out")["effect"]):
            least, most = number(effects.min()), number(effects.max())
            yield f"Without any one donor, the average effect lies between {least} and {most}."
        for breakdown in headline_rows("sensitivity")["breakdown"].dropna().iloc[:1]:
            scale = "donors' errors" if self.view.calibrated else "out-of-sample scale"
            yield (
                f"The main interval reaches zero at {breakdown:.2g} times the {scale}."
                if breakdown > 0
                else "The main interval contains zero even without out-of-sample uncertainty."
            )

    def backtest(self) -> Records:
        """The rows of `backtest`."""
        return records(self.view.tables["backtest"])

    def group_tests(self) -> Records:
        """The tests of groups."""
        tests = self.view.tables["tests"]
        return records(tests[tests["group"].notna()])

    def units(self) -> Records:
        """What the page's script shows for each unit."""
        view, tables = self.view, self.view.tables
        weights, tests = view.own("weights"), tables["tests"]
        weights = weights[weights["weight"].abs() >= _LEAST_WEIGHT].sort_values(
            "weight", ascending=False
        )
        table = view.effects("TAUS").merge(
            view.own("fits")[["unit", "rmspe_pre", "n_pre", "n_donors"]]
        )
        table = table.merge(tables["units"][["unit", "adoption"]])
        parts = {
            "row": (table, "adoption effect lower upper rmspe_pre n_pre n_donors"),
            "series": (view.own("series"), "time event_time observed synthetic"),
            "cells": (
                view.effects("TSUS"),
                "time event_time effect lower upper synthetic below above",
            ),
            "weights": (weights, "donor weight"),
            "tests": (tests[tests["unit"].notna()], "test time estimate lower upper p_value"),
            "balance": (view.own("balance"), "predictor treated synthetic donor_mean"),
            "notices": (tables["notices"], "message"),
        }
        units: dict[str, Any] = {unit: {"name": unit} for unit in table["unit"]}
        for part, (frame, columns) in parts.items():
            for unit, row in zip(frame["unit"], _rounded(frame, columns), strict=True):
                units.get(unit, {}).setdefault(part, []).append(row)
        return list(units.values())
