"""The few lines that show a study's results on the terminal."""

from collections import Counter
from collections.abc import Callable, Iterator

from scpi_lib.core.names import counted
from scpi_lib.notices import catalog
from scpi_lib.options import MAIN
from scpi_lib.report import scope
from scpi_lib.report.digits import PERCENT, Digits
from scpi_lib.report.scope import PLAIN_NAMES, Records
from scpi_lib.uncertainty.methods import METHODS

BACKTEST_CAVEAT = (
    "The backtest on donors favours calibrated intervals; only that on dates tries the treated."
)
_MOST_ROWS = 8


def _averages(effects: Records, digits: Digits) -> Iterator[str]:
    """The time-averaged effects, by group or else by unit, in columns."""
    kind = "TAUA" if any(row["predictand"] == "TAUA" for row in effects) else "TAUS"
    rows, percent = [r for r in effects if r["predictand"] == kind], Digits.of(effects, PERCENT)
    table = []
    for row in rows[:_MOST_ROWS]:
        many = row["group"] or row["n_units"] > 1
        table.append(
            [
                f"{kind} {row['group'] or row['unit']}",
                digits.texts(row)[0],
                f"({percent.texts(row, '+')[0]}%)" if row["percent"] is not None else "",
                f"{100 * row['level']:g}% interval {digits.interval(row)}" if row["level"] else "",
                (f"{scope.share_of_units(row, effects)}, " if many else "")
                + scope.span(scope.periods(row, effects)),
            ]
        )
    if table:
        yield f"Effect, {PLAIN_NAMES[kind]}{scope.weighted(rows)}:"
    widths = [max(map(len, column)) for column in zip(*table, strict=True)]
    for cells in table:
        padded = zip(cells, "<>><<", widths, strict=True)
        yield "  ".join(f"{cell:{side}{width}}" for cell, side, width in padded if width).rstrip()
    if len(rows) > _MOST_ROWS:
        yield f"and {len(rows) - _MOST_ROWS:,} more"


def _backtest_line(rows: Records, digits: Digits) -> str:
    """One kind's coverage and length for the period effects and for the headline average."""
    by_name = {row["predictand"]: row for row in rows}
    average, parts = "TAUA" if "TAUA" in by_name else "TAUS", []
    for words, name in (("one period", "TSUS"), ("the average", average)):
        row = by_name[name]
        if row["n"]:
            length = f"length {digits(row['length'])}, {row['length_ratio']:.1f}x the need"
            parts.append(f"{words} ({name}) covers {row['coverage']:.0%}, {length}")
        else:
            parts.append(f"{words} ({name}) has an RMSE of {digits(row['rmse'])}")
    return f"Backtest on {rows[0]['kind']}: " + "; ".join(parts)


def _scenario(effects: Records, notices: Records, backtest: Records) -> Iterator[str]:
    digits = Digits.of(effects)
    yield from _averages(effects, digits)
    for kind in dict.fromkeys(row["kind"] for row in backtest):
        yield _backtest_line([row for row in backtest if row["kind"] == kind], digits)
    if codes := Counter(row["code"] for row in notices):
        yield "Notices: " + ", ".join(f"{code} ({n:,})" for code, n in codes.items())
    paper = any(row["level"] and not METHODS[row["method"]].calibrated for row in effects)
    for code, entry in catalog().items():
        if (
            code in codes
            and entry.brief
            and entry.severity == "warning"
            and (paper or code != "perfect_fit")
        ):
            yield f"Warning: {entry.brief}"
    yield from (f"Warning: {row['message']}" for row in notices if row["code"] == "undercoverage")


def summary_text(table: Callable[[str], Records], headline: str = MAIN) -> str:
    """Each scenario's time-averaged effects, its backtest and its notices; the `headline` first."""
    effects, notices, backtest = (
        scope.by_scenario(table(name)) for name in ("effects", "notices", "backtest")
    )
    lines = []
    for name in sorted(effects | notices, key=lambda name: name != headline):
        of_scenario = [rows.get(name, []) for rows in (effects, notices, backtest)]
        lines.append(
            f"Scenario {name}: {counted(scope.treated_units(of_scenario[0]), 'treated unit')}"
            + " (the headline)" * (name == headline != MAIN)
        )
        lines += [f"  {line}" for line in _scenario(*of_scenario)]
    if any(row["kind"] == "donors" for rows in backtest.values() for row in rows):
        lines.append(BACKTEST_CAVEAT)
    return "\n".join(lines)
