"""How units' effects are averaged."""

from dataclasses import dataclass
from typing import Literal

from scpi_lib.options.common import option


@dataclass(frozen=True)
class AverageOptions:
    """How TSUA and TAUA average the treated units."""

    weight: str | None = option(
        None, "A column, such as population. A unit counts by its pre-treatment mean."
    )
    donor_pool: Literal["never_treated", "own"] = option(
        "never_treated", "`own` averages the same fits as TSUS, not-yet-treated donors included."
    )
    balance: bool = option(True, "`false`: each event time averages the members that have it.")
    cumulative: bool = option(False, "Add the `cumulative` table: effects summed from adoption.")
