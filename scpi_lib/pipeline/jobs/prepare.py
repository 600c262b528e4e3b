"""Read the panel, lay out every scenario and write each job's spec."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

from scpi_lib.data.files import read_table
from scpi_lib.errors import DataError
from scpi_lib.layout import Designs, Layout
from scpi_lib.options import ComputeOptions, Scenario
from scpi_lib.pipeline import codec, store
from scpi_lib.pipeline.files import Folder, write_text
from scpi_lib.pipeline.keys import code_version, file_sha256
from scpi_lib.pipeline.layouts import lay_out_study
from scpi_lib.pipeline.plan import Job, ScenarioPlan, batch_sizes
from scpi_lib.pipeline.specs import FitSpec, ShardSpec
from scpi_lib.pipeline.study import Study, in_sample_part


def prepare(study: Study, sha256: str, folder: Folder, output: str) -> None:
    """Write the plan to `output`. `sha256` is the data's checksum when the run was planned."""
    path = study.data.path or ""
    table = read_table(path, study.data)
    if file_sha256(path) != sha256:
        raise DataError(f"{path} changed while the run was starting. Run again.")

    def keep(spec: Any) -> str:
        return store.save_spec(folder, spec, code_version())

    plan = {
        name: plan_scenario(study.scenarios[name], layout, designs, study.compute, keep)
        for name, layout, designs in lay_out_study(table, study)
    }
    write_text(output, codec.dumps(plan))


def plan_scenario(
    scenario: Scenario,
    layout: Layout,
    designs: Designs,
    compute: ComputeOptions,
    keep: Callable[[Any], str],
) -> ScenarioPlan:
    """Batch a scenario's units into jobs. `keep` stores a spec and returns its key."""

    def jobs(specs: dict[str, Any], size: int) -> Iterator[Job]:
        units = list(specs)
        for first in range(0, len(units), size):
            batch = tuple(units[first : first + size])
            own = [design for unit in batch for design in designs[unit]]
            yield Job(
                key=keep({unit: specs[unit] for unit in batch}),
                units=batch,
                rows=max(len(design.fitted) * len(design.features) for design in own),
                donors=max(len(design.donors) for design in own),
                directions=sum(design.n_post for design in own)
                + sum(len(lengths) for unit in batch for lengths in layout.lengths[unit]),
            )

    options = {unit: layout.options(scenario, unit) for unit in designs}
    per_fit, per_shard = batch_sizes(len(designs), compute)
    fits = tuple(jobs({u: FitSpec(designs[u], options[u].weights) for u in designs}, per_fit))
    fit_of = {unit: job.key for job in fits for unit in job.units}
    shard_specs = {
        unit: ShardSpec(
            fit_of[unit], in_sample_part(own.inference), layout.lengths[unit], compute.solver
        )
        for unit, own in options.items()
    }
    shards = tuple(
        replace(job, needs=tuple(dict.fromkeys(fit_of[unit] for unit in job.units)))
        for job in jobs(shard_specs, per_shard)
    )
    return ScenarioPlan(keep(layout), fits, shards)
