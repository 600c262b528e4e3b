"""Reading a config file as its author meant it.

YAML 1.1, which Snakemake follows, reads the county `01001` as the octal 513 and Norway's `NO` as
false, and lets a repeated key silently replace the first.
"""

import copy
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import yaml

from scpi_lib.core import limits
from scpi_lib.data.encoding import decode
from scpi_lib.errors import ConfigError

_TAG = "tag:yaml.org,2002:"
_SCALARS = {
    "null": r"~|null|Null|NULL|",
    "bool": r"true|True|TRUE|false|False|FALSE",
    "int": r"[-+]?(0|[1-9][0-9]*)",
    "float": r"[-+]?((0|[1-9][0-9]*)(\.[0-9]*)?|\.[0-9]+)([eE][-+]?[0-9]+)?|[-+]?\.(inf|Inf)",
    "merge": r"<<",
}


class _Loader(yaml.SafeLoader):
    yaml_implicit_resolvers = {  # noqa: RUF012
        None: [(_TAG + tag, re.compile(f"(?:{form})$")) for tag, form in _SCALARS.items()]
    }

    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> dict[Any, Any]:
        seen = set()
        for key, _ in node.value:
            if isinstance(key, yaml.ScalarNode):
                if key.value in seen:
                    problem = f'the key "{key.value}" appears twice'
                    raise yaml.MarkedYAMLError(problem=problem, problem_mark=key.start_mark)
                seen.add(key.value)
        return super().construct_mapping(node, deep)


def config_text(path: str | Path) -> str:
    """The file's text, in whichever common encoding it was saved."""
    try:
        if Path(path).stat().st_size > limits.CONFIG_BYTES:
            raise ConfigError(f"{path} is too large for a config. Is it the data file?")
        return decode(Path(path).read_bytes())[0].replace("\u00a0", " ")
    except OSError as error:
        raise ConfigError(f"The config {path} cannot be opened: {error.strerror}.") from None
    except UnicodeError as error:
        raise ConfigError(f"The config {path} cannot be read: {error}.") from None


def read_config(path: str | Path) -> dict[str, Any]:
    """A YAML or JSON config file as a mapping."""
    try:
        content = yaml.load(config_text(path), _Loader)
    except yaml.MarkedYAMLError as error:
        line = f", line {error.problem_mark.line + 1}" if error.problem_mark else ""
        advice = " Indent with spaces, not tabs." if "\\t" in str(error.problem) else ""
        raise ConfigError(f"{path}{line}: {error.problem}.{advice}") from None
    except yaml.YAMLError as error:
        raise ConfigError(f"{path} is not valid YAML: {error}") from None
    if not isinstance(content, dict):
        raise ConfigError(f"{path} must hold keys and values, starting with `data:`.")
    return content


def workflow_config(
    config: Mapping[str, Any], files: Sequence[Path], settings: Mapping[str, Any], root: Path
) -> dict[str, Any]:
    """The config of a Snakemake run: its `files` read again, then its `--config` `settings`.

    The default study under `root` is used only if nothing else names a study, so none of its keys
    can leak into a user's. An importing workflow's `config` is taken as it is.
    """
    merged: dict[str, Any] = {}
    example = read_config(root / "config" / "config.yaml") if not files else None
    if example and "data" not in config:
        merged = copy.deepcopy(example)
    for layer in [*map(read_config, files), _typed(settings)] if files or settings else [config]:
        _update(merged, copy.deepcopy(layer))
    path = merged["data"].get("path") if isinstance(merged.get("data"), dict) else None
    if example and path == example["data"]["path"] and not Path(path).exists():
        merged["data"]["path"] = str(root / path)
    return merged


def _typed(setting: Any) -> Any:
    """Snakemake leaves every nested value of `--config` as text. Read it as in a file."""
    if isinstance(setting, Mapping):
        return {key: _typed(value) for key, value in setting.items()}
    if isinstance(setting, list):
        return [_typed(value) for value in setting]
    forms = (form for tag, form in _SCALARS.items() if tag != "merge")
    plain = isinstance(setting, str) and any(re.fullmatch(form, setting) for form in forms)
    return yaml.load(setting, _Loader) if plain else setting


def _update(config: dict[str, Any], changes: Mapping[str, Any]) -> None:
    if changes.get("level") is not None:  # A later level replaces the earlier error rates.
        for key in ("u_alpha", "e_alpha"):
            config.pop(key, None)
    for key, value in changes.items():
        if isinstance(value, Mapping) and isinstance(config.get(key), dict):
            _update(config[key], value)
        else:
            config[key] = value
