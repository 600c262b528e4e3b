"""Draw the figures of one scenario, or those that compare scenarios, into an archive."""

import multiprocessing
import zipfile
from concurrent.futures import ProcessPoolExecutor

from scpi_lib.figures.catalog import PANEL_GRIDS, Drawing, drawings
from scpi_lib.figures.style import REPORT_DPI, render
from scpi_lib.figures.view import View
from scpi_lib.options import FigureOptions, Scenario
from scpi_lib.runner.unpack import FOR_REPORT
from scpi_lib.storage import store
from scpi_lib.storage.arrow import to_arrow, to_frame
from scpi_lib.storage.atomic import atomic

_WORK: dict[str, tuple[Drawing, FigureOptions]] = {}
"""What the workers inherit when they are forked."""


def _files(name: str) -> dict[str, bytes]:
    drawing, options = _WORK[name]
    figure, kinds = drawing.draw(), options.formats if drawing.published else ()
    files = {f"{name}.{kind}": render(figure, kind, options.dpi) for kind in kinds}
    if drawing.in_report:
        same = files.get(f"{name}.png") if options.dpi == REPORT_DPI else None
        files[FOR_REPORT + name] = same or render(figure, "png", REPORT_DPI)
    return files


def _view(scenario: Scenario, tables: str) -> View:
    stored = to_arrow({"": store.load(tables)})
    return View({name: to_frame(table) for name, table in stored.items()}, scenario)


def draw(
    folder: str, scenarios: dict[str, Scenario], tables: list[str], output: str, workers: int = 1
) -> None:
    """`tables` are the cache files of the scenarios that the folder's figures show."""
    views = dict(zip(scenarios, map(_view, scenarios.values(), tables), strict=True))
    options = next(iter(scenarios.values())).figures
    _WORK.clear()
    _WORK.update({drawing.name: (drawing, options) for drawing in drawings(folder, views)})
    names = sorted(_WORK, key=lambda name: name not in PANEL_GRIDS)
    if min(workers, len(names)) > 1:
        with ProcessPoolExecutor(workers, multiprocessing.get_context("fork")) as pool:
            drawn = dict(zip(names, pool.map(_files, names), strict=True))
    else:
        drawn = {name: _files(name) for name in names}
    with atomic(output) as partial, zipfile.ZipFile(partial, "w") as archive:
        for name in _WORK:
            for member, content in drawn[name].items():
                archive.writestr(member, content)
