"""What a notice means, for `scpi-flow explain` and for the manual."""

import textwrap

from scpi_lib.core.names import hint
from scpi_lib.errors import ConfigError
from scpi_lib.notices import catalog, lookup

SEVERITIES = {
    "warning": "It can change how the result is read.",
    "excluded": "A treated unit is left out of the study, or of its averages.",
    "note": "Something was assumed, dropped or replaced.",
}


def explain(code: str) -> str:
    """A code's meaning and advice, as text for a terminal."""
    code = "_".join(code.lower().replace("-", " ").split())
    if (entry := lookup(code)) is None:
        raise ConfigError(f'There is no notice "{code}". {hint(code, catalog())}')
    paragraphs = [
        f"{code} ({entry.severity}): {SEVERITIES[entry.severity]}",
        "" if code in catalog() else "This concerns only the run with robustness.placebo_shift.",
        entry.meaning,
        f"What to do: {entry.advice}",
    ]
    return "\n\n".join(textwrap.fill(text, 100) for text in paragraphs if text)


def manual() -> str:
    """The list of notices, as Markdown."""
    lines = []
    for severity, about in SEVERITIES.items():
        lines += [f"## Severity `{severity}`", "", about, ""]
        lines += ["| Code | What it means | What to do | Facts |", "|---|---|---|---|"]
        for code, entry in sorted(catalog().items()):
            if entry.severity == severity:
                facts = ", ".join(f"`{name}`" for name in entry.facts)
                lines.append(f"| `{code}` | {entry.meaning} | {entry.advice} | {facts} |")
        lines.append("")
    return "\n".join(lines)
