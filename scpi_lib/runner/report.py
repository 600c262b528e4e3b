"""Write the HTML report from the published tables and the cached figures."""

from scpi_lib.results import load_results
from scpi_lib.runner.unpack import report_images
from scpi_lib.storage.atomic import write_text
from scpi_lib.storage.folder import Folder


def write_report(archives: dict[str, str], folder: Folder, output: str) -> None:
    """`archives` holds each folder's figures."""

    def images(name: str) -> dict[str, bytes]:
        return report_images(archives[name]) if name in archives else {}

    write_text(output, load_results(folder.root).report(images))
