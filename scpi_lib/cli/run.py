"""Start Snakemake on the workflow that ships with the package."""

import os
import sys
from pathlib import Path
from typing import NoReturn

from scpi_lib.planning.keys import digest
from scpi_lib.runner.location import snakefile, workflow_root
from scpi_lib.runner.run import Run
from scpi_lib.storage.atomic import write_text
from scpi_lib.study.overrides import resolve_config
from scpi_lib.study.reading import config_text, read_config


def snakemake_command(config: str, arguments: list[str]) -> list[str]:
    """The command line. The user's `arguments` come last, so that they win."""
    root = workflow_root()
    command = [sys.executable, "-m", "snakemake", "--configfile", config]
    profile = root / "workflow" / "profiles" / "default"
    arguments = list(arguments)
    for index, argument in enumerate(arguments[:-1]):
        bundled = profile.with_name(Path(arguments[index + 1]).name or "default")
        named = argument in ("--profile", "--workflow-profile")
        if named and bundled.is_dir() and not Path(arguments[index + 1]).exists():
            arguments[index + 1] = str(bundled)
    flags = [argument.split("=")[0] for argument in arguments]
    if not any(flag in ("--cores", "--jobs") or flag[:2] in ("-c", "-j") for flag in flags):
        command += ["--cores", "all"]
    return [*command, "--workflow-profile", str(profile), "-s", snakefile(), *arguments]


def _as_utf8(config: str) -> str:
    """The config, or a copy in the only encoding that Snakemake opens."""
    text = config_text(config)
    if text.encode() == Path(config).read_bytes():
        return config
    copy = os.path.join(".snakemake", "configs", f"{digest(text)}.yaml")
    write_text(copy, text)
    return copy


def run(config: str, arguments: list[str]) -> NoReturn:
    """Become Snakemake, so that signals and the exit status are its own."""
    Run(resolve_config(read_config(config)))  # Report mistakes before Snakemake's start.
    command = snakemake_command(_as_utf8(config), arguments)
    os.execv(command[0], command)
