"""The tables for a paper: one for each scenario, or all scenarios side by side."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import cached_property

from scpi_lib.notices import WITHHOLDING, catalog
from scpi_lib.report import scope
from scpi_lib.report.assurances import Assurances
from scpi_lib.report.digits import Digits, p_text
from scpi_lib.report.scope import Record, Records, grouped, headline_first, weighted
from scpi_lib.uncertainty.methods import METHODS

MOST_UNITS = 40
"""With more treated units, the table keeps to the groups."""
_ENDS = (("lower", "upper"), ("lower_simultaneous", "upper_simultaneous"))
_SOURCES = ("effects", "averages", "leads", "tests", "drift", "power", "notices")
Named = list[tuple[object, Record]]


class Words(str):
    """A cell that is text, among cells that are numbers."""


@dataclass(frozen=True)
class PaperTable:
    """Panels of rows. A row is a name, then its formatted cells."""

    caption: str
    header: list[str]
    panels: dict[str, list[list[str]]]
    notes: list[str] = field(default_factory=list)
    first_column: str = "r"
    """The alignment of its first numbers. The others are centred."""


@dataclass(frozen=True)
class _Scenario:
    """Its rows of the tables that a paper draws on."""

    tables: dict[str, Records]

    def of(self, predictand: str) -> Records:
        return [row for row in self.tables["effects"] if row["predictand"] == predictand]

    @cached_property
    def digits(self) -> Digits:
        return Digits.of(self.tables["effects"])

    @cached_property
    def assurances(self) -> Assurances | None:
        """Of its first group, or of its only unit."""
        averages = self.of("TAUA") or self.of("TAUS") * (len(self.of("TAUS")) == 1)
        return Assurances(averages[0], self.tables.__getitem__, self.digits) if averages else None

    def caveats(self) -> list[str]:
        """What a reader of its intervals must be told."""
        codes = {row["code"] for row in self.tables["notices"]}
        told = [*WITHHOLDING, "scpi_pkg_conventions"]
        if not METHODS[self.tables["effects"][0]["method"]].any_fit:
            told.append("perfect_fit")
        caveats = [f"{catalog()[code].brief}." for code in told if code in codes]
        failed = "In a backtest, some intervals of this kind missed the true effect too often."
        return [failed, *caveats] if "undercoverage" in codes else caveats

    def more(self) -> Named:
        """The rows of `averages` that are not by event time."""
        rows = (row for row in self.tables["averages"] if row["event_time"] is None)
        return [(scope.average_name(row), row) for row in rows if row["effect"] is not None]


def _scenarios(table: Callable[[str], Records], headline: str) -> dict[str, _Scenario]:
    tables = {name: grouped(headline_first(table(name), headline), "scenario") for name in _SOURCES}
    return {
        scenario: _Scenario({name: rows.get(scenario, []) for name, rows in tables.items()})
        for scenario in tables["effects"]
    }


def _panels(scenario: _Scenario) -> dict[str, Named]:
    groups, units, found = scenario.of("TAUA"), scenario.of("TAUS"), scenario.assurances
    first = groups[0]["group"] if groups else None
    return {
        f"Averages over units and time (TAUA){weighted(groups)}": [(r["group"], r) for r in groups],
        "Leads, predicted out of sample, by event time": [
            (row["event_time"], row) for row in (found.rows("leads") if found else ())
        ],
        f"Group {first} by event time (TSUA){weighted(scenario.of('TSUA'))}": [
            (row["event_time"], row) for row in scenario.of("TSUA") if row["group"] == first
        ],
        f"Further averages{weighted(scenario.tables['averages'])}": scenario.more(),
        f"Averages over time (TAUS){weighted(units)}": [
            (row["unit"], row) for row in units if len(units) <= MOST_UNITS
        ],
        f"By period (TSUS){weighted(units)}": [
            (row["time"], row) for row in scenario.of("TSUS") if len(units) == 1
        ],
        "The average, allowing for drift": [
            (f"M = {row['multiple']:g}", row) for row in (found.drifts if found else ())
        ],
    }


def _levels(rows: Records) -> str:
    return "/".join(dict.fromkeys(f"{100 * r['level']:g}%" for r in rows if r.get("level")))


def _cells(row: Record, digits: Digits) -> dict[str, str]:
    digits = digits.at(row)
    intervals = (
        f"[{digits(row[low])}, {digits(row[high])}]" * (None not in (row[low], row[high]))
        if low in row
        else ""
        for low, high in _ENDS
    )
    return {
        "Effect": "" if row["effect"] is None else digits(row["effect"]),
        **dict(zip(("interval", "Simultaneous"), intervals, strict=True)),
        "Std. error": "" if row.get("std_error") is None else digits(row["std_error"]),
        "p-value": p_text(row.get("p_value"), row),
    }


def _name(name: object) -> str:
    return " ".join(str(name).split())


def paper_tables(table: Callable[[str], Records], headline: str) -> Iterator[PaperTable]:
    """One for each scenario, without the columns that it has nothing for."""
    for name, scenario in _scenarios(table, headline).items():
        panels, digits = {t: rows for t, rows in _panels(scenario).items() if rows}, scenario.digits
        cells = {t: [(n, _cells(row, digits)) for n, row in rows] for t, rows in panels.items()}
        levels = _levels([row for rows in panels.values() for _, row in rows])
        columns = ["Effect", *["interval", "Simultaneous"] * bool(levels)]
        every = [row for rows in cells.values() for _, row in rows]
        columns += [c for c in ("Std. error", "p-value") if any(row[c] for row in every)]
        found = scenario.assurances
        yield PaperTable(
            f"Synthetic control effects, scenario {name}",
            ["", *(column.replace("interval", f"{levels} interval") for column in columns)],
            {
                title: [[_name(name), *map(row.__getitem__, columns)] for name, row in rows]
                for title, rows in cells.items()
            },
            (found.notes() if found else []) + scenario.caveats(),
        )


def _estimates(scenario: _Scenario) -> dict[str, Record]:
    groups, units = scenario.of("TAUA"), scenario.of("TAUS")
    rows = {f"Average: {row['group']}": row for row in groups}
    rows = rows or {f"Average: {row['unit']}": row for row in units[:MOST_UNITS]}
    return rows | {str(name): row for name, row in scenario.more()}


def _facts(scenario: _Scenario) -> dict[str, str]:
    found, effects = scenario.assurances, scenario.tables["effects"]
    facts = {
        "Intervals": Words(f"{_levels(effects)} {effects[0]['method']}" * bool(_levels(effects))),
        "Treated units": str(scope.treated_units(effects)),
        "Weighted by": Words(weighted(effects).removeprefix(", weighted by ")),
    }
    if found is None:
        return facts
    breakdown = next((row["breakdown"] for row in found.drifts), None)
    detectable = next((row["detectable"] for row in found.rows("power")), None)
    return facts | {
        "Units in the first average": str(found.average["n_units"]),
        "Periods in it": str(len(scope.periods(found.average, effects))),
        "Leads, joint p-value": p_text((found.leads_test or {}).get("p_value"), found.average),
        "Breakdown multiple": "" if breakdown is None else f"{breakdown:.2f}",
        "Detectable effect": "" if detectable is None else scenario.digits(detectable),
    }


def side_by_side(table: Callable[[str], Records], headline: str) -> PaperTable:
    """A column for each scenario, as in a table of regressions."""
    scenarios = _scenarios(table, headline)
    cells = [
        {name: _cells(row, scenario.digits) for name, row in _estimates(scenario).items()}
        for scenario in scenarios.values()
    ]
    forms = {"Effect": "{}", "Std. error": "({})", "interval": "{}", "p-value": "{}"}
    estimates = []
    for name in dict.fromkeys(name for column in cells for name in column):
        for part, form in forms.items():
            texts = [column.get(name, {}).get(part) for column in cells]
            label = {"Effect": _name(name), "p-value": "p-value"}.get(part, "")
            estimates.append([label, *(form.format(text) if text else "" for text in texts)])
    facts = [_facts(scenario) for scenario in scenarios.values()]
    names = dict.fromkeys(name for column in facts for name in column)
    panels = {
        "Effects": estimates,
        "Design": [[name, *(column.get(name, "") for column in facts)] for name in names],
    }
    return PaperTable(
        "Synthetic control effects by scenario",
        ["", *scenarios],
        {title: [row for row in rows if any(row[1:])] for title, rows in panels.items()},
        ["Standard errors are in parentheses, and intervals in brackets."]
        + [f"Column {name}: {text}" for name in scenarios for text in scenarios[name].caveats()],
        "c",
    )
