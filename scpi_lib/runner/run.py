"""What the Snakefile knows about a run: its keys, its files and its plan.

Every cluster job parses the Snakefile again, so this module imports no numerical library.
Nothing here changes a file, since dry runs and runs with other configs parse it too.
"""

import os
import zipfile
from functools import cached_property
from pathlib import Path

from scpi_lib.errors import ConfigError, ScpiError
from scpi_lib.estimators.registry import outside_code
from scpi_lib.figures.captions import STUDY
from scpi_lib.options import MAIN
from scpi_lib.planning.keys import digest
from scpi_lib.planning.plan import Job, Plan
from scpi_lib.runner.published import is_current
from scpi_lib.storage import codec
from scpi_lib.storage.folder import Folder
from scpi_lib.storage.inputs import input_checksums
from scpi_lib.storage.versions import code_version
from scpi_lib.study.study import Study, without_figures
from scpi_lib.tables.schemas import TABLES, tables_of


class Run:
    """One invocation of the workflow on a study."""

    def __init__(self, study: Study) -> None:
        self.study = study
        self.folder = Folder(study.output)
        self.checksums = input_checksums(study)
        self.planning = codec.dumps(study.for_planning())
        outside = (digest(*outside_code(scenario)) for scenario in study.scenarios.values())
        self.plan_key = digest(code_version(), *outside, *self.checksums.values(), self.planning)
        self.key = digest(code_version(drawing=True), self.plan_key, codec.dumps(study))
        """Of everything that is published."""

    @cached_property
    def plan(self) -> Plan:
        """The jobs. Known once the checkpoint has run."""
        plan: Plan = codec.loads(Path(self.folder.plan(self.plan_key)).read_text(encoding="utf-8"))
        return plan

    @cached_property
    def jobs(self) -> dict[str, Job]:
        """Every fan-out job by its key."""
        rules = [jobs for plan in self.plan.values() for jobs in plan.jobs().values()]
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
    def figure_folders(self) -> dict[str, list[str]]:
        """Each folder of figures, and the scenarios that it shows."""
        scenarios = self.study.scenarios
        compared = len(scenarios) > 1 or scenarios[MAIN].robustness.backtest
        return {name: [name] for name in scenarios} | ({STUDY: [*scenarios]} if compared else {})

    def drawing(self, folder: str) -> str:
        """What a folder's figures show and how, as the `draw_figures` job's argument."""
        if folder == STUDY:
            return codec.dumps((STUDY, self.study.scenarios))
        # Without its name, so that renaming a scenario redraws nothing.
        return codec.dumps((MAIN, {MAIN: self.study.scenarios[folder]}))

    @cached_property
    def figure_keys(self) -> dict[str, str]:
        """By folder, the key of its figures."""
        return {
            folder: digest(
                code_version(drawing=True),
                self.drawing(folder),
                *(self.table_keys[name] for name in shown),
            )
            for folder, shown in self.figure_folders.items()
        }

    def scenario(self, key: str) -> str:
        """The first scenario with that key of tables, or folder with that key of figures."""
        for name, known in (*self.table_keys.items(), *self.figure_keys.items()):
            if key == known:
                return name
        raise ConfigError("The config or the data changed during the run. Run again.")

    def results_of(self, scenario: str) -> list[str]:
        """The files that a scenario's tables are made from."""
        sims = self.study.scenarios[scenario].inference.sims
        by_rule = self.folder.outputs(self.plan[scenario], sims, self.study.compute)
        return [path for paths in by_rule.values() for path in paths]

    @cached_property
    def table_files(self) -> list[str]:
        """What the rule `tables` publishes."""
        folder = self.folder
        tables = folder.tables(tables_of(self.study))
        return [*tables, *folder.paper_tables, folder.manifest, folder.summary]

    def tables_are_current(self) -> bool:
        """Whether the published tables are this study's, and unchanged."""
        return is_current(self.folder.receipt("tables"), self.key, self.table_files)

    @property
    def unpublished(self) -> list[str]:
        """Names in the folder that look like targets, but that this study does not make."""
        absent = self.folder.tables(name for name in TABLES if name not in tables_of(self.study))
        folders = (f"figures/{name}" for name in self.figure_folders)
        return [*map(os.path.basename, absent), "figures", *folders]

    def target(self, spelt: str) -> str:
        """A target as the rules spell it. A folder of figures stands for all figures."""
        inside = os.path.relpath(os.path.realpath(spelt), os.path.realpath(self.folder.root))
        is_rule = spelt.isidentifier()
        if is_rule or inside.split(os.sep)[0] == os.pardir:
            return spelt
        if inside.startswith("figures") and inside in self.unpublished:
            return self.folder.receipt("figures")
        return self.folder.path(inside) if inside != os.curdir else "all"

    def _specs(self) -> list[str]:
        layouts = (part.layout for plan in self.plan.values() for part in plan.parts)
        return [self.folder.spec(key) for key in (*self.jobs, *layouts)]

    def plan_is_whole(self) -> bool:
        """Whether the plan can be read, and every spec that it names."""
        try:
            return all(map(zipfile.is_zipfile, self._specs()))
        except (OSError, ValueError, KeyError, TypeError, ScpiError):
            return False

    def results(self) -> dict[str, set[str]]:
        """By rule, the cache files that the study's results are made from."""
        found: dict[str, set[str]] = {}
        for name, plan in self.plan.items():
            sims = self.study.scenarios[name].inference.sims
            for rule, paths in self.folder.outputs(plan, sims, self.study.compute).items():
                found.setdefault(rule, set()).update(paths)
        return found | {
            "aggregate": set(map(self.folder.scenario, self.table_keys.values())),
            "draw_figures": set(map(self.folder.drawings, self.figure_keys.values())),
        }

    def cache_files(self) -> list[str]:
        """Every file of the cache that the study uses."""
        results = (path for paths in self.results().values() for path in paths)
        return [self.folder.plan(self.plan_key), *self._specs(), *results]

    @cached_property
    def damaged(self) -> set[str]:
        """The results that are cut short, or among the figures altered."""
        found = self.results()
        present = {path for paths in found.values() for path in paths if os.path.exists(path)}
        broken = {path for path in present if not zipfile.is_zipfile(path)}
        return broken | set(filter(_is_altered, found["draw_figures"] & present - broken))

    @cached_property
    def stages(self) -> dict[str, tuple[int, int]]:
        """By rule, how many results the study needs, and how many were cached when first asked."""
        return {
            rule: (len(paths), sum(map(os.path.exists, paths - self.damaged)))
            for rule, paths in self.results().items()
        }


def _is_altered(archive: str) -> bool:
    try:
        with zipfile.ZipFile(archive) as opened:
            return opened.testzip() is not None
    except (zipfile.BadZipFile, OSError):
        return True
