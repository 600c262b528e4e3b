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
    RobustnessOptions,
    Scenario,
    Tests,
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

    def side_files(self) -> dict[str, str]:
        """The paths of supplied matrices, each with a key that names it."""
        files: dict[str, str] = {}
        for scenario in self.scenarios.values():
            for own in (scenario, *scenario.units.values()):
                sources = {
                    "design.P": own.design.P,
                    "weights.V": own.weights.supplied_v,
                    "inference.u_design": own.inference.u_design,
                    "inference.e_design": own.inference.e_design,
                }
                files |= {path: key for key, path in sources.items() if isinstance(path, str)}
        return files

    def for_planning(self) -> "Study":
        """The study with defaults for all that the plan does not depend on."""
        scenarios = {name: for_planning(own) for name, own in self.scenarios.items()}
        return Study("", scenarios, replace(self.compute, draws_per_shard="auto"))


def without_figures(scenario: Scenario) -> Scenario:
    """The part of a scenario that its tables depend on."""
    return replace(scenario, figures=FigureOptions())


def as_placebo(scenario: Scenario) -> Scenario:
    """The scenario without its checks, as its placebo runs it."""
    return replace(scenario, robustness=RobustnessOptions(), tests=Tests())


def for_draws(options: InferenceOptions) -> InferenceOptions:
    """The options with defaults for all that the draws do not depend on."""
    return InferenceOptions(**{f.name: getattr(options, f.name) for f in fields(InSampleOptions)})


def for_planning(scenario: Scenario) -> Scenario:
    """The scenario with defaults for all that its jobs do not depend on."""
    backtest = scenario.robustness.backtest
    sims = min(scenario.inference.sims, backtest.sims if backtest else 1)
    checked = ("method", "placebos", "e_design", "w_bounds", "e_bounds", "unit_average_bound")

    def reduced(options: Options) -> Options:
        kept = {name: getattr(options.inference, name) for name in checked}
        return replace(options, inference=replace(for_draws(options.inference), sims=sims, **kept))

    units = {unit: reduced(own) for unit, own in scenario.units.items()}
    return replace(reduced(without_figures(scenario)), units=units)
