"""Moving every adoption earlier, for a placebo or for the leads."""

from dataclasses import dataclass

from scpi_lib.options import Scenario


@dataclass(frozen=True)
class Shift:
    """By how many periods. It is false if nothing moves."""

    periods: int = 0
    leads: int = 0
    """If any: only so many periods are predicted, without anticipation, from the real donors."""

    def __bool__(self) -> bool:
        return bool(self.periods)

    @classmethod
    def for_leads(cls, scenario: Scenario) -> "Shift":
        """They end where the earliest anticipation begins, or the selection periods."""
        leads, every = scenario.robustness.leads or 0, (scenario, *scenario.units.values())
        return cls(leads + max(options.design.unscored_periods for options in every), leads)


UNMOVED = Shift()
