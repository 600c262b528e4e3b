"""Run a study in this process, with the tasks that the workflow's jobs run."""

from collections.abc import Mapping
from functools import cache
from typing import Any

import pandas as pd

from scpi_lib.data.files import frame_table
from scpi_lib.pipeline.config import resolve_config
from scpi_lib.pipeline.gather import gather
from scpi_lib.pipeline.jobs.publish import manifest
from scpi_lib.pipeline.layouts import prepare_study
from scpi_lib.pipeline.plan import block_draws
from scpi_lib.pipeline.store import spec_key
from scpi_lib.pipeline.tables import to_arrow, to_frame
from scpi_lib.results import Results


class MemoryCache:
    """Runs a task when its result is asked for. Only fits are kept, since draws are large."""

    def __init__(self) -> None:
        self.specs: dict[str, Any] = {}
        self.fits = cache(lambda key: self.specs[key].run())

    def keep(self, spec: Any) -> str:
        """Store a task or a layout, and return its key."""
        key = spec_key(spec, "")
        self.specs[key] = spec
        return key

    def spec(self, key: str) -> Any:
        """A task or a layout."""
        return self.specs[key]

    def draws(self, key: str, block: str) -> Any:
        """A shard."""
        return self.specs[key].run(block_draws(block), self.fits, lambda unit: None)

    def diagnosis(self, key: str) -> Any:
        """A check's results."""
        return self.specs[key].run(self.fits)


def analyze(frame: pd.DataFrame, config: Mapping[str, Any]) -> Results:
    """Every table of a study. `config` is the workflow's config; `data.path` is not needed."""
    study, memory = resolve_config(config), MemoryCache()
    plans = {own.name: own.plan for own in prepare_study(frame_table(frame), study, memory.keep)}
    scenarios = {
        name: gather(study.scenarios[name], plan, study.compute, memory)
        for name, plan in plans.items()
    }
    tables = {name: to_frame(table) for name, table in to_arrow(scenarios).items()}
    return Results(tables, manifest(study, None))
