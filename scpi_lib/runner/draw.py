"""Draw one scenario's figures into an archive."""

import zipfile

from scpi_lib.figures.catalog import available
from scpi_lib.figures.style import render
from scpi_lib.figures.view import View
from scpi_lib.options import Scenario
from scpi_lib.report.page import DPI, report_figures
from scpi_lib.runner.unpack import FOR_REPORT
from scpi_lib.storage import store
from scpi_lib.storage.arrow import to_arrow, to_frame
from scpi_lib.storage.atomic import atomic


def draw(scenario: Scenario, tables: str, output: str) -> None:
    """`tables` is the scenario's cache file."""
    frames = {name: to_frame(table) for name, table in to_arrow({"": store.load(tables)}).items()}
    view, options = View(frames, scenario), scenario.figures
    figures = available(view)
    for_report = dict.fromkeys(report_figures(figures), b"")
    with atomic(output) as partial, zipfile.ZipFile(partial, "w") as archive:
        for name, make in figures.items():
            figure = make(view)
            for kind in dict.fromkeys(options.formats):
                archive.writestr(f"{name}.{kind}", render(figure, kind, options.dpi))
            if name in for_report:
                for_report[name] = render(figure, "png", DPI)
        for name, png in for_report.items():
            archive.writestr(FOR_REPORT + name, png)
