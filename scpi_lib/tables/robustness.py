"""The rows of the `leave_one_out` and `sensitivity` tables."""

from collections import defaultdict

import numpy as np

from scpi_lib.core.arrays import Floats
from scpi_lib.core.names import listing
from scpi_lib.diagnostics.sensitivity import DEFAULT_MULTIPLES, sensitivity
from scpi_lib.errors import Notice
from scpi_lib.tables.rows import Rows
from scpi_lib.uncertainty.groups import Group
from scpi_lib.uncertainty.predictands import Estimates
from scpi_lib.weights.fit import Fit, combine


def add_sensitivity(
    rows: Rows, estimates: Estimates, adoption: int | None, multiples: bool | tuple[float, ...]
) -> None:
    """One row per predictand and multiple."""
    for multiple in multiples if isinstance(multiples, tuple) else DEFAULT_MULTIPLES:
        columns = sensitivity(estimates.columns, multiple)
        rows.add("sensitivity", **estimates.keys(adoption), multiple=multiple, **columns)


class LeaveOneOut:
    """Each dropped donor's predictands. They average the cells that the full fit's average."""

    def __init__(self, rows: Rows, groups: dict[str, Group]) -> None:
        self.rows, self.groups = rows, groups
        self.notices: list[Notice] = []
        self.members: dict[str, list[tuple[Fit, Floats]]] = defaultdict(list)

    def add_unit(self, fit: Fit, paths: Floats) -> None:
        """TSUS and TAUS."""
        design = fit.design
        shown, cells = design.post[design.reported], design.post[fit.averaged()]
        if (lost := np.isnan(paths[:, design.post[fit.has_effect]]).any(axis=1)).any():
            message = (
                f"Leave-one-out has no result without {listing(np.array(design.donors)[lost])}: "
                "the others are too few for the constraint or estimator, or one has a gap."
            )
            self.notices.append(Notice(design.unit, "leave_one_out_missing", message))
        key = {"table": "leave_one_out", "unit": design.unit}
        for donor, path in zip(design.donors, paths, strict=True):
            self.rows.add(
                **key,
                predictand="TSUS",
                event_time=design.event_time[shown],
                time=design.start + shown,
                dropped=donor,
                synthetic=path[shown],
                effect=(design.y - path)[shown],
            )
        if len(cells):
            synthetic = paths[:, cells].mean(axis=1)
            effect = design.y[cells].mean() - synthetic
            self.rows.add(
                **key, predictand="TAUS", dropped=design.donors, synthetic=synthetic, effect=effect
            )

    def add_member(self, fit: Fit, paths: Floats) -> None:
        """Keep what the unit's groups need."""
        for name, group in self.groups.items():
            if fit.design.unit in group.members:
                self.members[name].append((fit, paths[:, fit.design.post]))

    def add_groups(self) -> None:
        """TSUA and TAUA. A member that never had the donor keeps its own fit."""
        for name, members in self.members.items():
            group = self.groups[name]
            donors = sorted({donor for fit, _ in members for donor in fit.design.donors})
            row_of = {donor: row for row, donor in enumerate(donors)}
            sums = np.zeros((len(donors) + 1, len(group.event_time) + 1))
            for fit, paths in members:
                design = fit.design
                every = np.tile(fit.synthetic[design.post], (len(donors) + 1, 1))
                every[[row_of[donor] for donor in design.donors]] = paths
                every[-1] = design.y[design.post]
                sums += combine(every, group.shares(design.unit).T)
            synthetic, effect = sums[:-1], sums[-1] - sums[:-1]
            shown = np.flatnonzero((group.counts["n_cells"][:-1] > 0) & (group.event_time >= 0))
            if (lost := np.isnan(synthetic[:, -1])).any():
                without = listing(np.array(donors)[lost])
                message = f"Leave-one-out has no result for group {name} without {without}."
                self.notices.append(Notice(None, "leave_one_out_missing", message))
            for row, donor in enumerate(donors) if len(shown) else ():
                for predictand, at, times in (
                    ("TSUA", shown, group.event_time[shown]),
                    ("TAUA", -1, None),
                ):
                    key = {"predictand": predictand, "group": name, "event_time": times}
                    values = {"synthetic": synthetic[row, at], "effect": effect[row, at]}
                    self.rows.add("leave_one_out", **key, dropped=donor, **values)
