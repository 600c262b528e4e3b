"""The rows that fits and estimates contribute to the output tables."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from scpi_lib.core.arrays import rms
from scpi_lib.errors import Notice
from scpi_lib.tables.percents import percents
from scpi_lib.tables.schemas import TABLES
from scpi_lib.uncertainty.groups import Group
from scpi_lib.uncertainty.predictands import Estimates
from scpi_lib.weights.fit import Fit, combine

Columns = dict[str, list[Any]]


def as_records(columns: Columns) -> list[dict[str, Any]]:
    """A table's rows."""
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]


class Rows:
    """One scenario's tables as lists by column. Periods are positions from the panel's origin."""

    def __init__(self, tables: dict[str, Columns] | None = None) -> None:
        self.tables: dict[str, Columns] = tables or {
            table: {name: [] for name in columns} for table, columns in TABLES.items()
        }

    def add(self, table: str, **values: Any) -> None:
        """Append rows. A scalar is repeated, and a column not given is null."""
        lists = {
            name: value.tolist() if isinstance(value, np.ndarray) else list(value)
            for name, value in values.items()
            if isinstance(value, np.ndarray | list | tuple)
        }
        count = len(next(iter(lists.values()))) if lists else 1
        columns = self.tables[table]
        for name in {**columns, **values} if count else ():
            value = values.get(name)
            scalar = value.item() if isinstance(value, np.generic) else value
            columns[name] += lists.get(name, [scalar] * count)

    def add_notices(self, notices: Iterable[Notice]) -> None:
        """Append notices, each once."""
        for notice in dict.fromkeys(notices):
            self.add("notices", unit=notice.unit, code=notice.code, message=notice.message)

    def add_estimates(
        self, estimates: Estimates, adoption: int | None, method: str, logged: bool
    ) -> None:
        """Append to `effects` or `cumulative`. A sum of log effects has no percent."""
        columns = {
            name: own for name, own in estimates.columns.items() if name in TABLES["effects"]
        }
        if not (logged and estimates.table == "cumulative"):
            columns |= percents(columns, logged)
        self.add(estimates.table, **estimates.keys(adoption), **columns, method=method)

    def add_group(self, group: Group) -> None:
        """Append to `groups`."""
        units, members = zip(*sorted(group.members.items()), strict=True)
        sizes, pools = np.array([own.size for own in members]), [own.pool for own in members]
        self.add("groups", group=group.name, unit=units, pool=pools, share=sizes / sizes.sum())

    def add_fit(self, fit: Fit, details: dict[str, Any]) -> None:
        """Append to `weights`, both series, `coefficients`, `balance` and `fits`."""
        design = fit.design
        key: dict[str, Any] = {"unit": design.unit, "pool": design.pool}
        self.add("weights", **key, donor=design.donors, weight=fit.w)
        periods = key | {
            "time": design.start + np.arange(len(design.y)),
            "event_time": design.event_time,
        }
        self.add("series", **periods, observed=design.y, synthetic=fit.synthetic)
        for name in design.features if design.features != (design.outcome,) else ():
            own = name == design.outcome
            synthetic = fit.synthetic if own else combine(design.columns(name), fit.beta)
            observed = design.values[name][:, 0]
            self.add(
                "feature_series", **periods, feature=name, observed=observed, synthetic=synthetic
            )
        for covariate, value in zip(design.covariates, fit.r, strict=True):
            self.add(
                "coefficients",
                **key,
                feature=covariate.feature,
                covariate=covariate.name,
                value=value,
            )
        means = design.predictor_values
        self.add(
            "balance",
            **key,
            predictor=design.predictors,
            treated=means[:, 0],
            synthetic=means[:, 1:] @ fit.w,
            donor_mean=means[:, 1:].mean(axis=1),
            **fit.v,
        )
        region = fit.region
        sizes = [size for size in (region.total or region.l1, region.l2) if size is not None]
        self.add(
            "fits",
            **key,
            n_donors=len(design.donors),
            n_pre=len(fit.pre_gaps),
            rmspe_pre=rms(fit.pre_gaps),
            **dict(zip(("Q", "Q2"), sizes, strict=False)),
            perfect_fit=fit.nearly_perfect,
            **details,
            **fit.details,
        )

    def add_time_weights(self, fit: Fit, mode: str) -> None:
        """Append to `time_weights`: for each event time, or once under `mean`."""
        design, weights = fit.design, np.asarray(fit.time_weights)
        times = design.start + design.complete(design.outcome)
        event_times = design.event_time[design.post].tolist() if mode == "each" else [None]
        for event_time, own in zip(event_times, weights, strict=False):
            key = {"unit": design.unit, "pool": design.pool, "event_time": event_time}
            self.add("time_weights", **key, time=times, weight=own)
