"""A scenario's layout for the estimator that it names."""

from scpi_lib.data.panel import Panel
from scpi_lib.design.cohorts import CohortDesigns
from scpi_lib.design.layout import Layout, lay_out
from scpi_lib.design.needs import EstimatorNeeds
from scpi_lib.design.supplied import Files
from scpi_lib.design.windows import UNMOVED, Shift
from scpi_lib.estimators.registry import estimator_of
from scpi_lib.options import Capability, Scenario, WeightOptions


def _needs(weights: WeightOptions) -> EstimatorNeeds:
    estimator = estimator_of(weights)
    return EstimatorNeeds(
        own_trends=estimator.own_trends,
        least_periods=estimator.least_periods,
        all_cells=estimator.all_cells,
        models_gaps=Capability.FORECASTS in estimator.supports,
    )


def layout_for(
    panel: Panel, scenario: Scenario, files: Files, shift: Shift = UNMOVED
) -> tuple[Layout, CohortDesigns, Panel]:
    """Lay a scenario out in the way that suits its estimators."""
    return lay_out(panel, scenario, files, shift, _needs)
