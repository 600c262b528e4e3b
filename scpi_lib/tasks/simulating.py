"""The tasks of `simulate_shard` jobs."""

from dataclasses import dataclass, field
from functools import cache

from scpi_lib.core.arrays import Floats
from scpi_lib.design.supplied import GivenRegressors
from scpi_lib.options import InferenceOptions, Pool
from scpi_lib.solvers.bounds import Solver
from scpi_lib.solvers.problem import Extremes
from scpi_lib.tasks.fitting import LoadFits
from scpi_lib.uncertainty.averages import OF_GROUPS
from scpi_lib.uncertainty.groups import Member, Span
from scpi_lib.uncertainty.scpi.context import Context, context_of
from scpi_lib.uncertainty.scpi.conventions import shared_contexts
from scpi_lib.uncertainty.scpi.coupled import Coupled, group_directions, run_pooled
from scpi_lib.uncertainty.scpi.draws import Simulation
from scpi_lib.weights.fit import Fit, as_weighted

Draws = dict[str, dict[Pool, Extremes]]
"""By unit and pool."""


@dataclass(frozen=True)
class UnitInputs:
    """Where a unit's fits are, and how to simulate each."""

    fits: str
    options: InferenceOptions
    lengths: dict[Pool, tuple[int, ...]]
    u_designs: dict[Pool, Floats]
    """Any regressors that the user supplies for the in-sample errors."""

    def simulation(self, fit: Fit, shared: dict[str, Context]) -> Simulation:
        """Of one of the unit's fits."""
        pool = fit.design.pool
        context = context_of(shared, pool, GivenRegressors(self.u_designs.get(pool)))
        return Simulation(as_weighted(fit), self.options, self.lengths[pool], context)


def contexts(peers: dict[str, UnitInputs], load: LoadFits) -> dict[str, Context]:
    """What `peers` share under `conventions: scpi_pkg`."""
    return shared_contexts(
        [
            (as_weighted(fit), inputs.options)
            for unit, inputs in peers.items()
            for fit in load(inputs.fits)[unit].fits
        ]
    )


@dataclass(frozen=True)
class Simulated:
    """Some units to simulate. The averaged fits of the `pooled` ones are one problem."""

    units: dict[str, UnitInputs]
    solver: Solver
    pooled: tuple[str, ...] = ()
    peers: dict[str, UnitInputs] = field(default_factory=dict)

    @property
    def needs(self) -> tuple[str, ...]:
        """The keys of the fits that it reads."""
        return tuple(dict.fromkeys(inputs.fits for inputs in (self.units | self.peers).values()))

    def simulations(self, load: LoadFits) -> tuple[list[Simulation], list[Simulation]]:
        """Those that are pooled, and the others."""
        load = cache(load)  # Its units are not in the order of their jobs.
        shared = contexts(self.peers, load)
        pooled, separate = list[Simulation](), list[Simulation]()
        for unit, inputs in self.units.items():
            for fit in load(inputs.fits)[unit].fits:
                together = fit.design.in_averages and unit in self.pooled
                (pooled if together else separate).append(inputs.simulation(fit, shared))
        return pooled, separate


@dataclass(frozen=True)
class ShardTask(Simulated):
    """Each unit's own draws."""

    def run(self, draws: range, load: LoadFits) -> Draws:
        """Simulate a block of draws."""
        pooled, separate = self.simulations(load)
        found = run_pooled(pooled, draws, self.solver) if pooled else []
        found += [simulation.run(draws, self.solver) for simulation in separate]
        results: Draws = {unit: {} for unit in self.units}
        for simulation, extremes in zip(pooled + separate, found, strict=True):
            results[simulation.fit.design.unit][simulation.fit.design.pool] = extremes
        return results


@dataclass(frozen=True)
class JointTask(Simulated):
    """One group's draws under a single constraint. `units` also holds any unit pooled with it."""

    members: dict[str, float] = field(default_factory=dict)
    """How much each counts."""
    span: Span = field(kw_only=True)
    kind: str = field(kw_only=True)
    """Of the group's predictand."""

    def run(self, draws: range, load: LoadFits) -> Extremes | None:
        """Simulate a block of draws, unless no member has a fit."""
        pooled, separate = self.simulations(load)
        separate = [simulation for simulation in separate if simulation.fit.design.in_averages]
        fits = {simulation.fit.design.unit: simulation.fit for simulation in pooled + separate}
        candidates = {
            unit: Member.of(fits[unit].design, fits[unit].has_effect, size)
            for unit, size in self.members.items()
            if unit in fits
        }
        if not candidates:
            return None
        group = OF_GROUPS[self.kind][0](self.span.group("", candidates))
        separate = [
            simulation for simulation in separate if simulation.fit.design.unit in group.units
        ]
        coupled = Coupled(pooled, separate, draws, self.solver)
        return coupled.run(group_directions(coupled.units, group))
