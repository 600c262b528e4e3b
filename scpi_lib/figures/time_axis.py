"""The periods of a scenario as a figure's coordinates and labels."""

import datetime as dt
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from scpi_lib.data.periods import DateStyle, from_axis
from scpi_lib.data.timeline import Timeline
from scpi_lib.data.times import cell_period
from scpi_lib.figures.scenario_rows import ScenarioRows
from scpi_lib.tables.period_names import period_name


class TimeAxis(ScenarioRows):
    """Names a scenario's periods, and turns them into coordinates."""

    @cached_property
    def period_name(self) -> str:
        """Such as `year`."""
        units = self.tables["units"].nlargest(1, "n_periods")[["first", "last", "n_periods"]]
        return period_name(self.scenario.data.time_name, *units.astype(object).iloc[0])

    @property
    def event_time_label(self) -> str:
        """That of an axis of event time."""
        return f"{self.period_name.capitalize()}s since adoption"

    @property
    def time_label(self) -> str:
        """The calendar axis's label."""
        return self.options.x_label or self.scenario.data.time_name or "Period"

    @cached_property
    def dated(self) -> bool:
        """Whether periods are dates."""
        return any(isinstance(first, dt.date) for first in self.tables["units"]["first"].dropna())

    def times(self, periods: pd.Series) -> Any:
        """Periods as coordinates."""
        return pd.to_datetime(periods).to_numpy() if self.dated else periods.to_numpy(dtype=float)

    @cached_property
    def _timeline(self) -> Timeline:
        shown = self.tables["series"]["time"].dropna().unique()
        timeline = Timeline.of([cell_period(time, DateStyle()) for time in shown], DateStyle())[0]
        # The tables' times have lost their zone, so a zone in the config is ignored too.
        style = DateStyle(self.scenario.data.date_format, compact=self.dated)
        return replace(timeline, kind="date" if self.dated else timeline.kind, style=style)

    def period(self, value: object, last: bool = False) -> Any:
        """A period from the config as a coordinate: its start, or the data's `last` within it."""
        if value is None:
            return None
        timeline, key = self._timeline, "figures"
        point, within = timeline.span(value, key).start, timeline.between(value, value, key)
        point = timeline.axis[within[-1]] if last and within else point
        return np.datetime64(from_axis(point)) if self.dated else point
