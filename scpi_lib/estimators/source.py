"""The code that an outside estimator runs, so that its results follow an edit of that code."""

import ast
import hashlib
import importlib.util
import inspect
import site
import sys
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

_CODE = (".py", ".so", ".pyd")


def _imported_packages(source: bytes) -> Iterator[str]:
    """The top-level names in a module's imports, those inside functions too."""
    with suppress(SyntaxError, ValueError):
        for node in ast.walk(ast.parse(source)):
            match node:
                case ast.Import(names=aliases):
                    yield from (alias.name.partition(".")[0] for alias in aliases)
                case ast.ImportFrom(module=str(name), level=0):
                    yield name.partition(".")[0]
                case ast.Call(args=[ast.Constant(value=str(name)), *_]):
                    if ast.unparse(node.func).endswith(("import_module", "__import__")):
                        yield name.partition(".")[0]


def _location(package: str) -> tuple[Path | None, list[Path]]:
    """A package's or module's main file, and its folders. It is not imported."""
    if module := sys.modules.get(package):
        file, folders = getattr(module, "__file__", None), getattr(module, "__path__", ())
    elif package.isidentifier() and (spec := importlib.util.find_spec(package)):
        file, folders = spec.origin, spec.submodule_search_locations or ()
    else:
        return None, []
    return Path(file) if file and Path(file).is_file() else None, list(map(Path, folders))


def _is_installed(folder: Path) -> bool:
    return str(folder.parent) in (*site.getsitepackages(), site.getusersitepackages())


def source_hash(kind: type) -> str:
    """A hash of the packages that define a class, and of those that they import in turn.

    Another installed package, such as NumPy, stands for itself by when it was installed.
    """
    defining = {parent.__module__.partition(".")[0] for parent in inspect.getmro(kind)}
    waiting, found = sorted(defining), dict[str, list[bytes]]()
    while waiting:
        package = waiting.pop()
        if package in found or package == "scpi_lib" or package in sys.stdlib_module_names:
            continue
        file, folders = _location(package)
        if folders and package not in defining and all(map(_is_installed, folders)):
            found[package] = [str((file or folders[0]).stat().st_mtime_ns).encode()]
            continue
        paths = {path for folder in folders for path in folder.rglob("*") if path.suffix in _CODE}
        found[package] = []
        for path in sorted(filter(Path.is_file, paths | {file} if file else paths)):
            found[package].append(source := path.read_bytes())
            if path.suffix == ".py":
                waiting += _imported_packages(source)
    parts = (hashlib.sha256(source).digest() for name in sorted(found) for source in found[name])
    return hashlib.sha256(b"".join(parts)).hexdigest()
