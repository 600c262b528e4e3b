"""What the workflow reads from Snakemake, whose manual gives no other way to learn these things.

The package allows no newer minor version of Snakemake than the last that this was tried on.
"""

import gc
import json
import os
import sys
import threading
from collections.abc import Mapping
from pathlib import Path
from typing import Any, Literal, NoReturn

from scpi_lib.errors import ScpiError
from scpi_lib.runner.location import workflow_root

Mode = Literal["run", "dry run", "touch", "inspect", "job"]
PLANNED_CODE = "SCPI_FLOW_PLANNED_CODE"
"""The variable that gives jobs the outside estimators' hashes. A parameter would rerun them all."""


def mode(workflow: Any) -> Mode:
    """What this process is for, once it builds the jobs. Only a `run` may lock or change files.

    `inspect` is `--report`, `--summary` and the like. A cluster `job` parses the Snakefile again.
    """
    if not workflow.is_main_process:
        return "job"
    if workflow.executor_plugin is None:
        return "inspect"
    return "dry run" if workflow.dryrun else "touch" if workflow.touch else "run"


def command_line_config(workflow: Any, root: Path) -> tuple[list[Path], Mapping[str, Any]]:
    """The files of `--configfile` and the settings of `--config`, to be read again.

    Snakemake's YAML turns the county 01001 into 513. A module is handed its config, and has none.
    The exception is a module that `snakedeploy` set up, whose Snakefile lays those files over a
    copy of the example study.
    """
    files, settings = list(workflow.config_settings.configfiles), workflow.config_settings.config
    if Path(workflow.main_snakefile).resolve().parent in (root, root / "workflow"):
        return files, settings
    example = (workflow_root() / "config" / "config.yaml").read_bytes()
    if files and any(Path(path).read_bytes() == example for path in config_files(workflow)):
        return files, settings
    return [], {}


def uses_job_arrays(workflow: Any) -> bool:
    """Whether SLURM's plugin submits a rule's jobs as one array."""
    of_plugin = workflow.executor_settings  # Other executors lack that setting.
    return bool(getattr(of_plugin, "array_jobs", None))


def cluster_problem(workflow: Any, jobs: int) -> str | None:
    """Why a run of so many jobs would fail or hang with these settings, if it would."""
    shared = {use.name for use in workflow.storage_settings.shared_fs_usage}
    if "INPUT_OUTPUT" not in shared:
        return (
            "The jobs read and write the results folder's cache directly, so all nodes must share "
            "it. Remove --shared-fs-usage, and work in a folder that they share."
        )
    limits = workflow.resource_settings.nodes, workflow.scheduling_settings.subsample
    if uses_job_arrays(workflow) and any(limit and limit < jobs for limit in limits):
        return (
            "Job arrays wait for ever if only some of a rule's jobs may start, and this study has "
            f"{jobs:,}. Set --jobs unlimited and no --scheduler-subsample, or use no arrays."
        )
    return None


def config_files(workflow: Any) -> list[str]:
    """The paths of all config files, whether the command line or a Snakefile names them."""
    return list(map(str, workflow.configfiles))


def tell_jobs(outside: Mapping[str, str]) -> None:
    """Hand the hashes of the outside estimators' code on to the jobs of this process."""
    if outside:
        known = json.loads(os.environ.get(PLANNED_CODE, "{}"))
        os.environ[PLANNED_CODE] = json.dumps({**known, **outside})


def check_platform() -> None:
    """Refuse Windows, since the jobs need a POSIX system."""
    if sys.platform == "win32":
        raise ScpiError(
            "The workflow does not run on Windows itself. Install WSL with `wsl --install`, and "
            "run the same command there. Or call scpi_lib.analyze from Python, which needs no WSL."
        )


def exit_promptly() -> None:
    """Spare a finished run the wait for the job limiter's last timer, and a garbage collection."""
    for thread in threading.enumerate():
        if isinstance(thread, threading.Timer):
            thread.cancel()
    gc.freeze()


def refuse(message: object) -> NoReturn:
    """End with one message. Snakemake would pass over any other error if an old file exists."""
    # Once jobs run, Snakemake catches the exit and would drop a message that it carried.
    print(f"Error: {message}", file=sys.stderr)
    sys.exit(1)
