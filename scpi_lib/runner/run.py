"""What the Snakefile knows about a run: its keys, its files and its plan.

Every cluster job parses the Snakefile again, so this module imports no numerical library.
"""

import os
import shutil
import sys
import zipfile
from contextlib import suppress
from functools import cached_property
from pathlib import Path

from filelock import FileLock, Timeout

from scpi_lib.encoding import printable
from scpi_lib.errors import ConfigError, ScpiError
from scpi_lib.planning.keys import digest
from scpi_lib.planning.plan import Job, Plan
from scpi_lib.storage import codec
from scpi_lib.storage.folder import Folder
from scpi_lib.storage.inputs import input_checksums
from scpi_lib.storage.versions import code_version
from scpi_lib.study.study import Study, without_figures


class Run:
    """One invocation of the workflow on a study."""

    def __init__(self, study: Study) -> None:
        self.study = study
        self.folder = Folder(study.output)
        self.checksums = input_checksums(study)
        self.planning = codec.dumps(study.for_planning())
        self.plan_key = digest(code_version(), *self.checksums.values(), self.planning)
        self.key = digest(code_version(drawing=True), *self.checksums.values(), codec.dumps(study))
        """Of everything that is published."""
        self._lock = FileLock(self.folder.path("cache", "lock"), thread_local=False)
        self._checked = False

    @cached_property
    def plan(self) -> Plan:
        """The jobs. Known once the checkpoint has run."""
        plan: Plan = codec.loads(Path(self.folder.plan(self.plan_key)).read_text(encoding="utf-8"))
        return plan

    @cached_property
    def jobs(self) -> dict[str, Job]:
        """Every fan-out job by its key."""
        rules = [jobs for own in self.plan.values() for jobs in own.jobs().values()]
        return {job.key: job for jobs in rules for job in jobs}

    def aggregation(self, scenario: str) -> str:
        """All that determines a scenario's tables, as the `aggregate` job's argument."""
        options = without_figures(self.study.scenarios[scenario])
        return codec.dumps((options, self.plan[scenario], self.study.compute))

    @cached_property
    def table_keys(self) -> dict[str, str]:
        """By scenario, the key of its tables."""
        return {name: digest(code_version(), self.aggregation(name)) for name in self.plan}

    @cached_property
    def figure_keys(self) -> dict[str, str]:
        """By scenario, the key of its figures."""
        return {
            name: digest(code_version(drawing=True), key, codec.dumps(self.study.scenarios[name]))
            for name, key in self.table_keys.items()
        }

    def scenario(self, key: str) -> str:
        """The first scenario with that key of tables or figures."""
        for name in self.plan:
            if key in (self.table_keys[name], self.figure_keys[name]):
                return name
        raise ConfigError("The config or the data changed during the run. Run again.")

    def results_of(self, scenario: str) -> list[str]:
        """The files that a scenario's tables are made from."""
        sims = self.study.scenarios[scenario].inference.sims
        by_rule = self.folder.outputs(self.plan[scenario], sims, self.study.compute)
        return [path for paths in by_rule.values() for path in paths]

    def discard_stale(self) -> None:
        """Remove outdated stamps and damaged cache files, so that Snakemake makes them anew."""
        for stamp in Path(self.folder.stamp("")).glob("*.stamp"):
            key, *files = stamp.read_text(encoding="utf-8", errors="replace").split("\n")
            if key != self.key or not all(os.path.exists(self.folder.path(f)) for f in files):
                stamp.unlink()
        plan = Path(self.folder.plan(self.plan_key))
        try:
            specs = [*self.jobs, *(part.layout for own in self.plan.values() for part in own.parts)]
        except (OSError, ValueError, KeyError, TypeError, ScpiError):
            plan.unlink(missing_ok=True)
            return
        if not all(zipfile.is_zipfile(self.folder.spec(key)) for key in specs):
            plan.unlink()
        self.discard_truncated()

    def discard_truncated(self) -> None:
        """Remove the plan's results that are cut short. Only the first call looks."""
        if self._checked:
            return
        self._checked = True
        for name in self.plan:
            tables, figures = self.table_keys[name], self.figure_keys[name]
            final = [self.folder.scenario(tables), self.folder.drawings(figures)]
            for path in self.results_of(name) + final:
                if os.path.exists(path) and not zipfile.is_zipfile(path):
                    print(f"The cache file {path} is damaged and is discarded.", file=sys.stderr)
                    os.unlink(path)

    def start(self) -> None:
        """Claim the results folder. Unlike Snakemake's own lock, this one dies with its process."""
        try:
            with suppress(NotImplementedError):  # Some network file systems cannot lock.
                self._lock.acquire(blocking=False)
        except Timeout:
            raise ConfigError(
                f"Another run is writing to {self.folder.root}. Wait for it, or change `output`."
            ) from None
        shutil.rmtree(self.folder.errors, ignore_errors=True)
        for pattern in (".*.partial", "figures/*/.*.partial", "cache/*/.*.partial"):
            for leftover in Path(self.folder.root).glob(pattern):
                leftover.unlink(missing_ok=True)

    def success_message(self) -> str:
        """The summary of the results, if the tables are this config's."""
        if not os.path.exists(self.folder.stamp("tables.stamp")):
            return ""
        summary = Path(self.folder.summary).read_text(encoding="utf-8")
        return printable(f"\n{summary}Results are in {self.folder.root}")

    def failure_message(self) -> str:
        """Why jobs failed, each cause once."""
        paths = sorted(Path(self.folder.errors).glob("*.txt"))
        return "".join(f"\nError: {path.read_text(encoding='utf-8')}\n" for path in paths)
