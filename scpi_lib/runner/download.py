"""Fetch a study's data file and verify it."""

import http.client
import os
import urllib.request
from pathlib import Path
from typing import IO

from scpi_lib.core import limits
from scpi_lib.errors import ConfigError, DataError
from scpi_lib.storage.atomic import atomic
from scpi_lib.storage.versions import check_sha256, file_sha256

TIMEOUT_SECONDS = 60


def fetch(url: str, sha256: str, path: str) -> None:
    """Put the file at `path`, from $SCPI_FLOW_DATA if it is there and otherwise from `url`."""
    folder = os.environ.get("SCPI_FLOW_DATA")
    local = Path(folder, Path(path).name) if folder else None
    with atomic(path) as partial:
        if local and local.is_file():
            source = str(local)
            with local.open("rb") as stream:
                _copy(stream, partial, source)
        else:
            source = url
            _download(url, partial, path)
        check_sha256(source, file_sha256(partial), sha256)


def _download(url: str, target: Path, path: str) -> None:
    if not url.lower().startswith(("http://", "https://")):
        raise ConfigError(f"data.url must start with https:// or http://, unlike {url}.")
    try:
        with urllib.request.urlopen(url, timeout=TIMEOUT_SECONDS) as response:
            _copy(response, target, url)
    except (OSError, ValueError, http.client.HTTPException) as error:
        raise DataError(
            f"Could not download {url} ({getattr(error, 'reason', error)}).\n"
            f"Get that file on a connected machine and save it as {path}, or put "
            f"{Path(path).name} in a folder and set SCPI_FLOW_DATA to that folder."
        ) from None


def _copy(stream: IO[bytes], target: Path, source: str) -> None:
    with target.open("wb") as output:
        while block := stream.read(1 << 20):
            limits.check_file_size(output.tell() + len(block), source)
            output.write(block)
