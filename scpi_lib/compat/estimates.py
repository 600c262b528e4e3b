"""Run a source's study, and give its weights and predictions as attributes."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from scpi_lib import api
from scpi_lib.compat.arguments import CUSTOM
from scpi_lib.compat.differences import pass_on
from scpi_lib.compat.frames import AGGREGATE, Frames, column
from scpi_lib.compat.source import Config, Source
from scpi_lib.core.arrays import block_diagonal
from scpi_lib.errors import DataError
from scpi_lib.options import MAIN, WeightOptions
from scpi_lib.results import Results
from scpi_lib.weights.fit import WeightedFit, as_weighted

_PREDICTANDS = {"unit-time": "TSUS", "unit": "TAUS", "time": "TSUA"}
_OF_GROUPS = ("group_span_cut", "composition_changes", "effect_outside_interval")


@dataclass(frozen=True)
class Run:
    """A finished study."""

    source: Source
    fitted: api.FittedStudy
    results: Results

    @classmethod
    def of(cls, source: Source, config: Config, verbose: bool, cores: int = 1) -> "Run":
        """With these further keys. It warns of the units left out, and if `verbose` of more."""
        fitted = api.fit(source.prepare(config), verbose, cores)
        run = cls(source, fitted, api.intervals(fitted, verbose, cores))
        shown = ("excluded", "warning") if verbose else ("excluded",)
        found = run.results.notices[["unit", "code", "message", "severity"]].to_numpy().tolist()
        messages = [
            f"{unit}: {message}" if isinstance(unit, str) else message
            for unit, code, message, severity in found
            if severity in shown or code in ("scpi_pkg_conventions", "donors_dropped")
            if code != "radius_depends_on_unit"
            if isinstance(unit, str) or code not in _OF_GROUPS or source.effect == "time"
        ]
        if not all(fitted.fits[MAIN].get(unit) for unit in source.designs):
            raise DataError(" ".join(["Not every treated unit can be fitted.", *messages]))
        pass_on(source, messages)
        return run

    @cached_property
    def fits(self) -> list[WeightedFit]:
        """In the units' order."""
        return [as_weighted(self.fitted.fits[MAIN][unit][0]) for unit in self.source.designs]

    def options(self, unit: str) -> WeightOptions:
        """A unit's own."""
        prepared = self.fitted.prepared
        return prepared.scenarios[MAIN].layout.options(prepared.study.scenarios[MAIN], unit).weights

    def effects(self, scenario: str = MAIN) -> pd.DataFrame:
        """The rows of `effects` that answer to those of P."""
        rows, grouped = self.results.effects, self.source.effect == "time" and len(self.fits) > 1
        kind = "unit-time" if self.source.effect == "time" and not grouped else self.source.effect
        rows = rows[(rows["scenario"] == scenario) & (rows["predictand"] == _PREDICTANDS[kind])]
        rows = rows.sort_values("unit", kind="stable")
        return rows.set_axis(Frames(self.source).predictands(named=True))

    def differences(self) -> dict[str, bool]:
        """Which of those from `scpi_pkg` bear on the weights."""
        options = [self.options(fit.design.unit) for fit in self.fits]
        tuned = [
            own.shape.p.endswith("L2") and not getattr(own, own.shape.sizes[-1]) for own in options
        ]
        several = [len(fit.design.features) > 1 for fit in self.fits]
        rows = {tuple(fit.design.event_time[fit.design.fitted]) for fit in self.fits}
        return {
            "stacked_radius": bool(np.logical_and(tuned, several).any()),
            "pooled": options[0].pooled and len(rows) > 1,
            "lower_bound": any(o.shape.p in ("L2", "no norm") and o.shape.lb == 0 for o in options),
        }

    def constraints(self) -> dict[str, dict[str, Any]]:
        """`w_constr`."""
        found = {}
        for fit in self.fits:
            options, region = self.options(fit.design.unit), fit.region
            shape, named = options.shape, isinstance(options.constraint, str)
            own: dict[str, Any] = {"lb": 0 if shape.lb == 0 else -np.inf, "p": shape.p}
            own |= {"dir": shape.dir, "Q": region.total or region.l1 or region.l2}
            own |= {"Q2": region.l2} if shape.p == "L1-L2" else {}
            own["name"] = options.constraint if named else CUSTOM
            found[fit.design.unit] = own | ({"lambda": fit.penalty} if region.l2 else {})
        return found

    def attributes(self, data: dict[str, Any]) -> dict[str, Any]:
        """Those of `scest`, which include those of the `data`."""
        frames, fits, effects = Frames(self.source), self.fits, self.effects()
        stacked, (places, names) = data["A"].index, frames.coefficients()
        index = pd.MultiIndex.from_tuples(names, names=["ID", "donor"])
        b = pd.DataFrame(np.concatenate([fit.beta for fit in fits])[places], index)
        count, residuals = data["B"].shape[1], column([fit.residuals for fit in fits], stacked)
        before = [fit.synthetic[fit.design.complete(fit.design.outcome)] for fit in fits]
        predictions = effects[["observed", "synthetic"]].set_axis(["Actual", "Synthetic"], axis=1)
        found = data | {
            "b": b,
            "w": b[:count],
            "r": b[count:] if len(b) > count else pd.DataFrame(),
            "Y_pre_fit": column(before, frames.periods(lambda d: d.complete(d.outcome))),
            "Y_post_fit": column([effects["synthetic"]], frames.predictands()),
            "A_hat": data["A"] - residuals,
            "res": residuals,
            "V": pd.DataFrame(self._weighting(), stacked, stacked.get_level_values("ID")),
            "w_constr": self.constraints(),
            "predictions": predictions,
            "plotres": None,
        }
        if any(fit.design.given_P is not None for fit in fits):
            found["P"] = frames.predictors([fit.design.P[fit.design.reported] for fit in fits])
        if self.source.several:
            found["Y_actual"] = self._actual(found)
        return found

    def _weighting(self) -> Any:
        designs = [fit.design for fit in self.fits]
        if self.options(designs[0].unit).pooled:
            cells = [(f, t) for d in designs for f, at in d.rows.items() for t in d.event_time[at]]
            members = pd.get_dummies(pd.Series(cells)).to_numpy(dtype=float)
            return members / members.sum(axis=0) @ members.T / len(designs)
        roots = [np.diag(fit.root_v) if fit.root_v.ndim == 1 else fit.root_v for fit in self.fits]
        return block_diagonal([root.T @ root for root in roots])

    def _actual(self, found: dict[str, Any]) -> pd.DataFrame:
        """`Y_actual`: the outcomes that a plot sets beside the predictions."""
        after = found["predictions"].assign(Treatment=1)
        if self.source.effect == "time":
            view = self.results.view()
            means = view.group_series if len(self.fits) > 1 else view.specific("series").dropna()
            means = means[means["event_time"] < 0].set_index("event_time")[
                ["observed", "synthetic"]
            ]
            before = means.set_axis(["Actual", "Synthetic"], axis=1).assign(Treatment=0)
            rows = pd.concat([before, after.reset_index(drop=True)])
            rows = rows.set_axis(rows.index.astype(int)).reset_index(names="Time")
            return rows.assign(ID=AGGREGATE, Tdate=0)
        if self.source.effect == "unit":
            rows = pd.concat([found["Y_pre"].assign(Treatment=0), after])
        else:
            rows = found["Y_df"].set_axis(["ID", "Time", "Treatment", "Actual"], axis=1)
            rows = rows[rows["ID"].isin(self.source.designs)].set_index(["ID", "Time"])
        return rows[["Treatment", "Actual"]].sort_index()
