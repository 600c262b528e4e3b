"""The registry of notices. `catalog.toml` declares each code once, and `notice` words it."""

import json
import math
import string
import tomllib
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any, Literal

from scpi_lib.core.names import counted, listing
from scpi_lib.errors import Notice, UnitError

PLACEBO_PREFIX = "placebo_"
"""Marks a notice about the study with adoption moved earlier, `robustness.placebo_shift`."""
WITHHOLDING = ("too_few_placebos", "no_past", "constant_before_adoption", "confounder_not_removed")
"""The codes that say why an interval is withheld."""
MOST_STORED = 50
"""The most entries of a list that a notice's facts keep."""
PREDICTANDS = {
    "TSUS": "each unit in each period",
    "TAUS": "each unit's average over time",
    "TSUA": "each period's average over units",
    "TAUA": "the average over units and time",
}
_TYPES: dict[str, Any] = {"int": int, "float": float, "text": str, "list": list, "flag": bool}


@dataclass(frozen=True)
class NoticeType:
    """One code's entry in the catalog."""

    severity: Literal["warning", "excluded", "note"]
    meaning: str
    advice: str
    message: str | dict[str, str]
    """A template, or one for each variant."""
    facts: dict[str, str]
    """Each fact's type."""
    brief: str = ""
    """A few words for the summary and the report."""
    chosen: bool = False
    """Whether it describes what the user has asked for, and so is no doubt about the result."""


@cache
def catalog() -> dict[str, NoticeType]:
    """Every code, the gravest first."""
    entries = tomllib.loads(Path(__file__).with_name("catalog.toml").read_text(encoding="utf-8"))
    return {code: NoticeType(**{"facts": {}} | entry) for code, entry in entries.items()}


def lookup(code: str) -> NoticeType | None:
    """A code's entry, also under the prefix of placebo dates."""
    return catalog().get(code) or catalog().get(code.removeprefix(PLACEBO_PREFIX))


def severity(code: str) -> str:
    """What is noticed about placebo dates says nothing of the study itself, so it is a note."""
    return catalog()[code].severity if code in catalog() else "note"


class _Wording(string.Formatter):
    """Lists are cut after 8 or `{names:30}` entries, and `{n:count donor}` gives `2 donors`.

    `{predictand:words}` spells an acronym out.
    """

    def format_field(self, value: Any, format_spec: str) -> str:
        if isinstance(value, list):
            return listing(value, int(format_spec or 8))
        if format_spec == "words":
            return PREDICTANDS.get(value, value)
        if format_spec.startswith("count "):
            return counted(value, format_spec.removeprefix("count "))
        return format(value, format_spec)


def notice(code: str, unit: str | None = None, variant: str = "", /, **facts: Any) -> Notice:
    """A notice in the catalog's words. Each fact is converted to its declared type."""
    entry = catalog()[code]
    typed = {name: _TYPES[entry.facts[name]](value) for name, value in facts.items()}
    template = entry.message if isinstance(entry.message, str) else entry.message[variant]
    message = _Wording().format(template, **{"unit": unit, "advice": entry.advice} | typed)
    stored = {name: _stored(value) for name, value in typed.items()}
    return Notice(unit, code, message, json.dumps(stored, default=lambda number: number.item()))


def _stored(fact: Any) -> Any:
    """Six digits keep rounding errors out of the text, and JSON has no infinity."""
    if isinstance(fact, float):
        return float(f"{fact:.6g}") if math.isfinite(fact) else None
    return fact[:MOST_STORED] if isinstance(fact, list) else fact


def left_out(error: UnitError, unit: str, whole: bool) -> Notice:
    """The notice for a unit without any fit, or only without the fit that averages use."""
    cause = error.cause or notice("unit_skipped", reason=error)
    message = f"{'Skipped' if whole else 'Not in averages over units'}. {cause.message}"
    facts = json.loads(cause.facts) | {"reason": cause.message, "skipped": whole}
    return Notice(unit, cause.code, message, json.dumps(facts))


def facts_of(stored: str | None) -> dict[str, Any]:
    """A notice's facts. Results from before version 0.3 have none."""
    return dict(json.loads(stored)) if isinstance(stored, str) else {}
