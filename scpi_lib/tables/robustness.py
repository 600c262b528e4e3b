"""The rows of the `leave_one_out` and `sensitivity` tables."""

from dataclasses import dataclass
from functools import reduce
from itertools import chain

import numpy as np

from scpi_lib.core.arrays import Floats
from scpi_lib.core.sums import added
from scpi_lib.diagnostics.sensitivity import DEFAULT_MULTIPLES, sensitivity
from scpi_lib.notices import notice
from scpi_lib.tables.blocks import Block, Section
from scpi_lib.tables.rows import Rows, estimate_keys
from scpi_lib.uncertainty.intervals import TaskResults
from scpi_lib.uncertainty.predictands import Estimates, Key, Predictand
from scpi_lib.uncertainty.requested import RequestedPredictands
from scpi_lib.weights.fit import Fit


def sensitivity_block(
    estimates: Estimates, adoptions: list[int], multiples: bool | tuple[float, ...]
) -> Block:
    """For each unit or group and name of a predictand, its rows at one multiple after another."""
    keys, count = estimate_keys(estimates, adoptions), len(estimates.names)
    runs = [
        (count, keys | sensitivity(estimates.columns, multiple) | {"multiple": multiple})
        for multiple in (multiples if isinstance(multiples, tuple) else DEFAULT_MULTIPLES)
    ]
    block, names = Block.of("sensitivity", runs), np.array(estimates.names)
    changes = (names[1:] != names[:-1]) | (np.diff(estimates.owner) != 0)
    order = np.argsort(np.tile(np.append(0, changes.cumsum()), len(runs)), kind="stable")
    return Block(block.count, {name: column[order] for name, column in block.columns.items()})


@dataclass(frozen=True)
class WithoutEach:
    """Some members' terms of a predictand. A fit that never had a donor stays as it is."""

    outcomes: Floats
    """Observed and synthetic, with all donors."""
    changes: dict[str, Floats]
    """By dropped donor, what that adds to the synthetic outcome."""


def _sums(predictand: Predictand, fit: Fit, paths: Floats) -> Floats:
    """Of the observed outcome, the synthetic one, and that without each donor."""
    outcomes = np.vstack(fit.design.as_observed(np.vstack([fit.synthetic, paths])))
    return predictand.part(fit.design.unit, outcomes[:, fit.design.post])


def _terms(predictand: Predictand, fit: Fit, paths: Floats) -> WithoutEach:
    sums = _sums(predictand, fit, paths)
    return WithoutEach(sums[:2], dict(zip(fit.design.donors, sums[2:] - sums[1], strict=True)))


def units_without_each(
    requested: RequestedPredictands, results: TaskResults
) -> tuple[Section, dict[Key, WithoutEach]]:
    """The rows of a partition's units, and their terms of their groups'.

    They average the cells that the full fit's average.
    """
    by_unit, terms = {unit: Rows() for unit in requested.units}, dict[Key, WithoutEach]()
    for unit in chain.from_iterable(results.batches(by_unit)):
        rows, member = by_unit[unit], requested.units[unit]
        fitted, paths = results.fits(unit), results.diagnosis("leave_one_out", unit)
        fit, design = fitted.specific, fitted.specific.design
        if (lost := np.isnan(paths[design.pool][:, design.post[fit.has_effect]]).any(axis=1)).any():
            donors = np.array(design.donors)[lost]
            rows.notices.append(notice("leave_one_out_missing", unit, "unit", donors=donors))
        for predictand in requested.of_unit(unit):
            if predictand.table == "effects":
                sums = _sums(predictand, fit, paths[design.pool])
                _add_without_each(rows, predictand, sums, design.donors, member.adoption)
        for predictand in requested.of_groups:
            if fitted.averaged and predictand.table == "effects" and unit in predictand.units:
                new = _terms(predictand, fitted.averaged, paths[fitted.averaged.design.pool])
                terms[predictand.key] = added(terms.get(predictand.key), new)
    return Rows.joined(by_unit.values()).section(), terms


def groups_without_each(
    requested: RequestedPredictands, partitions: list[dict[Key, WithoutEach]]
) -> Section:
    """The groups' rows, from their members' terms."""
    rows = Rows()
    for predictand in (p for p in requested.of_groups if p.table == "effects"):
        key = predictand.key
        total = reduce(added, [terms[key] for terms in partitions if key in terms])
        donors = tuple(sorted(total.changes))
        sums = np.vstack([total.outcomes, *(total.outcomes[1] + total.changes[d] for d in donors)])
        if failed := _add_without_each(rows, predictand, sums, donors, np.nan):
            facts = {"group": predictand.group, "donors": failed}
            rows.notices.append(notice("leave_one_out_missing", None, "group", **facts))
    return rows.section()


def _add_without_each(
    rows: Rows, predictand: Predictand, sums: Floats, donors: tuple[str, ...], adoption: float
) -> list[str]:
    """Returns the donors without which a sum is lost."""
    shown = predictand.has_shares & ~((predictand.event_time < 0) & (predictand.unit is None))
    observed, synthetics = sums[0, shown], sums[2:, shown]
    times = np.tile(predictand.event_time[shown], len(donors))
    rows.add(
        "leave_one_out",
        predictand=np.array(predictand.names)[shown].tolist() * len(donors),
        unit=predictand.unit,
        group=predictand.group,
        event_time=times,
        time=adoption + times,
        dropped=np.repeat(np.array(donors, dtype=object), shown.sum()),
        synthetic=synthetics.ravel(),
        effect=(observed - synthetics).ravel(),
    )
    return [donor for donor, row in zip(donors, synthetics, strict=True) if np.isnan(row).any()]
