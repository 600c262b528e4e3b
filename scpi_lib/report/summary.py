"""The few lines that show a study's results on the terminal."""

from collections import Counter
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from scpi_lib.names import counted
from scpi_lib.report import scope

if TYPE_CHECKING:
    import pandas as pd

Records = list[dict[str, Any]]
BACKTEST_CAVEAT = (
    "The backtest on donors favours calibrated intervals; only that on dates tries the treated."
)
_MOST_ROWS = 8
_WARNINGS = {
    "scpi_pkg_conventions": "these intervals imitate scpi_pkg, and those of groups are too short.",
    "perfect_fit": "the intervals of perfectly fitted units mean nothing.",
}


def records(frame: "pd.DataFrame") -> Records:
    """A frame's rows, with None for whatever is missing."""
    return list(frame.astype(object).where(frame.notna(), None).to_dict("records"))


def number(value: float | None) -> str:
    """A result with about four significant digits; `n/a` if it is missing."""
    if value is None or value != value:
        return "n/a"
    return f"{value:,.0f}" if 1000 <= abs(value) < 1e12 else f"{value:.4g}"


def interval(row: dict[str, Any], lower: str = "lower", upper: str = "upper") -> str:
    """A row's interval in brackets."""
    return f"[{number(row[lower])}, {number(row[upper])}]"


def backtest_line(rows: Records) -> str:
    """One kind's coverage and length for the period effects and for the headline average."""
    by_name = {row["predictand"]: row for row in rows}
    parts = []
    for name in ("TSUS", "TAUA" if "TAUA" in by_name else "TAUS"):
        row = by_name[name]
        if row["n"]:
            length = f"length {row['length']:.3g} ({row['length_ratio']:.1f}x the need)"
            parts.append(f"{name} covers {row['coverage']:.0%}, {length}")
        else:
            parts.append(f"{name} RMSE {row['rmse']:.3g}")
    return f"Backtest on {rows[0]['kind']}: " + "; ".join(parts)


def summary_text(table: Callable[[str], Records]) -> str:
    """Each scenario's time-averaged effects, by group or else by unit, and its notices."""
    effects, notices, backtest, lines = table("effects"), table("notices"), table("backtest"), []
    for scenario in dict.fromkeys(row["scenario"] for row in effects + notices):
        own = [row for row in effects if row["scenario"] == scenario]
        units = [row for row in own if row["predictand"] == "TAUS"]
        shown = [row for row in own if row["predictand"] == "TAUA"] or units
        lines.append(f"Scenario {scenario}: {counted(scope.treated_units(own), 'treated unit')}")
        names = [str(row["group" if row["predictand"] == "TAUA" else "unit"]) for row in shown]
        for name, row in list(zip(names, shown, strict=True))[:_MOST_ROWS]:
            line = (
                f"  {row['predictand']} {name:<{max(map(len, names))}} {number(row['effect']):>10}"
            )
            if row["level"] is not None and row["level"] > 0:
                line += f"   {100 * row['level']:g}% interval {interval(row)}"
            whose = (
                f"{scope.share_of_units(row, own)}, " if row["group"] or row["n_units"] > 1 else ""
            )
            lines.append(f"{line}   {whose}{scope.span(scope.event_times(row, own))}")
        if len(shown) > _MOST_ROWS:
            lines.append(f"  and {len(shown) - _MOST_ROWS} more")
        scores = [row for row in backtest if row["scenario"] == scenario]
        for kind in dict.fromkeys(row["kind"] for row in scores):
            lines.append("  " + backtest_line([row for row in scores if row["kind"] == kind]))
        codes = Counter(row["code"] for row in notices if row["scenario"] == scenario)
        if codes:
            lines.append("  Notices: " + ", ".join(f"{code} ({n})" for code, n in codes.items()))
        if any(row["method"] == "scpi" and row["level"] for row in own):
            lines += [f"  Warning: {text}" for code, text in _WARNINGS.items() if code in codes]
        lines += [
            f"  Warning: {row['message']}"
            for row in notices
            if row["scenario"] == scenario and row["code"] == "undercoverage"
        ]
    if any(row["kind"] == "donors" for row in backtest):
        lines.append(BACKTEST_CAVEAT)
    return "\n".join(lines)
