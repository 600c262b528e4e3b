"""Draw a study's figures. A scenario whose figures the cache holds is not drawn again."""

import multiprocessing
import sys
from concurrent.futures import ProcessPoolExecutor
from typing import TYPE_CHECKING

from scpi_lib.options import FigureOptions, Scenario
from scpi_lib.storage.folder import Folder
from scpi_lib.storage.listing import Listing, collecting, is_whole, read_listing, write_listing
from scpi_lib.storage.published import FOR_REPORT

if TYPE_CHECKING:
    from scpi_lib.figures.catalog import Drawing

_WORK: dict[tuple[str, str], tuple["Drawing", FigureOptions, Folder]] = {}
"""By folder and name. The workers inherit it when they are forked."""


def draw_figures(
    keys: dict[str, str], scenarios: dict[str, tuple[Scenario, str]], cache: Folder, workers: int
) -> Listing:
    """`keys` are those of the folders of figures. Each scenario comes with its tables' file."""
    due = [folder for folder, key in keys.items() if not is_whole(cache, cache.drawings(key))]
    for folder, files in (_draw(due, scenarios, cache, workers) if due else {}).items():
        write_listing(cache.drawings(keys[folder]), files)
    # Without its folder, so that renaming a scenario redraws nothing.
    return {
        name.replace("/", f"/{folder}/"): stored
        for folder, key in keys.items()
        for name, stored in read_listing(cache.drawings(key)).items()
    }


def _draw(
    folders: list[str], scenarios: dict[str, tuple[Scenario, str]], cache: Folder, workers: int
) -> dict[str, Listing]:
    from scpi_lib.figures.catalog import PANEL_GRIDS, drawings
    from scpi_lib.figures.view import View
    from scpi_lib.storage import store
    from scpi_lib.storage.arrow import StudyTables
    from scpi_lib.storage.reading import StoredRows

    views = {
        name: View.of(
            StoredRows.of(StudyTables({"": store.load(path)}), ""), scenario
        ).for_figures()
        for name, (scenario, path) in scenarios.items()
        if name in folders or set(folders) - set(scenarios)
    }
    _WORK.clear()
    for folder in folders:
        options = views.get(folder, next(iter(views.values()))).options
        _WORK.update({(folder, d.name): (d, options, cache) for d in drawings(folder, views)})
    slowest_first = sorted(_WORK, key=lambda work: work[1] not in PANEL_GRIDS)
    drawn = dict(zip(slowest_first, _all_files(slowest_first, workers), strict=True))
    listings = {folder: Listing() for folder in folders}
    for work in _WORK:
        listings[work[0]] |= drawn[work]
    return listings


def _all_files(works: list[tuple[str, str]], workers: int) -> list[Listing]:
    """Only Linux draws in several processes.

    A fork is unsafe on macOS, and a spawned worker would run the job's whole script again.
    """
    if workers == 1 or sys.platform != "linux":
        return list(map(_files, works))
    with ProcessPoolExecutor(workers, multiprocessing.get_context("fork")) as pool:
        return list(pool.map(_files, works))


def _files(work: tuple[str, str]) -> Listing:
    from scpi_lib.figures.style import REPORT_DPI, laid_out, render

    (drawing, options, cache), name = _WORK[work], work[1]
    figure, kinds = laid_out(drawing.draw()), options.formats if drawing.published else ()
    images = {f"figures/{name}.{kind}": render(figure, kind, options.dpi) for kind in kinds}
    if drawing.in_report:
        same = images.get(f"figures/{name}.png") if options.dpi == REPORT_DPI else None
        images[FOR_REPORT + name] = same or render(figure, "png", REPORT_DPI)
    with collecting(cache, files := Listing()) as root:
        for path, content in images.items():
            (root / path).parent.mkdir(exist_ok=True)
            (root / path).write_bytes(content)
    return files
