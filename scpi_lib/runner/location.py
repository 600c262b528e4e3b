"""Where the workflow that ships with the package is."""

from pathlib import Path

import scpi_lib


def workflow_root() -> Path:
    """The folder with the Snakefile: inside an installed package, or else the checkout."""
    package = Path(scpi_lib.__file__).parent
    return package / "bundled" if (package / "bundled").is_dir() else package.parent


def snakefile() -> str:
    """The Snakefile's path, for a workflow that imports this one as a `module`."""
    return str(workflow_root() / "Snakefile")
