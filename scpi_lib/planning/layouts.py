"""A scenario's layout for the estimator that it names."""

from scpi_lib.data.panel import Panel
from scpi_lib.design.cohorts import CohortDesigns
from scpi_lib.design.layout import Layout, lay_out
from scpi_lib.design.supplied import Files
from scpi_lib.design.windows import UNMOVED, Shift
from scpi_lib.estimators.registry import estimator_of
from scpi_lib.options import Scenario


def layout_for(
    panel: Panel, scenario: Scenario, files: Files, shift: Shift = UNMOVED
) -> tuple[Layout, CohortDesigns, Panel]:
    """Lay a scenario out, with its controls removed in the way that suits its estimator."""
    return lay_out(panel, scenario, files, shift, estimator_of(scenario.weights).own_trends)
