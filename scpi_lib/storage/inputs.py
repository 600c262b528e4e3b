"""The files that a study reads, and their checksums."""

import os
from pathlib import Path

from scpi_lib.core import limits
from scpi_lib.core.names import nearest
from scpi_lib.errors import ConfigError, DataError
from scpi_lib.storage.versions import check_sha256, file_sha256
from scpi_lib.study.study import Study


def input_checksums(study: Study) -> dict[str, str]:
    """By path. The data file may be yet to download."""
    data = study.data
    if not data.path:
        raise ConfigError("data.path is required: name the data file.")
    if not os.path.exists(data.path) and data.url and data.sha256:
        actual = data.sha256.lower()
    else:
        actual = _checksum(Path(data.path), "data.path")
        check_sha256(data.path, actual, data.sha256 or actual)
    others = {path: _checksum(Path(path), key) for path, key in study.side_files().items()}
    return {data.path: actual} | others


def _checksum(path: Path, key: str) -> str:
    if not path.is_file():
        close = nearest(path.name, os.listdir(path.parent)) if path.parent.is_dir() else None
        advice = f' Did you mean "{path.with_name(close)}"?' if close and close != path.name else ""
        if key == "weights.V":
            advice += " The built-in choices are identity, inverse_sd and pooled."
        raise DataError(
            f"{key}: there is no file {path}. Paths start at the working directory.{advice}"
        )
    try:
        limits.check_file_size(path.stat().st_size, str(path))
        return file_sha256(path)
    except OSError as error:
        raise DataError(f"{path} cannot be read: {error.strerror}.") from None
