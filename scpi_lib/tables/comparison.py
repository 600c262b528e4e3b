"""What the backtest says of a scenario, and the one rule for which scenario did better."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from statistics import NormalDist
from typing import Any

from scpi_lib.core.names import counted
from scpi_lib.errors import Notice
from scpi_lib.notices import notice
from scpi_lib.options import DataOptions, Scenario
from scpi_lib.uncertainty.methods import METHODS

OVERLONG = 2.5
"""The `length_ratio` above which a shorter alternative is pointed out."""
SHORTER = 0.75
"""The share of a valid interval's length under which another counts as better."""
FAILED, DOUBTFUL = 2.0, 1.0
"""Shortfalls of coverage, in standard errors: for a warning, and for not being recommended."""
_FEW_TRIALS = 100
_OF_UNITS, _OF_GROUPS = ("TSUS", "TAUS"), ("TSUA", "TAUA")
WHERE = {"donors": "made-up laws on the donors", "dates": "adoption moved earlier"}
_NO_REMEDY = (
    "No scenario does better: read the intervals as too short, and try other donors, a shorter "
    "design.horizon or a higher level."
)
Record = dict[str, Any]


@dataclass(frozen=True)
class Backtested:
    """A scenario's scores, with what it estimates."""

    data: DataOptions
    method: str
    estimands: dict[str, list[tuple[int, str]]]
    """By predictand, the number of cells in each time average and their mean outcome."""
    rows: dict[tuple[str, str], Record]
    """By kind of trial and predictand."""
    controls: frozenset[str] = frozenset()
    """Made-up laws cannot show the bias from leaving one out."""

    @classmethod
    def of(cls, scenario: Scenario, effects: list[Record], scores: list[Record]) -> "Backtested":
        """From a scenario's rows of `effects` and of `backtest`."""
        units, groups = (
            [
                (row["n_cells"], f"{row['observed']:.9g}")
                for row in effects
                if row["predictand"] == average and row["n_cells"]
            ]
            for average in ("TAUS", "TAUA")
        )
        estimands = dict.fromkeys(_OF_UNITS, units) | dict.fromkeys(_OF_GROUPS, groups[:1])
        rows = {(row["kind"], row["predictand"]): row for row in scores if row["n"]}
        controls = frozenset(scenario.design.controls)
        return cls(scenario.data, scenario.inference.method, estimands, rows, controls)

    def trials(self, row: Record) -> int:
        """How many independent trials a row is worth: one for each unit, cluster or assignment."""
        if row["predictand"] in _OF_UNITS:
            return int(row.get("n_clusters") or row["n_units"])
        return int(self.rows.get((row["kind"], "TAUA"), row)["n"])

    def shortfall(self, row: Record) -> float:
        """How many standard errors its coverage lies under its level.

        An overall average has few trials, so there it is the normal score of the binomial chance.
        """
        level, trials = row["level"], self.trials(row)
        score = float(level - row["coverage"]) / math.sqrt(level * (1 - level) / trials)
        if row["predictand"] != "TAUA" or score <= 0 or trials > _FEW_TRIALS:
            return score
        chance = sum(
            math.comb(trials, hits) * level**hits * (1 - level) ** (trials - hits)
            for hits in range(round(row["coverage"] * trials) + 1)
        )
        return -NormalDist().inv_cdf(max(chance, 1e-300))


def better_scenario(name: str, row: Record, scenarios: Mapping[str, Backtested]) -> str | None:
    """The scenario to use in place of `name`, judged by one of that one's rows.

    It estimates the same thing, with all of its controls and at no lower level, and has held in
    every kind of trial. Unless the row's intervals failed, it is also clearly shorter. Of several,
    the shortest is taken.
    """
    judged, predictand, lengths = scenarios[name], row["predictand"], {}
    longest = math.inf if judged.shortfall(row) > FAILED else SHORTER * row["length"]
    for other, rival in scenarios.items():
        scores = rival.rows.get((row["kind"], predictand))
        if (
            scores
            and (rival.data, rival.estimands[predictand])
            == (judged.data, judged.estimands[predictand])
            and rival.controls >= judged.controls
            and scores["level"] >= row["level"]
            and scores["length"] < longest
            and all(
                rival.shortfall(trial) <= (DOUBTFUL if key[1] == predictand else FAILED)
                for key, trial in rival.rows.items()
                if (key[1] in _OF_UNITS) == (predictand in _OF_UNITS)
            )
        ):
            lengths[other] = scores["length"]
    return min(lengths, key=lengths.__getitem__, default=None)


def verdicts(scenarios: Mapping[str, Backtested]) -> Iterator[tuple[str, Notice]]:
    """Each scenario's `undercoverage` and `overlong` notices."""
    for name, judged in scenarios.items():
        method = METHODS[judged.method]
        tried = {rival.method for rival in scenarios.values() if rival.data == judged.data}
        untried = method.alternative if len(tried) == 1 else ""
        for (kind, predictand), row in judged.rows.items():
            by_unit, remedy = predictand in _OF_UNITS, ""
            facts = {"kind": kind, "where": WHERE[kind], "predictand": predictand}
            facts["level"] = row["level"]
            if better := better_scenario(name, row, scenarios):
                scores, facts["better"] = scenarios[better].rows[kind, predictand], better
                remedy = (
                    f"Use scenario {better}: it covered {scores['coverage']:.0%} at a length of "
                    f"{scores['length']:.3g}."
                )
            if judged.shortfall(row) > FAILED:
                noun = "cluster" if row.get("n_clusters") else "unit"
                facts["trials"] = counted(judged.trials(row), noun if by_unit else "trial")
                facts |= {"coverage": row["coverage"], "remedy": remedy or untried or _NO_REMEDY}
                yield name, notice("undercoverage", **facts)
                continue
            # The paper's averages are longer still, so they are no remedy for calibrated ones.
            if not remedy and (by_unit or method.long_averages):
                remedy = untried
            if row["length_ratio"] > OVERLONG and remedy:
                yield (
                    name,
                    notice("overlong", length_ratio=row["length_ratio"], remedy=remedy, **facts),
                )
