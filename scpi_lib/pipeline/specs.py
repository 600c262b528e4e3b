"""What each fan-out job is told. A spec holds all that determines the job's output."""

from dataclasses import dataclass

from scpi_lib.design import Design
from scpi_lib.options import InSampleOptions, WeightOptions
from scpi_lib.solvers.bounds import Solver


@dataclass(frozen=True)
class FitSpec:
    """One unit's part of a `fit_unit` job."""

    designs: tuple[Design, ...]
    options: WeightOptions


@dataclass(frozen=True)
class ShardSpec:
    """One unit's part of a `simulate_shard` job."""

    fits: str
    options: InSampleOptions
    lengths: tuple[tuple[int, ...], ...]
    solver: Solver
