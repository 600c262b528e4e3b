"""The config's schema and reference page, from the options. `make generated` writes them."""

import json
from dataclasses import MISSING, fields, is_dataclass
from pathlib import Path
from typing import Any

from scpi_lib.options import Config
from scpi_lib.options.common import roles
from scpi_lib.study.validation import json_schema

SCHEMA, PAGE = "workflow/schemas/config.schema.json", "docs/config.md"
MARKER = "<!-- Generated from scpi_lib/options by `make generated`. -->"
_SWITCHES = ("tests", "robustness")
_BOUNDS = {"minimum": "≥", "exclusiveMinimum": ">", "maximum": "≤", "exclusiveMaximum": "<"}


def _values(schema: dict[str, Any], definitions: dict[str, Any]) -> list[str]:
    if "anyOf" in schema:
        return [text for branch in schema["anyOf"] for text in _values(branch, definitions)]
    if "$ref" in schema:
        keys = list(definitions[schema["$ref"].rsplit("/", 1)[1]]["properties"])
        return ["{" + ", ".join(f"`{key}`" for key in keys) + "}"]
    if "enum" in schema or "const" in schema:
        return [f"`{value}`" for value in schema.get("enum") or [schema["const"]]]
    kind = schema.get("type", "null")
    names = {"string": "text", "array": "list", "object": "map", "boolean": "true/false"}
    bounds = " and ".join(f"{sign} {schema[k]:,}" for k, sign in _BOUNDS.items() if k in schema)
    return [] if kind == "null" else [f"{names.get(kind, kind)} {bounds}".strip()]


def _tables(kind: Any, title: str, schema: dict[str, Any], definitions: dict[str, Any]) -> str:
    """A section's table, then those of its subsections."""
    lines = [
        f"### {title or 'Top level'}",
        "",
        "| Key | Values | Default | Set per | Meaning |",
        "|---" * 5 + "|",
    ]
    sections = ""
    for field in fields(kind):
        default = field.default_factory() if field.default_factory is not MISSING else field.default
        section = next(
            (t for t in (field.type, *getattr(field.type, "__args__", ())[:1]) if is_dataclass(t)),
            None,
        )
        if section and isinstance(section, type) and (is_dataclass(default) or title in _SWITCHES):
            name = f"{title}.{field.name}".lstrip(".")
            sections += "\n" + _tables(section, name, definitions[section.__name__], definitions)
            if not title:
                continue
        values = ", ".join(dict.fromkeys(_values(schema["properties"][field.name], definitions)))
        shown = (
            ""
            if default in (None, "", (), {}) or is_dataclass(default)
            else f"`{json.dumps(default)}`"
        )
        shown = shown.replace('"', "")
        scope = roles(kind)[field.name].scope
        lines.append(
            f"| `{field.name}` | {values} | {shown} | {scope} | {field.metadata['description']} |"
        )
    return "\n".join(lines) + "\n" + sections


def generated(root: Path) -> dict[str, str]:
    """Each generated file's path and the text that it should have."""
    schema = json_schema()
    introduction = (root / PAGE).read_text(encoding="utf-8").split(MARKER)[0]
    page = f"{introduction}{MARKER}\n\n{_tables(Config, '', schema, schema['$defs'])}"
    return {SCHEMA: json.dumps(schema, indent=2) + "\n", PAGE: page}


if __name__ == "__main__":
    for path, text in generated(Path()).items():
        Path(path).write_text(text, encoding="utf-8")
