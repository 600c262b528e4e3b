"""Write the HTML report from the published tables and the cached figures."""

from scpi_lib.results import load_results
from scpi_lib.runner.unpack import FOR_REPORT, archive_members
from scpi_lib.storage.atomic import write_text
from scpi_lib.storage.folder import Folder


def write_report(archives: dict[str, str], folder: Folder, output: str) -> None:
    """`archives` holds each scenario's figures."""

    def images(scenario: str) -> dict[str, bytes]:
        members = archive_members(archives[scenario]).items()
        return {
            name.removeprefix(FOR_REPORT): png
            for name, png in members
            if name.startswith(FOR_REPORT)
        }

    write_text(output, load_results(folder.root).report(images))
