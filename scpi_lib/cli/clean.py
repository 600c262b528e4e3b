"""`scpi-flow clean`: remove the cache files that a study does not use."""

import os
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path

from scpi_lib.core.names import counted
from scpi_lib.data.files import read_table
from scpi_lib.planning.keys import content_key
from scpi_lib.planning.scenarios import prepare_study
from scpi_lib.runner.claim import claim
from scpi_lib.runner.run import Run
from scpi_lib.runner.unused import in_words, unused_files
from scpi_lib.storage.ownership import check_inputs
from scpi_lib.storage.versions import code_version
from scpi_lib.study.study import Study


def clean(study: Study, dry_run: bool) -> str:
    """The line to print. The files of the same study under the SLURM profile stay too."""
    run = Run(study)
    if not os.path.isdir(run.folder.path("cache")):
        return f"{run.folder.root} has no cache."
    with ExitStack() as held:
        if not dry_run:
            held.callback(claim(run.folder).release)
        check_inputs(run.folder, (), run.checksums)
        files = _unused(run)
        for path in () if dry_run else files:
            path.unlink(missing_ok=True)
    what = f"{counted(len(files), 'unused cache file')} in {run.folder.root}"
    size = in_words(sum(files.values()))
    if dry_run:
        return f"Would remove {what} and free {size}."
    return f"Removed {what}, which freed {size}."


def _unused(run: Run) -> dict[Path, int]:
    study = run.study
    if not run.plan_is_whole():  # The study has changed, and may still use much of the cache.
        table = read_table(study.data.path or "", study.data)
        scenarios = prepare_study(table, study.for_planning(), content_key, code_version())
        run.plan = {prepared.name: prepared.plan for prepared in scenarios}
    queued = Run(replace(study, compute=replace(study.compute, queue=True)))
    return unused_files([run, *[queued] * queued.plan_is_whole()])
