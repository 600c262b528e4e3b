"""How options are declared, and the types that several share."""

from dataclasses import dataclass, field
from typing import Annotated, Any, Literal

MAIN = "main"
"""The scenario that is the study itself."""
ALL = "all"
"""The group of every studied unit."""


def option(default: Any, description: str, **bounds: float) -> Any:
    """A dataclass field with the description and range that the schema shows."""
    metadata = {"description": description, **bounds}
    if callable(default):
        return field(default_factory=default, metadata=metadata)
    return field(default=default, metadata=metadata)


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
Pool = Literal["never_treated", "not_yet_treated"]


@dataclass(frozen=True)
class UnitFilter:
    """A selection of units by rule."""

    adoption: tuple[Period | None, Period | None] | None = option(
        None, "First and last adoption period, inclusive. Either may be null."
    )
    exclude: Names = option((), "Units to leave out.")


Selection = UnitFilter | Names
