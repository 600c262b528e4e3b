"""The main effects as LaTeX and Markdown tables."""

import re
from collections.abc import Iterator
from dataclasses import dataclass

from scpi_lib.report.digits import Digits
from scpi_lib.report.scope import Record, Records, by_scenario, weighted

MOST_UNITS = 40
"""With more treated units, the table keeps to the groups."""
MOST_ROWS_ON_A_PAGE = 32
_LATEX = {
    **{character: "\\" + character for character in "&%$#_{}"},
    **{character: f"{{{character}}}" for character in "[]*"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
}
_ENDS = (("lower", "upper"), ("lower_simultaneous", "upper_simultaneous"))


@dataclass(frozen=True)
class PaperTable:
    """Panels of rows. A row is a name, then its formatted effect and intervals."""

    caption: str
    header: list[str]
    panels: dict[str, list[list[str]]]


def paper_tables(effects: Records) -> Iterator[PaperTable]:
    """One table per scenario."""
    for scenario, of_scenario in by_scenario(effects).items():
        by_kind = {
            kind: [row for row in of_scenario if row["predictand"] == kind]
            for kind in ("TSUS", "TAUS", "TSUA", "TAUA")
        }
        units, first = by_kind["TAUS"], by_kind["TAUA"][0]["group"] if by_kind["TAUA"] else None
        panels = {
            f"Averages over units and time (TAUA){weighted(by_kind['TAUA'])}": [
                (row["group"], row) for row in by_kind["TAUA"]
            ],
            f"Group {first} by event time (TSUA){weighted(by_kind['TSUA'])}": [
                (r["event_time"], r) for r in by_kind["TSUA"] if r["group"] == first
            ],
            f"Averages over time (TAUS){weighted(units)}": [
                (row["unit"], row) for row in units if len(units) <= MOST_UNITS
            ],
            f"By period (TSUS){weighted(units)}": [
                (row["time"], row) for row in by_kind["TSUS"] if len(units) == 1
            ],
        }
        shown = [row for rows in panels.values() for _, row in rows]
        levels = "/".join(
            dict.fromkeys(f"{100 * row['level']:g}%" for row in shown if row["level"])
        )
        header = ["", "Effect", *([f"{levels} interval", "Simultaneous"] if levels else [])]
        digits = Digits.of(of_scenario)
        cells = {
            title: [
                [" ".join(str(name).split()), *_cells(row, digits)][: len(header)]
                for name, row in rows
            ]
            for title, rows in panels.items()
            if rows
        }
        yield PaperTable(f"Synthetic control effects, scenario {scenario}", header, cells)


def _cells(row: Record, digits: Digits) -> list[str]:
    row_digits = digits.at(row)
    return [
        "" if row["effect"] is None else row_digits(row["effect"]),
        *(
            ""
            if None in (row[low], row[high])
            else f"[{row_digits(row[low])}, {row_digits(row[high])}]"
            for low, high in _ENDS
        ),
    ]


def _as_maths(cell: str) -> str:
    powers = re.sub(r"e(-?\d+)", r"\\times10^{\1}", cell)
    return f"${powers}$".replace("inf", r"\infty") if cell else ""


def latex(effects: Records) -> str:
    """Tables in the style of booktabs. One that is too long for a page breaks across pages."""

    def escaped(text: str) -> str:
        return "".join(_LATEX.get(character, character) for character in text)

    tables, lines = list(paper_tables(effects)), []
    long = [sum(map(len, table.panels.values())) > MOST_ROWS_ON_A_PAGE for table in tables]
    for table, breaks in zip(tables, long, strict=True):
        width, caption = len(table.header), rf"\caption{{{escaped(table.caption)}}}"
        head = [r"\toprule", " & ".join(map(escaped, table.header)) + r" \\"]
        columns = "lrcc"[:width]
        if breaks:
            lines += [
                rf"\begin{{longtable}}{{{columns}}}",
                caption + r" \\",
                *head,
                r"\endfirsthead",
            ]
            lines += [*head, r"\midrule", r"\endhead"]
        else:
            lines += [
                r"\begin{table}",
                r"\centering",
                caption,
                rf"\begin{{tabular}}{{{columns}}}",
                *head,
            ]
        for title, rows in table.panels.items():
            lines += [r"\midrule", rf"\multicolumn{{{width}}}{{l}}{{\emph{{{escaped(title)}}}}} \\"]
            for name, *numbers in rows:
                lines.append(" & ".join([escaped(name), *map(_as_maths, numbers)]) + r" \\")
        ends = [r"\end{longtable}"] if breaks else [r"\end{tabular}", r"\end{table}"]
        lines += [r"\bottomrule", *ends, ""]
    needs = [r"% Needs \usepackage{booktabs}" + r" and \usepackage{longtable}" * any(long) + "."]
    if any(ord(character) > 255 for line in lines for character in line):
        needs.append("% Some names need LuaLaTeX or XeLaTeX, with a font that has their letters.")
    return "\n".join(needs + lines)


def markdown(effects: Records) -> str:
    """Pipe tables."""

    def escaped(text: str) -> str:
        return re.sub(r"([\\`*_\[\]|$~#&<>])", r"\\\1", text)

    lines = []
    for table in paper_tables(effects):
        rows = [table.header, ["---", "--:", ":-:", ":-:"][: len(table.header)]]
        for title, panel in table.panels.items():
            rows.append(
                [f"**{escaped(' '.join(title.split()))}**", *[""] * (len(table.header) - 1)]
            )
            rows += [[escaped(name), *numbers] for name, *numbers in panel]
        lines += [
            f"### {escaped(table.caption)}",
            "",
            *(f"| {' | '.join(row)} |" for row in rows),
            "",
        ]
    return "\n".join(lines)
