"""What a unit's error models take from outside its own fit."""

from dataclasses import dataclass, field

from scpi_lib.design.supplied import GivenRegressors


@dataclass(frozen=True)
class Context:
    """The user's regressors and, under `conventions: scpi_pkg`, what all treated units share."""

    given: GivenRegressors = field(default_factory=GivenRegressors)
    hc1: float | None = None
    u_overfits: bool | None = None
    e_overfits: bool | None = None


ALONE = Context()
