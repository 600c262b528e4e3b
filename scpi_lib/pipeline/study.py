"""A resolved study, and the part of it that each stage depends on."""

from dataclasses import dataclass, fields, replace
from typing import TypeVar

from scpi_lib.options import (
    MAIN,
    ComputeOptions,
    DataOptions,
    FigureOptions,
    InferenceOptions,
    InSampleOptions,
    Scenario,
    UnitOptions,
)

Options = TypeVar("Options", bound=UnitOptions)


@dataclass(frozen=True)
class Study:
    """A resolved config. `main` is the first scenario, and all read the same file."""

    output: str
    scenarios: dict[str, Scenario]
    compute: ComputeOptions

    @property
    def data(self) -> DataOptions:
        """The main scenario's data options."""
        return self.scenarios[MAIN].data

    def for_planning(self) -> "Study":
        """The study with defaults for all that the plan does not depend on."""
        scenarios = {
            name: replace(
                _for_planning(without_figures(scenario)),
                units={unit: _for_planning(own) for unit, own in scenario.units.items()},
            )
            for name, scenario in self.scenarios.items()
        }
        return Study("", scenarios, replace(self.compute, draws_per_shard="auto"))


def without_figures(scenario: Scenario) -> Scenario:
    """The part of a scenario that its tables depend on."""
    return replace(scenario, figures=FigureOptions())


def in_sample_part(options: InSampleOptions) -> InSampleOptions:
    """The part of the inference options that the draws depend on."""
    return InSampleOptions(**{f.name: getattr(options, f.name) for f in fields(InSampleOptions)})


def _for_planning(options: Options) -> Options:
    return replace(options, inference=InferenceOptions(**vars(in_sample_part(options.inference))))
