"""Reading a config file as its author meant it.

YAML 1.1, which Snakemake follows, reads the county `01001` as the octal 513 and Norway's `NO` as
false, and lets a repeated key silently replace the first.
"""

import copy
import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import yaml

from scpi_lib.core import limits
from scpi_lib.data.encoding import decode
from scpi_lib.errors import ConfigError
from scpi_lib.study.extent import check_extent, check_yaml_extent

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
    """Read a config file as `scpi-flow run` does, for `analyze` or for a Snakemake module.

    Other YAML readers turn the county code `01001` into the number 513, and Norway's `NO` into
    false. This one keeps both as text, and refuses a key that appears twice.

    Parameters
    ----------
    path
        A YAML or JSON file.

    Returns
    -------
    dict
        The file's keys and values. The options are checked when a study starts.

    Raises
    ------
    ConfigError
        If the file cannot be read, or is over the limits on a config's depth and size.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> import scpi_lib
    >>> path = pathlib.Path(tempfile.mkdtemp(), "study.yaml")
    >>> _ = path.write_text("data: {drop: {county: [01001]}}")
    >>> scpi_lib.read_config(path)
    {'data': {'drop': {'county': ['01001']}}}
    """
    text = config_text(path)
    try:
        check_yaml_extent(text, str(path))
        content = yaml.load(text, _Loader)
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
    config: Mapping[str, Any],
    files: Sequence[Path],
    settings: Mapping[str, Any],
    root: Path,
    loaded: Sequence[str | Path] = (),
) -> dict[str, Any]:
    """The config of a Snakemake run: its `files` read again, then its `--config` `settings`.

    The default study under `root` is used only if nothing else names a study, so none of its keys
    can leak into a user's. An importing workflow's `config` is taken as it is, unless it holds a
    code that Snakemake misread in one of the files that it has `loaded`.
    """
    check_extent(settings)
    if not files:
        check_extent(config)
        _refuse_misread_codes(config, loaded)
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


def _refuse_misread_codes(config: Mapping[str, Any], loaded: Sequence[str | Path]) -> None:
    """Refuse a number in the config that a file writes as a code, such as 513 for `01001`."""
    held = {value for value in _scalars(config) if type(value) in (int, str)}
    for path in loaded:
        for text, number, line in _misread_codes(path):
            if number in held and text not in held:
                raise ConfigError(
                    f"{path}, line {line}: Snakemake reads {text} as the number {number}. Put it "
                    f'in quotes, as "{text}", or read the file with scpi_lib.read_config.'
                )


def _misread_codes(path: str | Path) -> Iterator[tuple[str, int, int]]:
    """Each text that YAML 1.1 reads in base 8 or 60, with the number that results and its line."""
    with suppress(ConfigError, yaml.YAMLError):  # The file is another workflow's to judge.
        for token in yaml.scan(config_text(path), yaml.SafeLoader):
            text = token.value if isinstance(token, yaml.ScalarToken) and token.plain else ""
            if re.fullmatch(r"0+[1-7][0-7]+|[1-9][0-9]*(:[0-5]?[0-9])+", text):
                yield text, yaml.safe_load(text), token.start_mark.line + 1


def _scalars(value: Any) -> Iterator[Any]:
    """Every key and value of a config that is no list or map."""
    if isinstance(value, Mapping):
        yield from _scalars([*value, *value.values()])
    elif isinstance(value, list | tuple):
        for item in value:
            yield from _scalars(item)
    else:
        yield value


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
