"""The few lines that end a run: one answer, how far to trust it, and the other scenarios."""

import textwrap
from collections.abc import Mapping

from scpi_lib.core.names import counted, short
from scpi_lib.report.finding import Finding
from scpi_lib.report.lines import Line
from scpi_lib.report.trust import trust, verdict

WIDTH = 100
MOST_LINES = 14
"""A terminal may add one more, about the cache."""
MOST_SCENARIOS = 3
WHERE_TO_READ = (
    "For the full report, open report.html in the results folder, or write it in Python."
)
_ALWAYS_WORTH_A_LINE = {
    "Backtest": "the backtest",
    "Pre-trends": "pre-trends",
    "Not run": "the checks not run",
    "Percent": "a note on percents",
    "Note": "notes",
}
"""By topic, what to call one that has found no room."""
_COUNTED = ("warning", "scenario")


def _wrapped(text: str, indent: str = "") -> list[str]:
    return textwrap.wrap(text, WIDTH, subsequent_indent=indent, break_on_hyphens=False)


def _point(line: Line) -> list[str]:
    return _wrapped(f"{'!' if line.warning else '-'} {line.topic}: {line.text}", "  ")


def _other(name: str, other: Finding, headline: Finding) -> str:
    """Its headline, with its method and its question wherever those are not the same."""
    row, label = other.row, f'Scenario "{short(name, 24)}"'
    if row is None or row["effect"] is None:
        return f"{label}: no average effect over units."
    if other.method != headline.method:
        label += f" ({other.method.label})"
    (effect, lower, upper), interval = other.digits.texts(row), ""
    if other.failure or other.doubt:
        interval = ", with no interval to trust"
    elif other.has_interval:
        interval = f", {100 * row['level']:g}% interval {lower} to {upper}"
    elif row["level"]:
        interval = "; the report says why it has no interval"
    percent = f" ({other.percent.texts(row, '+')[0]}%)" if other.has_percent(row) else ""
    own, usual = ({"on": f.outcome, "for": f.whom(), "over": f.when()} for f in (other, headline))
    question = "".join(f" {word} {own[word]}" for word in own if own[word] != usual[word])
    if headline.whom().startswith(f"{other.whom()}, weighted"):
        question = question.replace(f" for {other.whom()}", " unweighted")
    fullest_first = [
        f"{label}: {effect}{percent}{question}{interval}.",
        f"{label}: {effect}{question}{interval}.",
        f"{label}: {effect}{' for another question' * bool(question)}{interval}.",
        f"{label}: {effect}{' for another question' * bool(question)}.",
    ]
    return short(next((t for t in fullest_first if len(t) <= WIDTH), fullest_first[-1]), WIDTH)


def summary_text(findings: Mapping[str, Finding], headline: str) -> str:
    """At most `MOST_LINES` lines. What does not fit is left to the report, which it says."""
    main, lines = findings[headline], trust(findings[headline], findings)
    whose = f'This is scenario "{short(headline, 24)}".' * (len(findings) > 1)
    answer = _wrapped(
        " ".join(filter(None, (main.sentence(), main.reading(), main.per_dose(), whose)))
    )
    heading = _wrapped(f"How far to trust it? {verdict(main, lines)}")
    names = [name for name in findings if name != headline]
    room = MOST_LINES - len(answer) - len(heading) - 2
    others = [_other(name, findings[name], main) for name in names[: min(MOST_SCENARIOS, room)]]
    room -= len(others)

    points, unshown = list[str](), list[Line]()
    for line in lines:
        point = _point(line)
        spare = 0 if line.warning or line.topic in _ALWAYS_WORTH_A_LINE else 2
        if len(points) + len(point) <= room - spare and not unshown:
            points += point
        elif not spare:
            unshown.append(line)
    counts = sum(line.warning for line in unshown), len(names) - len(others)
    rest = [counted(n, f"more {noun}") for n, noun in zip(counts, _COUNTED, strict=True) if n]
    rest += dict.fromkeys(_ALWAYS_WORTH_A_LINE[line.topic] for line in unshown if not line.warning)
    others += [short(f"Also in the report: {', '.join(rest)}.", WIDTH)] * bool(rest)
    blank = [""] * min(room - len(points) + (not rest), 2)
    parts = answer, blank[:1], heading, points, blank[1:], others, [WHERE_TO_READ]
    return "\n".join(line for part in parts for line in part)
