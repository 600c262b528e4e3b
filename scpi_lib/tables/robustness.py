"""The rows of the `leave_one_out` and `sensitivity` tables."""

import numpy as np

from scpi_lib.core.arrays import Floats
from scpi_lib.diagnostics.sensitivity import DEFAULT_MULTIPLES, sensitivity
from scpi_lib.errors import Notice
from scpi_lib.notices import notice
from scpi_lib.tables.rows import Rows
from scpi_lib.uncertainty.averages import RequestedPredictands
from scpi_lib.uncertainty.intervals import TaskResults
from scpi_lib.uncertainty.predictands import Estimates, Predictand
from scpi_lib.weights.fit import Fit


def add_sensitivity(
    rows: Rows, estimates: Estimates, adoption: int | None, multiples: bool | tuple[float, ...]
) -> None:
    """One row per predictand and multiple."""
    for multiple in multiples if isinstance(multiples, tuple) else DEFAULT_MULTIPLES:
        columns = sensitivity(estimates.columns, multiple)
        rows.add("sensitivity", **estimates.keys(adoption), multiple=multiple, **columns)


def add_leave_one_out(
    rows: Rows, requested: RequestedPredictands, results: TaskResults
) -> list[Notice]:
    """Each dropped donor's predictands. They average the cells that the full fit's average."""
    notices, members = [], {}
    for unit in requested.units:
        fitted, paths = results.fits(unit), results.diagnosis("leave_one_out", unit)
        fit, design = fitted.specific, fitted.specific.design
        if (lost := np.isnan(paths[design.pool][:, design.post[fit.has_effect]]).any(axis=1)).any():
            donors = np.array(design.donors)[lost]
            notices.append(notice("leave_one_out_missing", unit, "unit", donors=donors))
        for predictand in requested.of_unit(unit):
            _add_without_each(rows, predictand, list(design.donors), [(fit, paths[design.pool])])
        if fitted.averaged:
            members[unit] = fitted.averaged, paths[fitted.averaged.design.pool]
    for predictand in requested.of_groups:
        refits = [members[unit] for unit in predictand.units]
        every = sorted({donor for fit, _ in refits for donor in fit.design.donors})
        if failed := _add_without_each(rows, predictand, every, refits):
            facts = {"group": predictand.group, "donors": failed}
            notices.append(notice("leave_one_out_missing", None, "group", **facts))
    return notices


def _add_without_each(
    rows: Rows, predictand: Predictand, donors: list[str], refits: list[tuple[Fit, Floats]]
) -> list[str]:
    """A fit that never had a donor stays as it is. Returns those without which a sum is lost."""
    if predictand.table != "effects":
        return []
    row_of = {donor: row for row, donor in enumerate(donors)}
    sums = np.zeros((len(donors) + 1, len(predictand.names)))
    for fit, paths in refits:
        design = fit.design
        synthetic = np.tile(fit.synthetic, (len(donors), 1))
        synthetic[[row_of[donor] for donor in design.donors]] = paths
        outcomes = np.vstack(design.as_observed(synthetic)[::-1])
        sums += predictand.part(design.unit, outcomes[:, design.post])
    shown = predictand.has_shares & ~((predictand.event_time < 0) & (predictand.unit is None))
    times = [None if np.isnan(time) else int(time) for time in predictand.event_time[shown]]
    adoption = design.start + design.adoption
    keys = {
        "predictand": np.array(predictand.names)[shown],
        "unit": predictand.unit,
        "group": predictand.group,
        "event_time": times,
        "time": [None if time is None or predictand.group else adoption + time for time in times],
    }
    observed, synthetics = sums[-1, shown], sums[:-1, shown]
    for donor, synthetic in zip(donors, synthetics, strict=True):
        rows.add(
            "leave_one_out", **keys, dropped=donor, synthetic=synthetic, effect=observed - synthetic
        )
    return [donor for donor, row in row_of.items() if np.isnan(synthetics[row]).any()]
