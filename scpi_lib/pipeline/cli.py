"""The `scpi-flow` command."""

import argparse
import sys

import scpi_lib
from scpi_lib.errors import ScpiError


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="scpi-flow", description=scpi_lib.__doc__)
    parser.add_argument("--version", action="version", version=scpi_lib.__version__)
    commands = parser.add_subparsers(dest="command", required=True)

    run = commands.add_parser("run", help="run a study")
    run.add_argument("config", help="the study's YAML file")
    run.add_argument(
        "arguments",
        nargs=argparse.REMAINDER,
        metavar="[target] [snakemake options]",
        help="all (default), tables or figures; then options such as --cores 4 or --dry-run",
    )
    return parser


def main(argv: list[str] | None = None) -> int:
    """Run a command and return its exit status."""
    options = _parser().parse_args(argv)
    try:
        from scpi_lib.pipeline.launch import run

        run(options.config, options.arguments)
    except ScpiError as error:
        print(f"Error: {error}", file=sys.stderr)
        return 1
