"""`scpi-flow init`: write a first config."""

import json
import re
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from scpi_lib.core.names import as_name, listing
from scpi_lib.data.files import read_table
from scpi_lib.data.guess import Guess, guess_columns
from scpi_lib.data.table import Table, distinct
from scpi_lib.errors import ConfigError, ScpiError
from scpi_lib.options import MAIN, DataOptions
from scpi_lib.planning.keys import content_key
from scpi_lib.planning.scenarios import prepare_study
from scpi_lib.runner.location import workflow_root
from scpi_lib.storage.atomic import write_text
from scpi_lib.study.overrides import resolve_config
from scpi_lib.study.reading import read_config
from scpi_lib.study.starter import BACKEND
from scpi_lib.study.study import Study, as_placebo

_REST = """
design:
  horizon: null               # report only this many periods after adoption
  constant: false             # true lets a unit differ from its donors by a fixed amount
  cointegrated: false         # true suits outcomes that trend, such as GDP
  donor_pool: never_treated   # or not_yet_treated

weights:
  constraint: simplex         # or lasso, ridge, ols, L1-L2

inference:
  sims: 2000                  # 0 gives point predictions only
  level: 0.9                  # the intervals' coverage

robustness:
  backtest: true              # how each scenario's intervals do on this panel without a treatment

headline: calibrated          # the scenario that the summary and the report lead with

scenarios:                    # variations, run beside the study itself, which is the paper's method
  # The recommended estimator, with intervals calibrated on the donors and on earlier dates.
  calibrated: {{weights: {{backend: {backend}}}}}
  # ridge: {{weights: {{constraint: ridge}}}}

# groups:                     # averages besides that of all treated units
#   early: {{adoption: [null, {period}]}}
"""


def _quoted(text: str) -> str:
    """YAML for a text, bare where that cannot be misread."""
    bare = re.fullmatch(r"[A-Za-z_][\w./-]*( [\w./-]+)*", text)
    special = text.lower() in ("true", "false", "null", "yes", "no", "on", "off")
    return text if bare and not special else json.dumps(text, ensure_ascii=False)


def _key_lines(guess: Guess, stacked: list[str]) -> Iterator[str]:
    """A line for each key that was guessed or must be filled in, with its other candidates."""
    options = guess.options
    for key in ("unit", "time", "variable", "outcome", "treatment", "adoption"):
        value, others = getattr(options, key), guess.others.get(key)
        if value is None:
            continue
        notes = [f"{'or' if value else 'one of'} {listing(others)}"] if others else []
        notes += [f"unsure: {guess.unsure[key]}"] if key in guess.unsure else []
        comment = "; ".join(["FILL IN"] * (not value) + notes)
        shown = (
            f"[{', '.join(map(_quoted, value))}]" if isinstance(value, tuple) else _quoted(value)
        )
        yield f"  {key}: {shown}" + " ".join(f"   # {comment}".splitlines()) * bool(comment)
    for column, values in options.keep.items():
        kept = f"  keep: {{{_quoted(column)}: [{_quoted(str(next(iter(values))))}]}}"
        yield kept + " ".join(
            f"   # or {listing(stacked[1:])}: a row holds one of these".splitlines()
        )


def starter_config(path: str, table: Table) -> str:
    """A commented config for a data file."""
    guess = guess_columns(table)
    options, (unit, period) = guess.options, guess.example
    name = re.sub(r"[^\w-]+", "_", Path(path).name.split(".")[0]) or "study"
    stacked = [
        as_name(value) for column in options.keep for value in distinct(table.texts(column))[1]
    ]
    lines = [
        "# The columns below are guesses. Look them over, above all the outcome, then run",
        "# `scpi-flow check` and `scpi-flow run` on this file.",
        f"output: results/{name}",
        "",
        "data:",
        f"  path: {_quoted(path)}",
        *["  layout: wide"] * (options.layout == "wide"),
        *_key_lines(guess, stacked),
    ]
    if options.treatment is None and options.adoption is None:
        lines += [
            "  # No column shows who is treated when. Fill in one of these, without its `#`:",
            f"  # adoption: {{{_quoted(unit)}: {period}}}",
            "  # treatment: a column of 0 and 1",
        ]
    lines += [
        f"  # log: [{_quoted(options.outcome or 'outcome')}]",
        f"  # drop: {{{_quoted(options.unit or 'unit')}: [{_quoted(unit)}]}}",
    ]
    return "\n".join(lines) + "\n" + _REST.format(period=period, backend=BACKEND)


def _without_extras(study: Study) -> Study:
    return replace(study, scenarios={MAIN: as_placebo(study.scenarios[MAIN])})


def initialise(data: str | None, config: str, force: bool) -> None:
    """Write `config` for a data file, or else for the example study, whose data is copied here."""
    if Path(config).exists() and not force:
        raise ConfigError(f"{config} exists. Choose another name with --output, or pass --force.")
    if data is not None:
        write_text(config, text := starter_config(data, read_table(data, DataOptions())))
        try:
            study = resolve_config(read_config(config))
            next(prepare_study(read_table(data, study.data), _without_extras(study), content_key))
        except ScpiError as error:
            notes = "".join(f"  # {line}\n" for line in f"TO DO: {error}".splitlines())
            write_text(config, text.replace("\ndesign:", f"{notes}\ndesign:", 1))
        return
    root = workflow_root()
    for name in ("resources/guns.csv", "resources/README.md"):
        if not Path(name).exists():
            write_text(name, (root / name).read_text(encoding="utf-8"))
    write_text(config, (root / "config" / "config.yaml").read_text(encoding="utf-8"))
