"""Which files of a results folder a run has written. It replaces or removes no others."""

import json
import os
import re
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any

from scpi_lib.errors import ConfigError
from scpi_lib.storage.folder import Folder
from scpi_lib.storage.listing import checksum

Records = dict[str, str | None]
"""By path in the results folder, the checksum that a run gave the file. None if it is unknown."""


def _json(path: str) -> Any:
    with suppress(OSError, ValueError):
        return json.loads(Path(path).read_text(encoding="utf-8"))
    return None


def in_receipt(path: str) -> Records:
    """The files that a receipt names. Version 0.2 wrote longer checksums."""
    with suppress(KeyError, TypeError, AttributeError):
        files = _json(path)["files"].items()
        return {name: own[:24] for name, own in files if _is_inside(name)}
    return {}


def _is_inside(name: str) -> bool:
    return not os.path.isabs(name) and ".." not in Path(name).parts


def _in_manifest(folder: Folder) -> list[str]:
    """The files that came with a manifest. Version 0.1 kept no other record of its tables."""
    manifest, top = _json(folder.manifest), Folder("")
    with suppress(KeyError, TypeError, AttributeError):
        older = manifest["packages"]["scpi-flow"].startswith(("0.1.", "0.2."))
        tables = [name for name in manifest["tables"] if re.fullmatch(r"\w+", name)]
        papers = top.paper_tables[:2] if older else top.paper_tables
        return [*top.tables(tables), *papers, top.summary, top.manifest]
    return []


def _is_report(folder: Folder) -> bool:
    """Whether the page beside a manifest is that of a run, in any version."""
    with suppress(OSError):
        page = Path(folder.report).read_bytes()
        return bool(_in_manifest(folder)) and b'id="provenance"' in page and b"scpi-flow" in page
    return False


def _marked_figures(folder: Folder) -> list[str]:
    """A marker outlives `--delete-all-output`, so by itself it proves nothing of a new file."""
    markers = Path(folder.marker("")).glob("*/*")
    names = [f"figures/{marker.parent.name}/{marker.name}" for marker in markers]
    if not os.path.exists(folder.receipt("figures")):
        names = [name for name in names if is_copy(folder, name)]
    with suppress(TypeError, AttributeError):
        listed = _json(folder.old_figure_list)
        names += [name for name in listed if name.startswith("figures/") and _is_inside(name)]
    return names


def records(folder: Folder, part: str) -> Records:
    """The part's files that a run has written, of any version, whether or not edited since."""
    names = [name for name, _ in kept_files(folder, part)]
    if part == "figures":
        names += _marked_figures(folder)
    elif not in_receipt(folder.receipt(part)):
        if part == "tables":
            names += _in_manifest(folder)
        elif _is_report(folder):
            names.append(Folder("").report)
    return dict.fromkeys(names) | in_receipt(folder.receipt(part))


def kept_files(folder: Folder, part: str) -> list[tuple[str, Path]]:
    """The name and the path of each file that the running or a killed publication set aside."""
    root = Path(folder.earlier(part, "files"))
    return [(p.relative_to(root).as_posix(), p) for p in sorted(root.rglob("*")) if p.is_file()]


def is_copy(folder: Folder, name: str) -> bool:
    """Whether a published file equals one in the cache."""
    found = checksum(folder.path(name))
    return found is not None and os.path.isfile(folder.stored(found))


def check_names(folder: Folder, names: Iterable[str], own: Records) -> None:
    """Refuse to publish under a name that something of the user's has."""
    foreign: dict[str, None] = {}
    for name in names:
        path = folder.path(name)
        for parent in Path(path).parents:
            if os.path.lexists(parent) and not parent.is_dir():
                foreign[str(parent)] = None
        ours = name in own or is_copy(folder, name)
        if os.path.lexists(path) and (os.path.isdir(path) or not ours):
            foreign[path] = None
    if foreign:
        raise ConfigError(
            f"The run would replace {', '.join(foreign)}, which it did not write. Move or rename "
            f"{'it' if len(foreign) == 1 else 'them'}, or set `output` to another folder."
        )


def check_inputs(folder: Folder, names: Iterable[str], inputs: Iterable[str]) -> None:
    """Refuse an input under a name that a run replaces or removes, even if a run wrote it."""
    published = [folder.path(name) for name in names]
    for path in inputs:
        real = Path(os.path.realpath(path))
        internal = (os.path.realpath(each) for each in folder.replaced_folders)
        if any(map(real.is_relative_to, internal)) or any(_same(path, p) for p in published):
            raise ConfigError(
                f"The study reads {path}, but a run into {folder.root} would replace or remove "
                "that file. Move or rename it, or set `output` to another folder."
            )


def _same(first: str, second: str) -> bool:
    """Also under another spelling, through a link, or before either exists."""
    with suppress(OSError):
        return os.path.samefile(first, second)
    return os.path.realpath(first) == os.path.realpath(second)
