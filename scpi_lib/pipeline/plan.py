"""The job plan: what the checkpoint tells the Snakefile."""

from dataclasses import dataclass

from scpi_lib.options import ComputeOptions

LARGE_STUDY = 64
"""Above this many treated units, a process per fit would cost more than the fits."""

DRAWS_PER_SHARD = {"auto": 2000, "ecos": 100}
"""By solver: enough work to outweigh starting a process."""


@dataclass(frozen=True)
class Job:
    """A fan-out job: its spec's key, its units, and the size of its largest design."""

    key: str
    units: tuple[str, ...]
    rows: int
    donors: int
    directions: int
    needs: tuple[str, ...] = ()
    """The keys of the fits that it reads."""


@dataclass(frozen=True)
class ScenarioPlan:
    """One scenario's jobs. Each of `shards` runs once per block of draws."""

    layout: str
    fits: tuple[Job, ...]
    shards: tuple[Job, ...]


Plan = dict[str, ScenarioPlan]


def batch_sizes(units: int, compute: ComputeOptions) -> tuple[int, int]:
    """How many units share a `fit_unit` job, and how many a shard."""
    if compute.units_per_job != "auto":
        return compute.units_per_job, compute.units_per_job
    if compute.queue:
        return 64, 64
    return (32, 32) if units > LARGE_STUDY else (1, 8)


def draw_blocks(sims: int, compute: ComputeOptions) -> list[str]:
    """Blocks `first-stop` of draws. Their size ignores `sims`, so that more draws keep them."""
    size = compute.draws_per_shard
    if size == "auto":
        size = DRAWS_PER_SHARD[compute.solver] * (5 if compute.queue else 1)
    return [f"{first}-{min(first + size, sims)}" for first in range(0, sims, size)]


def block_draws(block: str) -> range:
    """The draws that a block's name stands for."""
    return range(*map(int, block.split("-")))
