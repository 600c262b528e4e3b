"""From a table to every scenario's layout, building each distinct panel once."""

from collections.abc import Iterator

from scpi_lib.data.build import build_panel
from scpi_lib.data.panel import Panel
from scpi_lib.data.table import Table
from scpi_lib.errors import ScpiError
from scpi_lib.layout import Designs, Layout, lay_out, scenario_columns
from scpi_lib.options import MAIN
from scpi_lib.pipeline import codec
from scpi_lib.pipeline.study import Study


def lay_out_study(table: Table, study: Study) -> Iterator[tuple[str, Layout, Designs]]:
    """Each scenario's name, layout and designs."""
    panels: dict[str, Panel] = {}
    for name, scenario in study.scenarios.items():
        columns = tuple(scenario_columns(scenario))
        key = codec.dumps((scenario.data, columns))
        try:
            if key not in panels:
                panels[key] = build_panel(table, scenario.data, columns)
            layout, designs = lay_out(panels[key], scenario)
        except ScpiError as error:
            raise error if name == MAIN else type(error)(f"In scenario {name}: {error}") from None
        yield name, layout, designs
