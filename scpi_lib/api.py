"""Run a study in this process, with the functions that the workflow's jobs call."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from scpi_lib.data.files import frame_table
from scpi_lib.layout import Designs, Layout
from scpi_lib.options import Scenario
from scpi_lib.pipeline.config import resolve_config
from scpi_lib.pipeline.jobs.publish import manifest
from scpi_lib.pipeline.layouts import lay_out_study
from scpi_lib.pipeline.tables import to_arrow, to_frame
from scpi_lib.results import Results
from scpi_lib.solvers.bounds import Solver
from scpi_lib.solvers.problem import Extremes
from scpi_lib.summarise import ScenarioTables, summarise
from scpi_lib.uncertainty.in_sample import simulate
from scpi_lib.weights.estimate import fit_unit


def analyze(frame: pd.DataFrame, config: Mapping[str, Any]) -> Results:
    """Every table of a study. `config` is the workflow's config; `data.path` is not needed."""
    study = resolve_config(config)
    scenarios = {
        name: _scenario_tables(study.scenarios[name], layout, designs, study.compute.solver)
        for name, layout, designs in lay_out_study(frame_table(frame), study)
    }
    tables = {name: to_frame(table) for name, table in to_arrow(scenarios).items()}
    return Results(tables, manifest(study, None))


def _scenario_tables(
    scenario: Scenario, layout: Layout, designs: Designs, solver: Solver
) -> ScenarioTables:
    options = {unit: layout.options(scenario, unit) for unit in designs}
    fits = {unit: fit_unit(designs[unit], options[unit].weights) for unit in designs}

    def draws_of(unit: str, index: int) -> Extremes:
        inference, lengths = options[unit].inference, layout.lengths[unit][index]
        return simulate(fits[unit].fits[index], inference, lengths, range(inference.sims), solver)

    return summarise(scenario, layout, fits.__getitem__, draws_of)
