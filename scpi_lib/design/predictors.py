"""Predictors: a column's mean over a window before treatment, for every unit of a design."""

from dataclasses import replace

import numpy as np

from scpi_lib.core.arrays import Floats, Ints
from scpi_lib.core.names import find
from scpi_lib.data.panel import Panel
from scpi_lib.design.build import MIN_DONORS
from scpi_lib.design.matrices import Design
from scpi_lib.errors import ConfigError, Notice, UnitError
from scpi_lib.notices import notice
from scpi_lib.options import Predictor


def predictor_means(
    panel: Panel, design: Design, predictors: tuple[Predictor, ...], rows: Ints | None = None
) -> tuple[tuple[str, ...], Floats, list[Notice]]:
    """Name the predictors, and average each for the design's units or these `rows`, or give NaN."""
    first = panel.origin + design.start
    adoption, fit_end = first + design.adoption, first + int(design.post[0])
    if rows is None:
        rows = np.array([panel.index[name] for name in (design.unit, *design.donors)])
    names, means, notices = [], [], []
    for predictor in predictors:
        column = find(predictor.column, panel.values) or predictor.column
        window, name = range(first, fit_end), column
        if ends := predictor.window:
            window = panel.timeline.between(ends[0], ends[-1], "weights.predictors.window")
            name += f" {ends[0]}" if ends[0] == ends[-1] else f" {ends[0]} to {ends[-1]}"
        elif span := predictor.event_window:
            window = range(max(adoption + span[0], 0), adoption + span[1] + 1)
            name += f" at event times {span[0]} to {span[1]}"
        if predictor.window and not window:
            raise ConfigError(f'weights.predictors: the data has no period for "{name}".')
        values = panel.values[column][rows, window.start : max(min(window.stop, fit_end), 0)]
        if not predictor.window and not predictor.event_window:
            values = values[:, design.fitted[: design.post[0]]]
        known = np.sum(~np.isnan(values), axis=1)
        if window.stop > fit_end:
            notices.append(notice("predictor_cut", design.unit, predictor=name))
        names.append(name)
        means.append(np.nansum(values, axis=1) / np.where(known, known, np.nan))
    return tuple(names), np.reshape(means, (len(names), len(rows))), notices


def with_predictors(
    panel: Panel, design: Design, predictors: tuple[Predictor, ...]
) -> tuple[Design, list[Notice]]:
    """The design with its predictors, and without the donors that lack one."""
    names, means, notices = predictor_means(panel, design, predictors)
    if np.isnan(means[:, 0]).any():
        name = names[np.isnan(means[:, 0]).argmax()]
        raise UnitError(notice("no_predictor", predictor=name))
    design = replace(design, predictors=names, predictor_means=means)
    lacking = np.asarray(np.isnan(means).any(axis=0))
    if lacking.any():
        facts = {"count": lacking.sum(), "donors": np.array(design.donors)[lacking[1:]]}
        if np.sum(~lacking) - 1 < MIN_DONORS:
            empty = [name for name, row in zip(names, means, strict=True) if np.isnan(row).any()]
            raise UnitError(notice("too_few_donors", None, "predictor", predictors=empty, **facts))
        notices.append(notice("donors_dropped", design.unit, "predictor", **facts))
    return design.with_units(np.flatnonzero(~lacking)), notices
