"""The cache's file format: an `.npz` with a JSON tree and one block of array bytes."""

import json
import math
import zipfile
from pathlib import Path
from typing import Any

import numpy as np

from scpi_lib.errors import StorageError
from scpi_lib.planning.keys import content_key
from scpi_lib.storage import codec
from scpi_lib.storage.atomic import atomic
from scpi_lib.storage.folder import Folder
from scpi_lib.storage.versions import FORMAT_VERSION


def _serialise(value: Any) -> tuple[bytes, bytearray]:
    data = bytearray()

    def keep(array: Any) -> Any:
        reference = [array.dtype.str, array.shape, len(data)]
        data.extend(array.tobytes() + bytes(-array.nbytes % 8))
        return reference

    tree = {"format_version": FORMAT_VERSION, "value": codec.encode(value, keep)}
    return json.dumps(tree).encode(), data


def save(path: str | Path, value: Any) -> None:
    """Write a value atomically."""
    tree, data = (np.frombuffer(part, np.uint8) for part in _serialise(value))
    with atomic(path) as partial, partial.open("wb") as stream:
        np.savez(stream, tree=tree, data=data)


def save_spec(folder: Folder, value: Any, code: str) -> str:
    """Store a job's description under the hash of its content and the `code`; return that key."""
    key = content_key(value, code)
    if not zipfile.is_zipfile(folder.spec(key)):
        save(folder.spec(key), value)
    return key


def load(path: str | Path) -> Any:
    """Read a value. A file that fails its checksum is removed, so that the next run rebuilds it."""
    try:
        with open(path, "rb") as stream, np.load(stream, allow_pickle=False) as archive:
            tree, data = json.loads(archive["tree"].tobytes()), archive["data"]
        if tree["format_version"] != FORMAT_VERSION:
            raise ValueError(f"format version {tree['format_version']}")
    except FileNotFoundError:
        raise StorageError(f"The cache file {path} is gone. Run again to rebuild it.") from None
    except (zipfile.BadZipFile, ValueError, EOFError, KeyError, NotImplementedError) as error:
        Path(path).unlink(missing_ok=True)
        raise StorageError.damaged(path, error) from None

    def fetch(reference: Any) -> Any:
        dtype, shape, offset = reference
        return np.frombuffer(data, dtype, math.prod(shape), offset).reshape(shape).copy()

    return codec.decode(tree["value"], fetch)
