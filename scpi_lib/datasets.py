"""The example study's data and the replications', by name."""

from pathlib import Path

import pandas as pd

from scpi_lib.core.folders import user_cache
from scpi_lib.core.names import hint
from scpi_lib.data.files import read_table
from scpi_lib.errors import ConfigError, DataError, StorageError
from scpi_lib.options import DataOptions
from scpi_lib.runner.location import workflow_root
from scpi_lib.storage.download import fetch
from scpi_lib.storage.versions import file_sha256
from scpi_lib.study.reading import read_config

__all__ = ["load", "names", "path"]

_EXAMPLE = "guns"


def _read_r(file: Path) -> pd.DataFrame:
    return read_table(str(file), DataOptions()).frame.reset_index(drop=True)


_READERS = {".dta": pd.read_stata, ".parquet": pd.read_parquet, ".rda": _read_r}


def load(name: str) -> pd.DataFrame:
    """A data set as its authors published it, with a row for each unit and period.

    `guns` comes with the package. Any other is downloaded on first use, checked against its
    checksum and kept in the user's cache. No row is dropped and no logarithm taken: the config of
    the same name in `config/replication` says what the study does with the data.

    Parameters
    ----------
    name
        One of `names()`, such as `guns` or `germany`.

    Returns
    -------
    pandas.DataFrame
        A new DataFrame with all of the file's columns.

    Raises
    ------
    ConfigError
        If no data set has that name.
    DataError
        If the download fails, or is not the published file.
    StorageError
        If the cache cannot be written.

    Examples
    --------
    >>> import scpi_lib
    >>> scpi_lib.datasets.load("guns").head(3)
         state  year  violent law
    0  Alabama  1977    414.4  no
    1  Alabama  1978    419.1  no
    2  Alabama  1979    413.3  no
    """
    file = path(name)
    return _READERS.get(file.suffix, pd.read_csv)(file)


def names() -> list[str]:
    """List the data sets.

    Returns
    -------
    list of str
        The names that `load` takes: the bundled example's, then the replications'.

    Examples
    --------
    >>> import scpi_lib
    >>> scpi_lib.datasets.names()[:3]
    ['guns', 'africa', 'basque']
    """
    return [_EXAMPLE, *_configs()]


def path(name: str) -> Path:
    """Find a data set's file, and download it if need be. It raises the same errors as `load`.

    Parameters
    ----------
    name
        One of `names()`, such as `guns` or `germany`.

    Returns
    -------
    pathlib.Path
        The file that `load` reads, which a config can name as its `data.path`.

    Examples
    --------
    >>> import scpi_lib
    >>> scpi_lib.datasets.path("guns").name
    'guns.csv'
    """
    if name == _EXAMPLE:
        return workflow_root() / "resources" / f"{_EXAMPLE}.csv"
    if name not in names():
        raise ConfigError(f'There is no data set "{name}". {hint(name, names())}')
    data = read_config(_configs()[name])["data"]
    file = user_cache() / "datasets" / Path(data["path"]).name
    try:
        if not file.is_file() or file_sha256(file) != data["sha256"].lower():
            fetch(data["url"], data["sha256"], str(file), _check_published)
    except OSError as error:
        raise StorageError(
            f'The data set "{name}" cannot be kept in {file.parent}: {error}. '
            "Set XDG_CACHE_HOME to a folder that you can write to."
        ) from error
    return file


def _configs() -> dict[str, Path]:
    files = (workflow_root() / "config" / "replication").glob("*.yaml")
    return {file.stem: file for file in sorted(files)}


def _check_published(source: str, actual: str, expected: str) -> None:
    if actual != expected.lower():
        raise DataError(
            f"{source} has the wrong checksum: its SHA-256 is {actual}, but the published file's "
            f"is {expected}. It was not used. Put an unchanged copy in a folder, and set "
            "SCPI_FLOW_DATA to that folder."
        )
