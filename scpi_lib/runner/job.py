"""What every job does: keep a log, and leave the cause of a failure."""

import gc
import json
import os
import sys
import time
import traceback
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stderr, suppress
from pathlib import Path
from resource import RUSAGE_CHILDREN, RUSAGE_SELF, getrusage
from typing import Any

from scpi_lib.errors import ConfigError, ScpiError, exhausted
from scpi_lib.planning.keys import digest
from scpi_lib.runner.engine import PLANNED_CODE
from scpi_lib.storage.atomic import write_text
from scpi_lib.storage.folder import Folder

# A job makes few reference cycles, and looking for them would take a fifth of its start.
gc.set_threshold(200_000)
_STARTED = time.monotonic()


def _use_line(requested: Any) -> str:
    """The peak of this process or of its largest worker. macOS counts bytes, Linux kilobytes."""
    peak = max(getrusage(who).ru_maxrss for who in (RUSAGE_SELF, RUSAGE_CHILDREN))
    megabytes = peak / 1024 ** (1 + (sys.platform == "darwin"))
    seconds = f"Time: {time.monotonic() - _STARTED:.1f} s of {requested.runtime} minutes."
    return f"Peak memory: {megabytes:.0f} MB of {requested.mem_mb} MB requested. {seconds}"


def _check_estimators() -> None:
    """Fail if an outside estimator's code is not that which the job's key stands for."""
    if planned := os.environ.get(PLANNED_CODE):
        from scpi_lib.estimators.registry import changed_estimators

        if changed := changed_estimators(json.loads(planned)):
            raise ConfigError(
                f'The code of the estimator "{changed[0]}" changed during the run. Run again.'
            )


@contextmanager
def logged(snakemake: Any) -> Iterator[Folder]:
    """Run a job with its warnings in its log. A failure leaves a message for the run's end."""
    folder, log = Folder(snakemake.params.folder), snakemake.log[0]
    try:
        with open(log, "w", encoding="utf-8") as stream, redirect_stderr(stream):
            yield folder
            _check_estimators()
            if snakemake.resources.get("mem_mb") and snakemake.resources.get("runtime"):
                print(_use_line(snakemake.resources), file=stream)
        gc.freeze()  # The process ends now, and need not look at every object first.
    except Exception as error:
        known = str(error) if isinstance(error, ScpiError) else exhausted(error)
        message = known or f"{snakemake.rule} failed with {error!r}."
        with suppress(OSError), open(log, "a", encoding="utf-8") as stream:  # The disk may be full.
            write_text(Path(folder.errors, f"{digest(message)}.txt"), f"{message}\n{log}")
            print(known or traceback.format_exc(), file=stream)
        sys.exit(1)
