"""The spellings of on and off."""

from typing import Any

from scpi_lib.core.names import fold

SWITCH = {
    **dict.fromkeys(("1", "true", "t", "yes", "y"), 1.0),
    **dict.fromkeys(("0", "false", "f", "no", "n"), 0.0),
}


def read_switch(value: Any) -> float | None:
    """1 for on, 0 for off, None for anything else."""
    return SWITCH.get(fold(str(value).replace(",", ".")))


def reads_as_switch(value: Any) -> bool:
    """Whether a cell says on or off."""
    return read_switch(value) is not None
