"""The rows that fits and estimates contribute to the output tables."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from scpi_lib.arrays import rms
from scpi_lib.errors import Notice
from scpi_lib.predictands import Estimates
from scpi_lib.tables.schemas import TABLES
from scpi_lib.uncertainty.intervals import MAX_FAILED_SHARE
from scpi_lib.uncertainty.prediction import Prediction

Columns = dict[str, list[Any]]


class Rows:
    """One scenario's tables as lists by column. Periods are positions from the panel's origin."""

    def __init__(self) -> None:
        self.tables: dict[str, Columns] = {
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
        for name in {**columns, **values}:
            value = values.get(name)
            scalar = value.item() if isinstance(value, np.generic) else value
            columns[name] += lists.get(name, [scalar] * count)

    def add_notices(self, notices: Iterable[Notice]) -> None:
        """Append notices, each once."""
        for notice in dict.fromkeys(notices):
            self.add("notices", unit=notice.unit, code=notice.code, message=notice.message)

    def add_estimates(self, estimates: Estimates, adoption: int | None) -> None:
        """Append to `effects`."""
        columns = {
            name: own for name, own in estimates.columns.items() if name in TABLES["effects"]
        }
        self.add("effects", **estimates.keys(adoption), **columns)

    def add_fit(self, prediction: Prediction) -> list[Notice]:
        """Append to `weights`, `series`, `coefficients` and `fits`; return the fit's notices."""
        fit, design, model = prediction.fit, prediction.fit.design, prediction.simulation.model
        key = {"unit": design.unit, "pool": design.pool}
        self.add("weights", **key, donor=design.donors, weight=fit.w)
        self.add(
            "series",
            **key,
            time=design.start + np.arange(len(design.y)),
            event_time=design.event_time,
            observed=design.y,
            synthetic=fit.synthetic,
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
        region, solves = fit.region, prediction.solves
        sizes = [size for size in (region.total or region.l1, region.l2) if size is not None]
        failed = float(np.isnan(solves).sum() / max(solves.size, 1))
        self.add(
            "fits",
            **key,
            n_donors=len(design.donors),
            n_pre=len(fit.pre_gaps),
            rmspe_pre=rms(fit.pre_gaps),
            **dict(zip(("Q", "Q2"), sizes, strict=False)),
            rho=model.rho,
            df=model.df,
            failed_share=failed,
            fallback_share=prediction.draws.fallbacks / max(solves.size, 1),
            perfect_fit=fit.perfect,
            **fit.details,
        )
        if not prediction.options.sims:
            return list(fit.notices)
        notices = [*fit.notices, *model.notices, *prediction.out_of_sample.notices]
        if np.isinf(solves).any():
            message = (
                f"The in-sample bounds are infinite: {len(model.rows)} rows do not "
                f"determine {len(fit.beta)} coefficients, and the constraint does not bound them. "
                "Use fewer donors or covariates, or a bounded constraint."
            )
            notices.append(Notice(design.unit, "unbounded", message))
        if failed:
            message = (
                f"{failed:.1%} of the in-sample problems could not be solved and are left out. An "
                f"interval is missing where more than {MAX_FAILED_SHARE:.0%} of its draws failed."
            )
            notices.append(Notice(design.unit, "failed_solves", message))
        return notices
