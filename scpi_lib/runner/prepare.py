"""Read the panel, and write each job's task and the plan."""

from functools import partial

from scpi_lib.data.files import read_table
from scpi_lib.errors import DataError
from scpi_lib.planning.scenarios import prepare_study
from scpi_lib.storage import codec, store
from scpi_lib.storage.atomic import write_text
from scpi_lib.storage.folder import Folder
from scpi_lib.storage.inputs import input_checksums
from scpi_lib.storage.versions import code_version
from scpi_lib.study.study import Study


def prepare(study: Study, checksums: dict[str, str], folder: Folder, output: str) -> None:
    """Write the plan to `output`. `checksums` are the input files' when the run was planned."""
    table = read_table(study.data.path or "", study.data)
    keep = partial(store.save_spec, folder)
    plan = {
        prepared.name: prepared.plan
        for prepared in prepare_study(table, study, keep, code_version())
    }
    if input_checksums(study) != checksums:
        raise DataError("An input file changed while the run was starting. Run again.")
    write_text(output, codec.dumps(plan))
