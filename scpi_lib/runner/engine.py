"""All that the workflow asks of Snakemake beyond its documented interface. Checked on 9.27."""

import gc
import sys
import threading
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any, Protocol


class Observer(Protocol):
    """What happens around the jobs of a run."""

    def started(self) -> None: ...
    def ended(self, success: bool) -> None: ...
    def found_nothing_to_do(self) -> None: ...


class Engine:
    """The `workflow` object of a Snakefile."""

    def __init__(self, workflow: Any) -> None:
        self._workflow = workflow

    @property
    def is_main_process(self) -> bool:
        """False where a cluster job parses the Snakefile again."""
        return bool(self._workflow.is_main_process)

    @property
    def cores(self) -> int:
        """1 for a command that runs no job, and so needs no `--cores`."""
        return int(self._workflow._cores or 1)

    @property
    def only_touches(self) -> bool:
        """Whether `--touch` counts jobs as done without running them."""
        return bool(self._workflow.touch)

    def is_imported(self, root: Path) -> bool:
        """Whether another workflow uses the one under `root` as a module."""
        return Path(self._workflow.main_snakefile).resolve().parent not in (root, root / "workflow")

    def command_line_config(self) -> tuple[list[Path], Mapping[str, Any]]:
        """The files of `--configfile`, and the settings of `--config`."""
        settings = self._workflow.config_settings
        return list(settings.configfiles), settings.config

    def force(self, paths: Iterable[str]) -> None:
        """From an input function: rerun the jobs of these files, if anything asks for them.

        Snakemake's own triggers rest on `.snakemake/`, which may be absent or another folder's.
        """
        self._workflow.dag.forcefiles.update(paths)

    def passed_over(self) -> list[str]:
        """After a run: the forced files that a target depends on, and whose jobs did not run."""
        dag = self._workflow.dag
        if dag.rules_allowed_for_needrun:  # `--allowed-rules` leaves jobs out on purpose.
            return []
        outputs = (path for job in dag.jobs if not dag.finished(job) for path in job.output)
        return sorted(dag.forcefiles.intersection(outputs))

    def ageless_flag(self) -> Callable[[str], str]:
        """A flag for an input whose time of change is ignored. Remaking it still reruns its users.

        `ancient` will not do for a file that a rule makes. While such a file exists and its job is
        due or still running, Snakemake drops every job after it, and ends with success.
        """
        from snakemake.io import _IOFile, flag, is_flagged

        by_time = _IOFile.is_newer

        async def is_newer(file: Any, time: float) -> bool:
            return not is_flagged(file, "ageless") and await by_time(file, time)

        _IOFile.is_newer = is_newer
        return lambda path: flag(path, "ageless")

    def respell_targets(self, spelling: Callable[[str], str]) -> None:
        """A target matches a rule only as the rule spells it; else an old file passes as final."""
        workflow, execute = self._workflow, self._workflow.execute

        def respelt(*arguments: Any, **keywords: Any) -> None:
            settings = workflow.dag_settings  # It is set only after the Snakefile is parsed.
            settings.targets = frozenset(map(spelling, settings.targets))
            execute(*arguments, **keywords)

        workflow.execute = respelt

    def log_handlers(self) -> list[Any]:
        """The logger plugins in use."""
        return list(self._workflow.logger_manager.get_log_handlers())

    def observe(self, observer: Observer) -> None:
        """As `onstart`, `onsuccess` and `onerror`, which Snakemake ignores in a module.

        The handlers of an importing workflow stay, wherever it declares them.
        """
        workflow, execute = self._workflow, self._workflow.execute
        called = []

        def before(name: str, action: Callable[[], None]) -> None:
            theirs = getattr(workflow, name)

            def handler(log: Any) -> None:
                called.append(name)
                action()
                theirs(log)

            setattr(workflow, name, handler)

        def observed(*arguments: Any, **keywords: Any) -> None:
            before("_onstart", observer.started)
            before("_onsuccess", lambda: observer.ended(True))
            before("_onerror", lambda: observer.ended(False))
            execute(*arguments, **keywords)
            if not called and not workflow.dryrun:
                observer.found_nothing_to_do()

        if self.is_main_process:
            workflow.execute = observed

    def exit_promptly(self) -> None:
        """Spare a short run the scheduler's last one-second tick and a garbage collection."""
        for thread in threading.enumerate():
            if isinstance(thread, threading.Timer):
                thread.cancel()
        gc.freeze()


def refuse(message: object) -> None:
    """End with one message. Snakemake would pass over any other error if an old file exists."""
    # Once jobs run, Snakemake catches the exit and would drop a message that it carried.
    print(f"Error: {message}", file=sys.stderr)
    sys.exit(1)
