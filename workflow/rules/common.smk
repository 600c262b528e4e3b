# The study of this run, and the functions that connect the rules.

import os
import re
import sys
from pathlib import Path

# A checkout runs its own library, installed or not, and so do its jobs.
ROOT = Path(workflow.current_basedir.get_path_or_uri(secret_free=True)).resolve().parents[1]
if (ROOT / "scpi_lib").is_dir():
    sys.path.insert(0, str(ROOT))
    paths = filter(None, [str(ROOT), os.environ.get("PYTHONPATH")])
    os.environ.update(PYTHONPATH=os.pathsep.join(paths))

from scpi_lib.errors import ScpiError
from scpi_lib.figures.captions import CAPTIONS
from scpi_lib.core.names import listing
from scpi_lib.planning import resources as costs
from scpi_lib.planning.plan import block_draws
from scpi_lib.runner import published
from scpi_lib.runner.hooks import RunHooks
from scpi_lib.runner.engine import Engine, refuse
from scpi_lib.runner.location import workflow_root
from scpi_lib.runner.run import Run
from scpi_lib.runner.unpack import figure_names
from scpi_lib.storage import codec
from scpi_lib.study.overrides import resolve_config
from scpi_lib.study.reading import workflow_config

ENGINE = Engine(workflow)
# A workflow that imports this one as a module hands over a config of its own.
files, settings = ([], {}) if ENGINE.is_imported(ROOT) else ENGINE.command_line_config()
try:
    RUN = Run(resolve_config(workflow_config(config, files, settings, workflow_root())))
except ScpiError as error:
    refuse(error)
OUT, HOOKS = RUN.folder, RunHooks(RUN, ENGINE)
ENGINE.observe(HOOKS)
ENGINE.respell_targets(RUN.target)
ageless = ENGINE.ageless_flag()
# With a queue, nothing whose cost grows with the study runs on the submit host.
STAYS_HERE = not RUN.study.compute.queue


wildcard_constraints:
    key="[0-9a-f]{24}",
    block=r"\d+-\d+",


def remake(outdated):
    """Have the files that `outdated` lists made again. Only the main process looks."""
    if ENGINE.is_main_process:
        ENGINE.force(outdated())


def written_by(checkpoint, key):
    """A checkpoint's file, once it is there."""
    path = str(checkpoint.get(key=key).output[0])
    if ENGINE.only_touches and not os.path.exists(path):
        refuse("--touch cannot stand in for a run after the study has changed. Run without it.")
    return path


def planned():
    """The run, once the checkpoint has written its plan."""
    written_by(checkpoints.prepare, RUN.plan_key)
    remake(lambda: RUN.damaged)
    HOOKS.planned()
    return RUN


def cached(paths):
    """Inputs that are named by their content, so that their age says nothing."""
    return [ageless(path) for path in paths]


def data_to_fetch(wildcards):
    """The plan's key holds the data's checksum, so a file that is already here is no input."""
    remake(lambda: [] if RUN.plan_is_whole() else [OUT.plan(RUN.plan_key)])
    return [] if DATA_IS_HERE else cached([DATA.path])


def fits_of_job(wildcards):
    needs = planned().jobs[wildcards.key].needs
    return cached(OUT.result("fit_unit", key) for key in needs)


def results_of_scenario(wildcards):
    return cached(planned().results_of(RUN.scenario(wildcards.key)))


def tables_of_drawing(wildcards):
    shown = planned().figure_folders[RUN.scenario(wildcards.key)]
    return cached(OUT.scenario(RUN.table_keys[name]) for name in shown)


def all_scenarios(wildcards):
    remake(lambda: [] if RUN.tables_are_current() else [OUT.manifest])
    return cached(OUT.scenario(key) for key in planned().table_keys.values())


def all_drawings(wildcards):
    return cached(OUT.drawings(key) for key in planned().figure_keys.values())


def tables_of_report(wildcards):
    current = published.is_current(OUT.receipt("report"), RUN.key, [OUT.report])
    remake(lambda: [] if current else [OUT.report])
    return OUT.receipt("tables")


def drawn(scenario):
    """A scenario's archive, once the checkpoint has written it."""
    return written_by(checkpoints.draw_figures, planned().figure_keys[scenario])


def figure_name(wildcards):
    return f"{wildcards.scenario}/{wildcards.figure}.{wildcards.format}"


def archive_of_figure(wildcards):
    path = OUT.figure(figure_name(wildcards))
    if wildcards.scenario not in RUN.figure_folders:
        refuse(f'{path} is not made: the study has no scenario "{wildcards.scenario}".')
    # Snakemake runs a checkpoint only for a job that is due, so ask before waiting for one.
    remake(lambda: [] if os.path.exists(OUT.plan(RUN.plan_key)) else [path])
    key = planned().figure_keys[wildcards.scenario]
    remake(lambda: [] if os.path.exists(OUT.drawings(key)) else [path])
    archive, member = drawn(wildcards.scenario), os.path.basename(path)
    if member not in figure_names(archive):
        refuse(f"{path} is not made. The scenario has: {listing(figure_names(archive), 30)}.")
    remake(lambda: [] if published.is_member(path, archive, member) else [path])
    return cached([archive])


def all_figures(wildcards):
    receipt = OUT.receipt("figures")
    remake(lambda: [] if published.is_current(receipt, RUN.key) else [receipt])
    names = [f"{at}/{name}" for at in RUN.figure_folders for name in figure_names(drawn(at))]
    remake(lambda: [] if published.written_figures(OUT) == set(names) else [receipt])
    return [OUT.figure(name) for name in names]


def not_published(wildcards):
    path = OUT.path(wildcards.name)
    if wildcards.name.startswith("figures"):
        refuse(f"{path} is a folder. Depend on single figures, or on the rule `figures`.")
    refuse(f"{path} is not made: no scenario has the option that writes this table.")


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


def drawing_cost(wildcards):
    shown = RUN.figure_folders[RUN.scenario(wildcards.key)]
    return costs.table_cost(tuple(job for name in shown for job in RUN.plan[name].table_jobs), 0)


def study_cost(wildcards):
    if STAYS_HERE:
        return costs.Cost()
    jobs = tuple(job for plan in planned().plan.values() for job in plan.table_jobs)
    return costs.table_cost(jobs, 0)
