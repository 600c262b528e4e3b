"""How options are declared, and the types that several share."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, fields, replace
from functools import cache
from typing import Annotated, Any, Literal, TypeVar

MAIN = "main"
"""The scenario that is the study itself."""
ALL = "all"
"""The group of every studied unit."""


Section = TypeVar("Section")
Scope = Literal["study", "scenario", "unit"]
Stage = Literal["plan", "draws", "tables", "figures"]


@dataclass(frozen=True)
class Needs:
    """What another key of the same section must be, for an option to have any effect."""

    text: str
    holds: Callable[[Mapping[str, Any]], object]


@dataclass(frozen=True)
class Role:
    """What the workflow must know of an option besides its type. None takes its section's."""

    scope: Scope | None = None
    """The narrowest place that may override it."""
    stage: Stage | None = None
    """The first stage whose result it affects. `draws` also affects the plan."""
    needs: Needs | None = None
    paper: Literal["tunes", "replaces"] | None = None
    """For the paper's method alone. Calibration ignores what tunes it, and refuses the rest."""
    file: bool = False
    """Whether a text names a file."""


def option(default: Any, description: str, **details: Any) -> Any:
    """A dataclass field with its description, its range (`ge` and the like) and its `Role`."""
    role = {
        declared.name: details.pop(declared.name)
        for declared in fields(Role)
        if declared.name in details
    }
    metadata = {"description": description, "role": Role(**role), **details}
    if callable(default):
        return field(default_factory=default, metadata=metadata)
    return field(default=default, metadata=metadata)


@cache
def roles(section: Any) -> dict[str, Role]:
    """Each key's role, with the section's `SCOPE` and `STAGE` where it states none."""
    declared = {
        declared_field.name: declared_field.metadata.get("role", Role())
        for declared_field in fields(section)
    }
    scope, stage = getattr(section, "SCOPE", "scenario"), getattr(section, "STAGE", "plan")
    return {
        key: replace(role, scope=role.scope or scope, stage=role.stage or stage)
        for key, role in declared.items()
    }


def keys(section: Any, **wanted: object) -> list[str]:
    """The keys of a section whose roles have these values."""
    found = roles(section).items()
    return [key for key, role in found if all(getattr(role, n) == v for n, v in wanted.items())]


def up_to(options: Section, *stages: Stage) -> Section:
    """The options with the default for every key that affects none of these stages."""
    section: Any = type(options)
    kept = (key for key, role in roles(section).items() if role.stage in stages)
    return section(**{key: getattr(options, key) for key in kept})


class OneOrMany:
    """Lets a config write `log: gdp` for `log: [gdp]`."""

    def __get_pydantic_core_schema__(self, source: Any, handler: Any) -> Any:
        from pydantic_core import core_schema

        return core_schema.no_info_before_validator_function(
            lambda value: value if isinstance(value, list | tuple | dict) else [value],
            handler(source),
        )

    def __get_pydantic_json_schema__(self, schema: Any, handler: Any) -> Any:
        many = handler(schema)
        return {"anyOf": [many, many["items"]]}


Period = int | float | str
Names = Annotated[tuple[str | int | float, ...], OneOrMany()]
Columns = Annotated[tuple[str, ...], OneOrMany()]
Values = Annotated[tuple[str | int | float | bool | None, ...], OneOrMany()]
Matrix = str | tuple[tuple[float, ...], ...]
Side = float | tuple[float, ...] | None
Range = dict[Literal["from", "to"], Period | None]
Periods = Range | Annotated[tuple[Period, ...], OneOrMany()]
Pool = Literal["never_treated", "not_yet_treated", "until_treated"]


@dataclass(frozen=True)
class UnitFilter:
    """A selection of units by rule."""

    adoption: tuple[Period | None, Period | None] | None = option(
        None,
        "Select the units that adopt from the first of these periods to the last, inclusive. "
        "Either may be null.",
    )
    exclude: Names = option((), "Units to leave out.")
    where: dict[str, Range | Values] = option(
        dict,
        "Select by a column that is constant within each unit: a map from the column to its "
        "values or a range.",
    )


Selection = UnitFilter | Names
