"""From a table to every scenario's layout and plan."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any

from scpi_lib.data.build import build_panel
from scpi_lib.data.matrices import read_matrix
from scpi_lib.data.panel import Panel
from scpi_lib.data.table import Table
from scpi_lib.design.layout import Designs, Layout, lay_out, scenario_columns
from scpi_lib.errors import ScpiError
from scpi_lib.options import MAIN
from scpi_lib.pipeline import codec
from scpi_lib.pipeline.plan import ScenarioPlan
from scpi_lib.pipeline.planning import Planner
from scpi_lib.pipeline.study import Study, as_placebo


@dataclass(frozen=True)
class Prepared:
    """A scenario that is ready to run."""

    name: str
    layout: Layout
    designs: Designs
    plan: ScenarioPlan


def prepare_study(table: Table, study: Study, keep: Callable[[Any], str]) -> Iterator[Prepared]:
    """Lay out and plan each scenario. `keep` stores a value and returns the key of its content."""
    panels: dict[str, Panel] = {}
    files = {path: read_matrix(path, key, study.data) for path, key in study.side_files().items()}
    for name, scenario in study.scenarios.items():
        columns = tuple(scenario_columns(scenario))
        key = codec.dumps((scenario.data, columns))
        where = "" if name == MAIN else f"In scenario {name}: "
        try:
            if key not in panels:
                panels[key] = build_panel(table, scenario.data, columns)
            layout, designs = lay_out(panels[key], scenario, files)
            plan = Planner(scenario, layout, designs, study.compute, keep).plan()
            if shift := scenario.robustness.placebo_shift:
                where += "With robustness.placebo_shift: "
                placebo = as_placebo(scenario)
                shifted = lay_out(panels[key], placebo, files, shift)
                plan = replace(plan, placebo=Planner(placebo, *shifted, study.compute, keep).plan())
        except ScpiError as error:
            raise type(error)(f"{where}{error}") from None
        yield Prepared(name, layout, designs, plan)
