"""The 0/1 columns that stand for the classes among `design.controls`."""

from dataclasses import replace

import numpy as np

from scpi_lib.core.arrays import Floats, Mask
from scpi_lib.core.names import proposal
from scpi_lib.data.panel import Panel
from scpi_lib.design.panel_regression import collinear_message, independent
from scpi_lib.errors import DataError
from scpi_lib.notices import notice


def with_indicators(
    panel: Panel, controls: tuple[str, ...], rows: Mask
) -> tuple[Panel, tuple[str, ...]]:
    """The panel with a 0/1 grid for each class that needs one, and the names of the regressors.

    `rows` are the scenario's units. The commonest class is the reference, so that no result depends
    on what the classes are called. A class that the fixed effects absorb needs no grid either.
    """
    columns = [name for name in controls if name in panel.classes]
    if not columns:
        return panel, controls
    gaps = np.array([np.isnan(panel.values[name]) for name in (panel.outcome, *controls)])
    known: Mask = ~gaps.any(axis=0) & rows[:, None]
    untreated = known & panel.untreated
    if not untreated.any():  # The regression will say which column is empty.
        return panel, controls
    known &= untreated.any(axis=1, keepdims=True)
    ranked = {name: _commonest_first(panel.values[name], untreated, known) for name in columns}
    classes = [(name, code) for name in columns for code in ranked[name][1:]]
    grids = np.array([_indicator(panel.values[name], code) for name, code in classes])
    grids = grids.reshape(len(classes), *known.shape)
    estimable, needed = independent(grids, untreated), independent(grids, known)
    if needed.sum() > estimable.sum():
        name, code = classes[np.flatnonzero(needed & ~estimable)[0]]
        raise DataError(_undetermined(panel, name, code, untreated))
    kept = {pair: grid for pair, grid, keep in zip(classes, grids, estimable, strict=True) if keep}
    indicators, notices = dict[str, Floats](), []
    for name in columns:
        labels, codes = panel.classes[name], sorted(code for of, code in kept if of == name)
        if not codes:
            raise DataError(collinear_message(name))
        indicators |= {f"{name}: {labels[code]}": kept[name, code] for code in codes}
        facts = {"classes": [labels[code] for code in codes], "reference": labels[ranked[name][0]]}
        notices.append(notice("control_classes", control=name, **facts))
    if taken := set(indicators) & set(panel.values):
        raise DataError(f'design.controls: "{min(taken)}" names a column and a class. Rename it.')
    expanded = replace(
        panel,
        values=panel.values | indicators,
        indicators=tuple(indicators),
        notices=(*panel.notices, *notices),
    )
    return expanded, (*(name for name in controls if name not in columns), *indicators)


def _commonest_first(codes: Floats, untreated: Mask, known: Mask) -> list[int]:
    """The classes in the `known` cells, by their count of untreated cells, then by first cell."""
    present, first = np.unique(codes[known].astype(np.int64), return_index=True)
    counts = np.bincount(codes[untreated].astype(np.int64), minlength=present[-1] + 1)[present]
    return list(map(int, present[np.lexsort((first, -counts))]))


def _indicator(codes: Floats, code: int) -> Floats:
    return np.where(np.isnan(codes), np.nan, codes == code)


def _undetermined(panel: Panel, name: str, code: int, untreated: Mask) -> str:
    label = panel.classes[name][code]
    reason = "occurs only in treated periods"
    if (panel.values[name][untreated] == code).any():
        reason = "is collinear with the fixed effects or other classes, except in treated periods"
    return (
        f'design.controls: the class "{label}" of "{name}" {reason}, so its part cannot be told '
        "from the effect. Merge it with another class, or leave the control out. To count its "
        f"cells as gaps, {proposal('data.missing_values', {name: [label]})}."
    )
