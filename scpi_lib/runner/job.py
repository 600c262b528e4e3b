"""One module per rule, so that each job imports only what it needs."""

import gc
import sys
import traceback
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stderr
from pathlib import Path
from typing import Any

from scpi_lib.errors import ScpiError
from scpi_lib.planning.keys import digest
from scpi_lib.storage.atomic import write_text
from scpi_lib.storage.folder import Folder


@contextmanager
def logged(snakemake: Any) -> Iterator[Folder]:
    """Run a job with its warnings in its log. A failure leaves a message for the run's end."""
    folder, log = Folder(snakemake.params.folder), snakemake.log[0]
    with open(log, "w", encoding="utf-8") as stream, redirect_stderr(stream):
        try:
            yield folder
            gc.freeze()  # The process ends now, and need not look at every object first.
            return
        except ScpiError as error:
            message = str(error)
            print(message, file=stream)
        except Exception as error:
            traceback.print_exc()
            message = f"{snakemake.rule} failed with {error!r}."
    write_text(Path(folder.errors, f"{digest(message)}.txt"), f"{message}\n{log}")
    sys.exit(1)
