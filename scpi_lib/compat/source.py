"""The panel and the config that a call of `scdata` or `scdataMulti` stands for."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from scpi_lib import api
from scpi_lib.core.arrays import Ints
from scpi_lib.core.names import as_name, hint
from scpi_lib.data.files import as_frame
from scpi_lib.design.columns import BUILT_IN_COVARIATES
from scpi_lib.design.matrices import Design
from scpi_lib.errors import ConfigError, DataError
from scpi_lib.options import MAIN

Config = dict[str, Any]


def merged(*configs: Mapping[str, Any]) -> Config:
    """Later ones add to the mappings of earlier ones, at any depth."""
    result: Config = {}
    for key, value in (item for config in configs for item in config.items()):
        both = isinstance(value, Mapping) and isinstance(result.get(key), Mapping)
        result[key] = merged(result[key], value) if both else value
    return result


def listed(value: Any, argument: str) -> list[Any]:
    """An argument that is a list, or an array or series instead."""
    if isinstance(value, str | Mapping) or not isinstance(value, Iterable):
        raise ConfigError(f"{argument}: expected a list, not {type(value).__name__}.")
    return list(value)


def whole_number(value: Any, argument: str, least: int) -> int:
    """An argument that counts something."""
    if isinstance(value, bool) or not isinstance(value, int | np.integer) or value < least:
        raise ConfigError(f"{argument}: got {value!r}, but expected a whole number from {least}.")
    return int(value)


def _column(frame: pd.DataFrame, argument: str, name: Any) -> str:
    if not isinstance(name, str) or name not in frame.columns:
        known = list(map(str, frame.columns))
        raise ConfigError(f'{argument}: df has no column "{name}". {hint(name, known)}')
    return name


def checked_frame(df: Any, **columns: Any) -> pd.DataFrame:
    """A copy with the units' names as text. `columns` are the arguments that each name one."""
    frame = as_frame(df)
    for argument, name in columns.items():
        _column(frame, argument, name)
    for argument in ("id_var", "time_var"):
        if frame[columns[argument]].isna().any():
            raise DataError(f'{argument}: the column "{columns[argument]}" has missing values.')
    return frame.assign(**{columns["id_var"]: frame[columns["id_var"]].astype(object).map(as_name)})


@dataclass(frozen=True)
class Calendar:
    """The user's periods. Whole numbers stay as they are, and dates are numbered in order."""

    numbered: pd.Index | None

    @classmethod
    def of(cls, times: pd.Series) -> "Calendar":
        """For the column `time_var`."""
        kind = pd.api.types.infer_dtype(times)
        # A year and its week, month or quarter run together, as in 202352, are dates too.
        if kind == "integer" and not times.between(100_000, 999_999).all():
            return cls(None)
        if kind not in ("integer", "floating", "datetime64", "datetime", "date", "period"):
            raise DataError(f'time_var: "{times.name}" must hold numbers or dates, not {kind}s.')
        return cls(pd.Index(times.unique()).sort_values())

    def numbers(self, periods: Any) -> Ints:
        """As the library gets them. A date that the data lack is -1."""
        if self.numbered is None:
            return np.asarray(periods)
        dates = isinstance(self.numbered, pd.DatetimeIndex)
        return self.numbered.get_indexer(pd.to_datetime(periods) if dates else pd.Index(periods))

    def periods(self, numbers: Any) -> Any:
        """As the user wrote them."""
        numbers = np.asarray(numbers, dtype=np.int64)
        return numbers if self.numbered is None else self.numbered[numbers].to_numpy()


def matching(outcome: str, features: Any, cov_adj: Any) -> tuple[Config, bool]:
    """The keys of `design`, and whether `scpi_pkg` would give the covariates to other features."""
    names = [outcome] if features is None else listed(features, "features")
    lists = [] if cov_adj is None else listed(cov_adj, "cov_adj")
    if all(isinstance(item, str) for item in lists):
        lists = [lists]
    if len(lists) not in (1, len(names)):
        raise ConfigError(f"cov_adj: give one list, or one for each of the {len(names)} features.")
    lists = [
        sorted(listed(own, "cov_adj"), key=lambda name: (name != "constant", name != "trend"))
        for own in lists * (len(names) // len(lists))
    ]
    paired = dict(zip(names, lists, strict=True))
    design = {"features": sorted(paired), "cov_adj": paired}
    return design, [paired[name] for name in sorted(names)] != lists


def used_columns(frame: pd.DataFrame, design: Config) -> list[str]:
    """Those that the keys from `matching` name."""
    covariates = (name for names in design["cov_adj"].values() for name in names)
    named = [("features", name) for name in design["features"]]
    named += [("cov_adj", name) for name in covariates if name not in BUILT_IN_COVARIATES]
    return [_column(frame, argument, name) for argument, name in named]


@dataclass(frozen=True, eq=False)
class Source:
    """All that a later call needs of the first."""

    frame: pd.DataFrame
    config: Config
    calendar: Calendar
    effect: str
    several: bool
    """Whether it comes from `scdataMulti`."""
    verbose: bool
    said: set[str] = field(default_factory=set)
    """The warnings that have been given."""

    def prepare(self, *more: Config) -> api.PreparedStudy:
        """The study, with further keys."""
        return api.prepare(self.frame, merged(self.config, *more))

    @cached_property
    def _laid_out(self) -> tuple[dict[str, Design], Ints]:
        main = self.prepare({"inference": {"sims": 0}}).scenarios[MAIN]
        timeline, origin = main.layout.timeline, main.layout.origin
        numbers = np.array([timeline.value(at) for at in range(origin, len(timeline))])
        return {unit: main.designs[unit][0] for unit in sorted(main.designs)}, numbers

    @property
    def designs(self) -> dict[str, Design]:
        """By treated unit, in the order of `scpi_pkg`."""
        return self._laid_out[0]

    def times(self, design: Design, rows: Ints) -> Any:
        """Some periods of a design's window, as the user wrote them."""
        return self.calendar.periods(self._laid_out[1][design.start + rows])

    @property
    def trend_steps_differently(self) -> bool:
        """Whether there is a trend, and the periods are whole numbers more than 1 apart."""
        trend = any(c.name == "trend" for d in self.designs.values() for c in d.covariates)
        return trend and bool((np.diff(self._laid_out[1]) > 1).all())

    def donors_treated_later(self) -> list[str]:
        """Those of any studied unit."""
        data = self.config["data"]
        treated = set(self.frame.loc[self.frame[data["treatment"]] == 1, data["unit"]])
        return sorted(treated & {donor for d in self.designs.values() for donor in d.donors})


def predicted(design: Design) -> Ints:
    """The periods of a design's window that the user has asked predictions for."""
    return design.post[design.reported]
