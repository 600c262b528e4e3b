"""Resolve a config into complete scenarios: study, then scenario, then unit."""

import re
from collections.abc import Mapping
from dataclasses import fields
from typing import Any

from scpi_lib.data.spelling import DateStyle, parse_period
from scpi_lib.errors import ConfigError
from scpi_lib.options import ALL, MAIN, Colors, DataOptions, FigureOptions, Scenario, UnitOptions
from scpi_lib.pipeline.study import Study
from scpi_lib.pipeline.validation import plain, validate

_UNIT_SECTIONS = tuple(field.name for field in fields(UnitOptions))
_SCENARIO_DATA = ("outcome", "treatment", "adoption", "never_treated", "log", "keep", "drop")
_STUDY_WIDE = {"design": ("treated",), "inference": ("sims", "seed")}
_SCENARIO_NAME = re.compile(r"\w[\w.+\- ]{0,99}(?<![ .])")

Raw = dict[str, Any]


def resolve_config(config: Mapping[str, Any]) -> Study:
    """Validate a config and apply its overrides. Raises ConfigError."""
    raw = plain(config)
    typed = validate(raw)
    if not raw.get("data"):
        raise ConfigError("The config needs a `data` section. `scpi-flow init FILE` writes one.")
    if not typed.output.strip() or re.search(r"[{}]", typed.output):
        raise ConfigError("output: give a folder name without braces.")
    for name, size in vars(typed.compute).items():
        if type(size) is int and size < 1:
            raise ConfigError(f"compute.{name}: got {size}, but expected at least 1, or auto.")

    base = {field.name: raw.get(field.name) or {} for field in fields(Scenario)}
    scenarios = {MAIN: _scenario(base, "")}
    for name, override in (raw.get("scenarios") or {}).items():
        _check_scenario(name, override or {}, list(scenarios))
        scenarios[name] = _scenario(_merged(base, override or {}), f"scenarios.{name}: ")
    return Study(typed.output, scenarios, typed.compute)


def _check_scenario(name: str, override: Raw, taken: list[str]) -> None:
    if not _SCENARIO_NAME.fullmatch(name):
        raise ConfigError(
            f'scenarios: "{name}" names a folder of figures, so it may hold only letters, digits, '
            "spaces and . _ + -"
        )
    if name.casefold() in map(str.casefold, taken):
        raise ConfigError(f'scenarios: the name "{name}" is taken. The study itself is `{MAIN}`.')
    for key in override.get("data") or {}:
        if key not in _SCENARIO_DATA:
            raise ConfigError(
                f"scenarios.{name}.data.{key}: all scenarios read one file in one way. "
                f"A scenario may change {', '.join(_SCENARIO_DATA)}."
            )


def _merged(base: Raw, override: Raw) -> Raw:
    """Sections merge key by key; a key's value is replaced whole."""
    merged = dict(base)
    for section, changes in override.items():
        inherited, changes = dict(base.get(section) or {}), changes or {}
        if section == "units":
            changes = {u: _merged(inherited.get(u) or {}, own or {}) for u, own in changes.items()}
        if section == "data" and {"treatment", "adoption"} & set(changes):
            inherited |= {"treatment": None, "adoption": None}
        if section == "weights" and "constraint" in changes:
            inherited |= dict.fromkeys(_unused_sizes(changes["constraint"]))
        merged[section] = inherited | changes
    return merged


def _unused_sizes(constraint: Any) -> tuple[str, ...]:
    return {"ols": ("Q", "Q2"), "L1-L2": ()}.get(constraint, ("Q2",))


def _scenario(raw: Raw, where: str) -> Scenario:
    shared = {section: raw[section] for section in _UNIT_SECTIONS}
    for unit, override in raw["units"].items():
        for section, keys in _STUDY_WIDE.items():
            for key in set(keys) & set((override or {}).get(section) or {}):
                raise ConfigError(f"{where}units.{unit}: {section}.{key} is common to all units.")
    units = {unit: _merged(shared, override or {}) for unit, override in raw["units"].items()}
    typed = validate(raw | {"units": units})
    scenario = Scenario(**{field.name: getattr(typed, field.name) for field in fields(Scenario)})
    checks = {where: scenario, **{f"{where}units.{u}: ": own for u, own in scenario.units.items()}}
    for place, options in checks.items():
        problem = _data_problem(scenario.data) or _options_problem(options)
        if problem:
            raise ConfigError(place + problem)
    if problem := _figures_problem(scenario.figures, scenario.data):
        raise ConfigError(where + problem)
    if ALL in scenario.groups:
        raise ConfigError(f"{where}groups: `{ALL}` is built in. Choose another name.")
    return scenario


def _data_problem(data: DataOptions) -> str | None:
    for key in ("unit", "outcome", *(("time",) if data.layout == "long" else ())):
        if not getattr(data, key):
            return f"data.{key} is required: name the {key} column."
    if (data.treatment is None) == (data.adoption is None):
        return "give either data.treatment (an on/off column) or data.adoption (start periods)."
    if data.url and not data.sha256:
        return "data.url needs data.sha256, so that the download can be checked."
    if data.sha256 and not re.fullmatch(r"[0-9a-fA-F]{64}", data.sha256):
        return "data.sha256 must be 64 hexadecimal digits."
    if (
        data.delimiter is not None
        and len(data.delimiter) != 1
        and data.delimiter not in ("\\t", "tab")
    ):
        return "data.delimiter must be one character, or `tab`."
    if data.variable and data.layout != "wide":
        return "data.variable applies only with data.layout: wide."
    return None


def _options_problem(options: UnitOptions) -> str | None:
    weights, inference = options.weights, options.inference
    for size in _unused_sizes(weights.constraint):
        if getattr(weights, size) is not None:
            return f"weights.{size} does not apply to the constraint {weights.constraint}."
    if inference.u_alpha + inference.e_alpha >= 1:
        return "inference.u_alpha and inference.e_alpha must add up to less than 1."
    if isinstance(inference.rho, float) and not 0 <= inference.rho < float("inf"):
        return "inference.rho must be a rule's name or a number of at least 0."
    if options.design.features == ():
        return "design.features is empty. Leave it out to match on the outcome."
    return None


def _figures_problem(figures: FigureOptions, data: DataOptions) -> str | None:
    if figures.size and not all(1 <= side <= 50 for side in figures.size):
        return "figures.size is width and height in inches, each from 1 to 50."
    for key in ("ticks", "time_range"):
        for period in getattr(figures, key) or ():
            try:
                parse_period(period or 0, DateStyle(data.date_format))
            except ValueError:
                return f'figures.{key}: "{period}" is not a period.'
    if figures.colors != Colors():
        from matplotlib.colors import is_color_like

        for key, color in vars(figures.colors).items():
            if not is_color_like(color):
                return f'figures.colors.{key}: "{color}" is not a colour. Quote codes: "#0072B2".'
    return None
