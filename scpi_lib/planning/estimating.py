"""The jobs behind a layout's estimates: its fits, and whatever its interval method reads."""

from scpi_lib.planning.calibrating import with_calibration
from scpi_lib.planning.plan import ScenarioPlan
from scpi_lib.planning.planner import Planner
from scpi_lib.planning.simulating import with_shards
from scpi_lib.uncertainty.methods import METHODS

_WITH_JOBS = {"placebos": with_calibration, "draws": with_shards}


def plan_estimates(planner: Planner) -> ScenarioPlan:
    """Plan every job that the layout's estimates, intervals and units' checks need."""
    plan, options = planner.plan_fits(), planner.scenario.inference
    return _WITH_JOBS[METHODS[options.method].reads](plan, planner) if options.sims else plan
