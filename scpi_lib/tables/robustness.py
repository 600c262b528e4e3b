"""The rows of the `leave_one_out` and `sensitivity` tables."""

from collections import defaultdict

import numpy as np

from scpi_lib.arrays import Floats
from scpi_lib.design import Design
from scpi_lib.diagnostics.sensitivity import DEFAULT_MULTIPLES, sensitivity
from scpi_lib.tables.rows import Rows
from scpi_lib.uncertainty.predictands import Estimates, Group
from scpi_lib.weights.fit import Fit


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
        self.members: dict[str, list[tuple[Design, Floats, Floats]]] = defaultdict(list)

    def add_unit(self, fit: Fit, paths: Floats) -> None:
        """TSUS and TAUS."""
        design = fit.design
        event_time, cells = design.event_time[design.post], design.post[design.averaged()]
        key = {"table": "leave_one_out", "unit": design.unit}
        for donor, path in zip(design.donors, paths, strict=True):
            self.rows.add(
                **key,
                predictand="TSUS",
                event_time=event_time,
                time=design.start + design.post,
                dropped=donor,
                synthetic=path[design.post],
                effect=(design.y - path)[design.post],
            )
        if len(cells):
            synthetic = paths[:, cells].mean(axis=1)
            effect = design.y[cells].mean() - synthetic
            self.rows.add(
                **key, predictand="TAUS", dropped=design.donors, synthetic=synthetic, effect=effect
            )

    def add_member(self, fit: Fit, paths: Floats) -> None:
        """Keep what the unit's groups need."""
        design = fit.design
        treated = slice(design.adoption, None)
        for name, group in self.groups.items():
            if design.unit in group.members:
                self.members[name].append((design, fit.synthetic[treated], paths[:, treated]))

    def add_groups(self) -> None:
        """TSUA and TAUA. A member that never had the donor keeps its own fit."""
        for name, members in self.members.items():
            length = self.groups[name].length
            donors = sorted({donor for design, _, _ in members for donor in design.donors})
            row_of = {donor: row for row, donor in enumerate(donors)}
            synthetic, (observed, count) = np.zeros((len(donors), length)), np.zeros((2, length))
            for design, own, paths in members:
                times = design.event_time[design.post][design.averaged(length)]
                every = np.tile(own, (len(donors), 1))
                every[[row_of[donor] for donor in design.donors]] = paths
                synthetic[:, times] += design.size * every[:, times]
                observed[times] += design.size * design.y[design.adoption + times]
                count[times] += design.size
            times = np.flatnonzero(count)
            key = {"table": "leave_one_out", "group": name}
            for donor, total in zip(donors, synthetic, strict=True) if len(times) else ():
                self.rows.add(
                    **key,
                    predictand="TSUA",
                    event_time=times,
                    dropped=donor,
                    synthetic=total[times] / count[times],
                    effect=(observed - total)[times] / count[times],
                )
                mean, effect = total.sum() / count.sum(), (observed - total).sum() / count.sum()
                self.rows.add(
                    **key, predictand="TAUA", dropped=donor, synthetic=mean, effect=effect
                )
