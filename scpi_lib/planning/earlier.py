"""The plans that repeat a scenario with adoption moved: its placebo in time, leads and exits."""

from dataclasses import replace

from scpi_lib.data.assignment import NEVER
from scpi_lib.data.episodes import from_exits
from scpi_lib.data.panel import Panel
from scpi_lib.design.matrices import averaged_designs
from scpi_lib.design.supplied import Files
from scpi_lib.design.windows import UNMOVED, Shift
from scpi_lib.errors import DataError, ScpiError
from scpi_lib.planning.estimating import plan_estimates
from scpi_lib.planning.layouts import layout_for
from scpi_lib.planning.partitioning import with_partitions
from scpi_lib.planning.plan import ScenarioPlan, nothing_earlier
from scpi_lib.planning.planner import Planner
from scpi_lib.study.study import EARLIER, EXITS, LEADS, PLACEBO, as_exits, as_placebo
from scpi_lib.uncertainty.groups import Member, Span


def _real_members(real: Planner, studied: set[str]) -> dict[str, tuple[str, ...]]:
    """By group, those of the `studied` units that its real average holds."""
    groups = {}
    for name, units in real.layout.groups.items():
        templates = {unit: real.designs.templates(unit) for unit in units}
        designs = averaged_designs(templates, units)
        if candidates := {u: Member.of(design, design.reported) for u, design in designs.items()}:
            members = Span.of(real.scenario).group(name, candidates).members
            groups[name] = tuple(unit for unit in members if unit in studied)
    return {name: members for name, members in groups.items() if members}


def _plan(part: str, shift: Shift, real: Planner, panel: Panel, files: Files) -> ScenarioPlan:
    laid_out = as_placebo(real.scenario)
    if part == EXITS:
        laid_out = as_exits(real.scenario)
        panel = from_exits(panel, laid_out.design.horizon or 0)
        ended = [unit for unit in real.designs if panel.adoption[panel.index[unit]] != NEVER]
        if not ended:
            raise DataError("No studied episode ends within the data.")
        laid_out = replace(laid_out, design=replace(laid_out.design, treated=tuple(ended)))
    layout, designs, studied = layout_for(panel, laid_out, files, shift)
    if part == LEADS:
        layout = replace(layout, groups=_real_members(real, set(designs)))
    scenario = EARLIER[part](real.scenario)
    planner = replace(real, scenario=scenario, layout=layout, designs=designs, panel=studied)
    return with_partitions(plan_estimates(planner), planner)


def with_earlier(plan: ScenarioPlan, real: Planner, panel: Panel, files: Files) -> ScenarioPlan:
    """The plan with those that the scenario asks for. One that fails becomes a notice."""
    robustness = real.scenario.robustness
    shifts = {PLACEBO: Shift(robustness.placebo_shift or 0)}
    shifts |= {LEADS: Shift.for_leads(real.scenario)} if robustness.leads else {}
    shifts = {part: shift for part, shift in shifts.items() if shift}
    for part in shifts | ({EXITS: UNMOVED} if panel.episodes else {}):
        try:
            earlier = _plan(part, shifts.get(part, UNMOVED), real, panel, files)
            plan = replace(plan, earlier=plan.earlier | {part: earlier})
        except ScpiError as error:
            plan = replace(plan, notices=(*plan.notices, nothing_earlier(part, error)))
    return plan
