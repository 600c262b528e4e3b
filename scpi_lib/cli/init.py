"""`scpi-flow init`: write a first config."""

import json
import re
from pathlib import Path

from scpi_lib.data.files import read_table
from scpi_lib.data.guess import Guess, guess_columns
from scpi_lib.errors import ConfigError
from scpi_lib.names import listing
from scpi_lib.options import DataOptions
from scpi_lib.runner.location import workflow_root
from scpi_lib.storage.atomic import write_text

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
  u_alpha: 0.05               # the intervals' level is 1 - u_alpha - e_alpha
  e_alpha: 0.05

robustness:
  backtest: true              # how each scenario's intervals do on this panel without a treatment

scenarios:                    # variations, run beside the study itself
  # Synthetic difference-in-differences, with intervals calibrated on the donors.
  calibrated: {{weights: {{backend: sdid}}}}
  # ridge: {{weights: {{constraint: ridge}}}}

# groups:                     # averages besides that of all treated units
#   early: {{adoption: [null, {period}]}}
"""


def _quoted(text: str) -> str:
    """YAML for a text, bare where that cannot be misread."""
    bare = re.fullmatch(r"[A-Za-z_][\w./-]*( [\w./-]+)*", text)
    special = text.lower() in ("true", "false", "null", "yes", "no", "on", "off")
    return text if bare and not special else json.dumps(text, ensure_ascii=False)


def starter_config(path: str, guess: Guess) -> str:
    """A commented config for a data file."""
    options, (unit, period) = guess.options, guess.example
    name = re.sub(r"[^\w-]+", "_", Path(path).name.split(".")[0]) or "study"
    lines = [
        "# The columns below are guesses. Look them over, above all the outcome, then run",
        "# `scpi-flow check` and `scpi-flow run` on this file.",
        f"output: results/{name}",
        "",
        "data:",
        f"  path: {_quoted(path)}",
    ]
    if options.layout == "wide":
        lines.append("  layout: wide")
    for key in ("unit", "time", "variable", "outcome", "treatment", "adoption"):
        value, others = getattr(options, key), guess.others.get(key)
        if value is not None:
            choices = f"   # {'or' if value else 'one of'} {listing(others)}" if others else ""
            lines.append(f"  {key}: {_quoted(value)}" + " ".join(choices.splitlines()))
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
    return "\n".join(lines) + "\n" + _REST.format(period=period)


def initialise(data: str | None, config: str, force: bool) -> None:
    """Write `config` for a data file, or else for the example study, whose data is copied here."""
    if Path(config).exists() and not force:
        raise ConfigError(f"{config} exists. Choose another name with --output, or pass --force.")
    if data is not None:
        write_text(config, starter_config(data, guess_columns(read_table(data, DataOptions()))))
        return
    root = workflow_root()
    for name in ("resources/guns.csv", "resources/README.md"):
        if not Path(name).exists():
            write_text(name, (root / name).read_text(encoding="utf-8"))
    write_text(config, (root / "config" / "config.yaml").read_text(encoding="utf-8"))
