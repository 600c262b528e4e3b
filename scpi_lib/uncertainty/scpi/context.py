"""What a unit's error models take from outside its own fit."""

from dataclasses import dataclass, field, replace

from scpi_lib.design.supplied import GivenRegressors


@dataclass(frozen=True)
class Context:
    """The user's regressors and, under `conventions: scpi_pkg`, what all treated units share."""

    given: GivenRegressors = field(default_factory=GivenRegressors)
    hc1: float | None = None
    u_overfits: bool | None = None
    e_overfits: bool | None = None


ALONE = Context()


def context_of(shared: dict[str, Context], pool: str, given: GivenRegressors) -> Context:
    """A fit's context: what its donor pool shares, if anything, and its own regressors."""
    return replace(shared.get(pool, ALONE), given=given)
