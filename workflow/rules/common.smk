# The study of this run, and the functions that connect the rules.

import gc
import os
import sys
import threading
from pathlib import Path

from snakemake.exceptions import WorkflowError

# A checkout runs its own library, installed or not, and so do its jobs.
ROOT = Path(workflow.current_basedir.get_path_or_uri(secret_free=True)).resolve().parents[1]
if (ROOT / "scpi_lib").is_dir():
    sys.path.insert(0, str(ROOT))
    paths = filter(None, [str(ROOT), os.environ.get("PYTHONPATH")])
    os.environ.update(PYTHONPATH=os.pathsep.join(paths))

from scpi_lib.errors import ScpiError
from scpi_lib.figures.captions import CAPTIONS
from scpi_lib.names import listing
from scpi_lib.planning import resources as costs
from scpi_lib.storage import codec
from scpi_lib.study.overrides import resolve_config
from scpi_lib.study.reading import workflow_config
from scpi_lib.planning.plan import block_draws
from scpi_lib.runner.run import Run
from scpi_lib.tables.schemas import tables_of

# A workflow that imports this one as a module hands over a config of its own.
imported = Path(workflow.main_snakefile).resolve().parent != ROOT
files = [] if imported else workflow.config_settings.configfiles
try:
    RUN = Run(resolve_config(workflow_config(config, files, workflow.config_settings.config, ROOT)))
except ScpiError as error:
    sys.exit(f"Error: {error}")
OUT = RUN.folder
if workflow.is_main_process:
    RUN.discard_stale()


wildcard_constraints:
    key="[0-9a-f]{24}",
    block=r"\d+-\d+",


onstart:
    try:
        RUN.start()
    except ScpiError as error:
        raise WorkflowError(str(error)) from None


onsuccess:
    exit_promptly()
    print(RUN.success_message())


onerror:
    print(RUN.failure_message(), file=sys.stderr)


def exit_promptly():
    """Spare a short run the scheduler's last one-second tick and a collection of all objects."""
    for thread in threading.enumerate():
        if isinstance(thread, threading.Timer):
            thread.cancel()
    gc.freeze()


def planned():
    """The run, once the checkpoint has written its plan."""
    checkpoints.prepare.get(key=RUN.plan_key)
    if workflow.is_main_process:
        RUN.discard_truncated()
    return RUN


def cached(paths):
    """Inputs that are named by their content, so that their age says nothing."""
    return [ancient(path) for path in paths]


def fits_of_job(wildcards):
    return cached(OUT.result("fit_unit", key) for key in planned().jobs[wildcards.key].needs)


def results_of_scenario(wildcards):
    return cached(planned().results_of(RUN.scenario(wildcards.key)))


def tables_of_drawing(wildcards):
    return cached([OUT.scenario(planned().table_keys[RUN.scenario(wildcards.key)])])


def all_scenarios(wildcards):
    return cached(OUT.scenario(key) for key in planned().table_keys.values())


def all_drawings(wildcards):
    return cached(OUT.drawings(key) for key in planned().figure_keys.values())


def job_units(wildcards):
    return listing(RUN.jobs[wildcards.key].units, most=3)


def literal(value):
    """A parameter whose braces are not wildcards."""
    return lambda wildcards: value


def memory(cost):
    return lambda wildcards, attempt: cost(wildcards).mem_mb(attempt)


def minutes(cost):
    return lambda wildcards, attempt: cost(wildcards).runtime(attempt)


def small_cost(wildcards):
    return costs.Cost()


def reading_cost(wildcards):
    path = RUN.study.data.path
    return costs.reading_cost(os.path.getsize(path) if os.path.exists(path) else 0)


def fit_cost(wildcards):
    return costs.fit_cost(RUN.jobs[wildcards.key])


def placebo_cost(wildcards):
    return costs.placebo_cost(RUN.jobs[wildcards.key])


def backtest_cost(wildcards):
    return costs.backtest_cost(RUN.jobs[wildcards.key])


def shard_cost(wildcards):
    draws = len(block_draws(wildcards.block))
    return costs.shard_cost(RUN.jobs[wildcards.key], draws)


def diagnosis_cost(wildcards):
    return costs.diagnosis_cost(RUN.jobs[wildcards.key])


def scenario_cost(wildcards):
    name = RUN.scenario(wildcards.key)
    return costs.table_cost(RUN.plan[name].table_jobs, RUN.study.scenarios[name].inference.sims)
