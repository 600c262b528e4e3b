"""The rows that fits and estimates contribute to the output tables."""

from collections.abc import Iterable
from itertools import groupby
from typing import Any

import numpy as np

from scpi_lib.core.arrays import rms
from scpi_lib.design.matrices import Design
from scpi_lib.errors import Notice
from scpi_lib.notices import severity
from scpi_lib.tables.percents import percents
from scpi_lib.tables.schemas import TABLES
from scpi_lib.uncertainty.groups import Group
from scpi_lib.uncertainty.predictands import Estimates
from scpi_lib.weights.fit import Fit, WeightedFit, combine

_SEQUENCES = (np.ndarray, list, tuple)
Columns = dict[str, list[Any]]


def as_records(columns: Columns) -> list[dict[str, Any]]:
    """A table's rows."""
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]


def _plain_rmspe(design: Design) -> float:
    """Without placebos: the donors' upper quartile, if each followed their mean at its level."""
    donors = design.donor_outcomes[design.complete(design.outcome)]
    errors = np.sort((donors - donors.mean(axis=1, keepdims=True)).std(axis=0))
    return float(errors[3 * len(errors) // 4] * len(errors) / (len(errors) - 1))


class Rows:
    """One scenario's tables as lists by column. Periods are positions from the panel's origin."""

    def __init__(self, tables: dict[str, Columns] | None = None) -> None:
        self.tables: dict[str, Columns] = tables or {
            table: {name: [] for name in columns} for table, columns in TABLES.items()
        }

    def add(self, table: str, **values: Any) -> None:
        """Append rows. A scalar is repeated, and a column not given is null."""
        columns, scalars, count = self.tables[table], dict.fromkeys(self.tables[table]), 1
        for name, value in values.items():
            if isinstance(value, _SEQUENCES):
                columns[name] += value.tolist() if isinstance(value, np.ndarray) else value
                count = len(value)
                del scalars[name]
            else:
                scalars[name] = value.item() if isinstance(value, np.generic) else value
        for name, scalar in scalars.items():
            columns[name] += [scalar] * count

    def add_notices(self, notices: Iterable[Notice]) -> None:
        """Append notices, each once."""
        for notice in dict.fromkeys(notices):
            self.add("notices", **vars(notice), severity=severity(notice.code))

    def add_estimates(
        self,
        estimates: list[Estimates],
        adoption: dict[str | None, int],
        method: str,
        logged: bool,
        weight: str | None,
    ) -> None:
        """Append to `effects` and `cumulative`, a run of like rows at a time."""
        for (table, name, grouped), run in groupby(
            estimates, lambda e: (e.of.table, e.name, bool(e.of.group))
        ):
            parts = list(run)
            sizes = [len(part.columns["effect"]) for part in parts]
            named = {key for part in parts for key in part.columns} & set(TABLES[table])
            columns: dict[str, Any] = {
                key: np.concatenate(
                    [
                        p.columns[key] if key in p.columns else np.full(n, np.nan)
                        for p, n in zip(parts, sizes, strict=True)
                    ]
                )
                for key in named
            }
            if not (logged and table == "cumulative"):  # A sum of log effects has no percent.
                columns |= percents(columns, logged)
            whose = np.array([part.of.group or part.of.unit for part in parts], dtype=object)
            columns["group" if grouped else "unit"] = whose.repeat(sizes)
            if parts[0].event_time is not None:
                columns["event_time"] = np.concatenate(
                    [np.asarray(part.event_time) for part in parts]
                )
                if not grouped:
                    columns["time"] = columns["event_time"] + np.repeat(
                        [adoption[u] for u in whose], sizes
                    )
            averaged = grouped | (columns["n_units"] > 1)
            columns["weighted_by"] = [weight if mean else None for mean in averaged]
            self.add(table, predictand=name, **columns, method=method)

    def add_group(self, group: Group) -> None:
        """Append to `groups`."""
        units, members = zip(*sorted(group.members.items()), strict=True)
        sizes, pools = (
            np.array([member.size for member in members]),
            [member.pool for member in members],
        )
        self.add("groups", group=group.name, unit=units, pool=pools, share=sizes / sizes.sum())

    def add_fit(self, fit: Fit, details: dict[str, Any], time_weights: str) -> None:
        """Append to `fits`, `series`, `balance` and the tables of its weights and coefficients."""
        design, means = fit.design, fit.design.predictor_values
        key: dict[str, Any] = {"unit": design.unit, "pool": design.pool}
        periods = key | {
            "time": design.start + np.arange(len(design.y)),
            "event_time": design.event_time,
        }
        observed, synthetic = design.as_observed(fit.synthetic)
        self.add("series", **periods, observed=observed, synthetic=synthetic)
        for table, columns in fit.tables.items():
            self.add(table, **key, **columns)
        balance: dict[str, Any] = {}
        if fit.w is not None:
            self.add("weights", **key, donor=design.donors, weight=fit.w)
            balance["synthetic"] = means[:, 1:] @ fit.w
        if isinstance(fit, WeightedFit):
            self._add_coefficients(fit, key, periods)
            if fit.time_weights is not None:
                self._add_time_weights(fit, time_weights)
            sizes = (fit.region.total or fit.region.l1, fit.region.l2)
            details = details | dict(zip(("Q", "Q2"), filter(None, sizes), strict=False))
            balance |= fit.v
        if design.predictors:
            balance |= {"treated": means[:, 0], "donor_mean": means[:, 1:].mean(axis=1)}
            self.add("balance", **key, predictor=design.predictors, **balance)
        self.add(
            "fits",
            **key,
            n_donors=len(design.donors),
            n_pre=len(fit.pre_gaps),
            rmspe_pre=rms(fit.pre_gaps),
            perfect_fit=fit.nearly_perfect,
            **{"rmspe_donors": None if "rmspe_donors" in details else _plain_rmspe(design)}
            | details,
            **fit.details,
        )

    def _add_coefficients(
        self, fit: WeightedFit, key: dict[str, Any], periods: dict[str, Any]
    ) -> None:
        design = fit.design
        for name in design.features if design.features != (design.outcome,) else ():
            path = (
                fit.synthetic if name == design.outcome else combine(design.columns(name), fit.beta)
            )
            values = {"observed": design.values[name][:, 0], "synthetic": path}
            self.add("feature_series", **periods, feature=name, **values)
        for covariate, value in zip(design.covariates, fit.r, strict=True):
            names = {"feature": covariate.feature, "covariate": covariate.name}
            self.add("coefficients", **key, **names, value=value)

    def _add_time_weights(self, fit: WeightedFit, mode: str) -> None:
        """For each event time, or once under `mean`."""
        design, weights = fit.design, np.asarray(fit.time_weights)
        times = design.start + design.complete(design.outcome)
        event_times = design.event_time[design.post].tolist() if mode == "each" else [None]
        for event_time, by_period in zip(event_times, weights, strict=False):
            key = {"unit": design.unit, "pool": design.pool, "event_time": event_time}
            self.add("time_weights", **key, time=times, weight=by_period)
