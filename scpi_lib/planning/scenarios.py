"""From a table to every scenario's layout and plan."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial

from scpi_lib.data.build import build_panel
from scpi_lib.data.episodes import with_episodes
from scpi_lib.data.matrices import read_matrix
from scpi_lib.data.panel import Panel
from scpi_lib.data.table import Table
from scpi_lib.design.cohorts import CohortDesigns
from scpi_lib.design.columns import column_uses, scenario_columns
from scpi_lib.design.layout import Layout, scenario_traits
from scpi_lib.design.scope import in_scope
from scpi_lib.errors import ScpiError
from scpi_lib.estimators.registry import outside_code
from scpi_lib.options import MAIN
from scpi_lib.planning.backtesting import with_backtest
from scpi_lib.planning.earlier import with_earlier
from scpi_lib.planning.estimating import plan_estimates
from scpi_lib.planning.keys import digest
from scpi_lib.planning.layouts import layout_for
from scpi_lib.planning.partitioning import with_partitions
from scpi_lib.planning.plan import Job, ScenarioPlan
from scpi_lib.planning.planner import Planner
from scpi_lib.planning.reassigning import with_reassignments
from scpi_lib.study.study import Study


@dataclass(frozen=True)
class Prepared:
    """A scenario that is ready to run."""

    name: str
    layout: Layout
    designs: CohortDesigns
    plan: ScenarioPlan
    planner: Planner
    panel: Panel


def prepare_study(
    table: Table, study: Study, keep: Callable[..., str], code: str = ""
) -> Iterator[Prepared]:
    """Plan each scenario. `keep` stores a value and returns its key under a `code`."""
    panels: dict[str, Panel] = {}
    files = {path: read_matrix(path, key, study.data) for path, key in study.side_files().items()}
    planned_sets: dict[str, Job] = {}
    for name, scenario in study.scenarios.items():
        keyed = partial(keep, code=digest(code, *outside_code(scenario).values()))
        planner = partial(Planner, compute=study.compute, keep=keyed, planned_sets=planned_sets)
        columns = tuple(scenario_columns(scenario))
        traits, uses = scenario_traits(scenario), column_uses(scenario)
        key = repr((scenario.data, columns, traits, uses))
        where = "" if name == MAIN else f"In scenario {name}: "
        try:
            if key not in panels:
                panels[key] = build_panel(table, scenario.data, columns, traits, uses)
            panel = in_scope(with_episodes(panels[key], scenario), scenario)
            layout, designs, studied = layout_for(panel, scenario, files)
            scenario_planner = planner(scenario, layout, designs, studied)
            plan = plan_estimates(scenario_planner)
            if scenario.robustness.backtest:
                plan = with_backtest(
                    plan, scenario_planner, panel, next(iter(panels.values())), files
                )
            if scenario.tests.placebo:
                plan = with_reassignments(plan, scenario_planner)
            plan = with_partitions(plan, scenario_planner)
        except ScpiError as error:
            raise type(error)(f"{where}{error}") from None
        plan = with_earlier(plan, scenario_planner, panel, files)
        yield Prepared(name, layout, designs, plan, scenario_planner, panel)
