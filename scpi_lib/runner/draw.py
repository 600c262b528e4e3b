"""Draw one scenario's figures into an archive."""

import multiprocessing
import zipfile
from concurrent.futures import ProcessPoolExecutor

from scpi_lib.figures.catalog import FIGURES, PANEL_GRIDS, available, report_figures
from scpi_lib.figures.style import REPORT_DPI, render
from scpi_lib.figures.view import View
from scpi_lib.options import Scenario
from scpi_lib.runner.unpack import FOR_REPORT
from scpi_lib.storage import store
from scpi_lib.storage.arrow import to_arrow, to_frame
from scpi_lib.storage.atomic import atomic

_VIEW: list[View] = []
"""What the workers inherit when they are forked."""


def _files(name: str, for_report: bool) -> dict[str, bytes]:
    (view,) = _VIEW
    figure, options = FIGURES[name][0](view), view.options
    files = {f"{name}.{kind}": render(figure, kind, options.dpi) for kind in options.formats}
    if for_report:
        same = files.get(f"{name}.png") if options.dpi == REPORT_DPI else None
        files[FOR_REPORT + name] = same or render(figure, "png", REPORT_DPI)
    return files


def draw(scenario: Scenario, tables: str, output: str, workers: int = 1) -> None:
    """`tables` is the scenario's cache file."""
    frames = {name: to_frame(table) for name, table in to_arrow({"": store.load(tables)}).items()}
    _VIEW[:] = [View(frames, scenario)]
    names = sorted(available(_VIEW[0]), key=lambda name: name not in PANEL_GRIDS)
    shown = report_figures(names)
    wanted = [name in shown for name in names]
    if workers > 1:
        with ProcessPoolExecutor(workers, multiprocessing.get_context("fork")) as pool:
            drawn = list(pool.map(_files, names, wanted))
    else:
        drawn = list(map(_files, names, wanted))
    files = {name: content for own in drawn for name, content in own.items()}
    in_order = [FOR_REPORT + name for name in shown]
    with atomic(output) as partial, zipfile.ZipFile(partial, "w") as archive:
        for name in dict.fromkeys([*in_order, *files]):
            archive.writestr(name, files[name])
