"""The tasks of `simulate_shard` jobs."""

from collections.abc import Iterator
from dataclasses import dataclass, field

from scpi_lib.design.supplied import GivenRegressors
from scpi_lib.options import InferenceOptions
from scpi_lib.solvers.bounds import Solver
from scpi_lib.solvers.problem import Extremes
from scpi_lib.tasks.fitting import LoadFits
from scpi_lib.uncertainty.predictands import balance
from scpi_lib.uncertainty.scpi.context import Context, context_of
from scpi_lib.uncertainty.scpi.conventions import shared_contexts
from scpi_lib.uncertainty.scpi.draws import Simulation, group_directions, run_coupled, run_pooled

Draws = dict[str, tuple[Extremes, ...]]
"""By unit and fit; or a group's, under the key JOINT."""
JOINT = ""


@dataclass(frozen=True)
class UnitInputs:
    """Where a unit's fits are, and how to simulate each."""

    fits: str
    options: InferenceOptions
    lengths: tuple[tuple[int, ...], ...]
    given: tuple[GivenRegressors, ...]

    def simulations(
        self, unit: str, load: LoadFits, shared: dict[str, Context]
    ) -> list[Simulation]:
        """One for each design that could be fitted."""
        return [
            Simulation(fit, self.options, lengths, context_of(shared, fit.design.pool, given))
            for fit, lengths, given in zip(
                load(self.fits)[unit].fits, self.lengths, self.given, strict=False
            )
        ]


def contexts(peers: dict[str, UnitInputs], load: LoadFits) -> dict[str, Context]:
    """What `peers` share under `conventions: scpi_pkg`."""
    return shared_contexts(
        [(fit, own.options) for unit, own in peers.items() for fit in load(own.fits)[unit].fits]
    )


@dataclass(frozen=True)
class ShardTask:
    """Some units' draws. The `pooled` ones are simulated together."""

    units: dict[str, UnitInputs]
    solver: Solver
    pooled: tuple[str, ...] = ()
    nu: float = 0.0
    peers: dict[str, UnitInputs] = field(default_factory=dict)

    @property
    def needs(self) -> tuple[str, ...]:
        """The keys of the fits that it reads."""
        return tuple(dict.fromkeys(own.fits for own in (self.units | self.peers).values()))

    def _simulations(self, load: LoadFits) -> Iterator[tuple[str, Simulation, bool]]:
        """Each unit's simulations, and whether they are pooled."""
        shared = contexts(self.peers, load)
        for unit, own in self.units.items():
            for simulation in own.simulations(unit, load, shared):
                averaged = simulation.fit.design.pool == "never_treated"
                yield unit, simulation, averaged and unit in self.pooled

    def run(self, draws: range, load: LoadFits) -> Draws:
        """Simulate a block of draws."""
        results: Draws = dict.fromkeys(self.units, ())
        pooled = {}
        for unit, simulation, is_pooled in self._simulations(load):
            if is_pooled:
                pooled[unit] = simulation
            else:
                results[unit] += (simulation.run(draws, self.solver),)
        for unit, extremes in zip(
            pooled, run_pooled(list(pooled.values()), self.nu, draws) if pooled else (), strict=True
        ):
            results[unit] += (extremes,)
        return results


@dataclass(frozen=True)
class JointTask(ShardTask):
    """One group's draws under a single constraint. `units` also holds any unit pooled with it."""

    members: tuple[str, ...] = ()
    horizon: int | None = None

    def run(self, draws: range, load: LoadFits) -> Draws:
        """Simulate a block of draws."""
        found = [
            item for item in self._simulations(load) if item[1].fit.design.pool == "never_treated"
        ]
        lengths = {unit: own.fit.design.length for unit, own, _ in found if unit in self.members}
        if not lengths:
            return {}
        group = balance(lengths, self.horizon)
        pooled = [own for _, own, is_pooled in found if is_pooled]
        separate = [
            own for unit, own, is_pooled in found if unit in group.members and not is_pooled
        ]
        towards = group_directions(pooled + separate, set(group.members), group.length)
        return {JOINT: (run_coupled(pooled, separate, self.nu, towards, draws),)}
