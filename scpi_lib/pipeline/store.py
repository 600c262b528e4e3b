"""The cache's file format: an `.npz` with a JSON tree and one block of array bytes."""

import json
import zipfile
from pathlib import Path
from typing import Any

import numpy as np

from scpi_lib.errors import StorageError
from scpi_lib.pipeline import codec
from scpi_lib.pipeline.files import Folder, atomic
from scpi_lib.pipeline.keys import FORMAT_VERSION, digest


def _serialise(value: Any) -> tuple[bytes, bytes]:
    data = bytearray()

    def keep(array: Any) -> Any:
        reference = [array.dtype.str, array.shape, len(data)]
        data.extend(array.tobytes() + bytes(-array.nbytes % 8))
        return reference

    tree = {"format_version": FORMAT_VERSION, "value": codec.encode(value, keep)}
    return json.dumps(tree).encode(), bytes(data)


def _write(path: str | Path, tree: bytes, data: bytes) -> None:
    with atomic(path) as partial, partial.open("wb") as stream:
        np.savez(stream, tree=np.frombuffer(tree, np.uint8), data=np.frombuffer(data, np.uint8))


def save(path: str | Path, value: Any) -> None:
    """Write a value atomically."""
    _write(path, *_serialise(value))


def spec_key(value: Any, code: str) -> str:
    """The key that `save_spec` would give."""
    return digest(code, *_serialise(value))


def save_spec(folder: Folder, value: Any, code: str) -> str:
    """Store a job's description under the hash of its content and the `code`; return that key."""
    tree, data = _serialise(value)
    key = digest(code, tree, data)
    if not zipfile.is_zipfile(folder.spec(key)):
        _write(folder.spec(key), tree, data)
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
        return np.frombuffer(data, dtype, int(np.prod(shape)), offset).reshape(shape).copy()

    return codec.decode(tree["value"], fetch)
