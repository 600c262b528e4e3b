"""`design.controls`: the part of the outcome that columns explain in all units (Kranz 2022)."""

from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from scpi_lib.core.arrays import Floats
from scpi_lib.core.names import find
from scpi_lib.data.panel import CONTROLLED, OBSERVED, Panel
from scpi_lib.design.columns import BUILT_IN_COVARIATES
from scpi_lib.design.indicators import with_indicators
from scpi_lib.design.matrices import Design
from scpi_lib.design.panel_regression import Form, Regression, regression
from scpi_lib.design.scope import used_units
from scpi_lib.errors import DataError, Notice
from scpi_lib.notices import notice
from scpi_lib.options import Scenario

BEYOND_CHANCE = (2.0, 3.0)
"""The difference of two estimates, in standard errors, from which it counts, and counts in full."""


@dataclass(frozen=True)
class Controls:
    """Some columns' coefficients, from the regression that suits the estimator."""

    names: tuple[str, ...]
    form: Form
    coefficients: Floats
    covariance: Floats
    disagreement: Floats
    """How far those of another valid regression differ, as far as that is beyond chance."""


def _regression(panel: Panel, scenario: Scenario, names: tuple[str, ...], form: Form) -> Regression:
    """Regress the outcome on some columns in the untreated cells of the scenario's units."""
    rows = used_units(panel, scenario)
    grids = np.array([panel.values[name][rows] for name in (panel.outcome, *names)])
    return regression(names, grids, panel.untreated[rows], form, panel.assignment.clusters[rows])


def _controls(
    panel: Panel, scenario: Scenario, names: tuple[str, ...], own_trends: bool
) -> tuple[Controls, list[Notice]]:
    """Estimate the coefficients in the form that suits the estimator, and compare with another.

    Units' own trends confound a regression in levels. An estimator that allows for such trends
    therefore takes changes. Measurement error and lags bias those. Where the comparison shows
    that, it takes levels with a trend for each unit, which they bias less.
    """
    found: dict[Form, Regression] = {"levels": _regression(panel, scenario, names, "levels")}
    others: tuple[Form, ...] = ("changes", "detrended") if own_trends else ("changes",)
    for form in others:
        with suppress(DataError):  # A control may be a trend in each unit, or the panel too short.
            found[form] = _regression(panel, scenario, names, form)
    form = "changes" if own_trends and "changes" in found else "levels"
    first, disagreement, notices = found[form], np.zeros(len(names)), []
    if rivals := [rival for rival in found if rival != form]:
        other = found[rivals[-1]]
        shares = np.interp(first.distance_to(other), BEYOND_CHANCE, (0.0, 1.0))
        # What biases changes most biases levels least, so the truth may lie as far away as those.
        differences = np.array([found[r].coefficients - first.coefficients for r in rivals])
        sign = np.sign(differences[-1])
        disagreement = shares * sign * np.max(sign * differences, axis=0)
        if shares.any() and "detrended" in found:
            form, other = "detrended", first
        for at in np.flatnonzero(shares == 1):
            values = {"used": found[form].coefficients[at], "other": other.coefficients[at]}
            notices.append(notice("control_uncertain", control=names[at], **values))
    chosen = found[form]
    return Controls(names, form, chosen.coefficients, chosen.covariance, disagreement), notices


def without_controls(
    panel: Panel, scenario: Scenario, own_trends: bool = False
) -> tuple[Panel, Controls | None]:
    """The panel with the controls' part taken from every unit's outcome."""
    names = tuple(dict.fromkeys(find(n, panel.values) or n for n in scenario.design.controls))
    if not names:
        return panel, None
    columns, rows = names, used_units(panel, scenario)
    panel, names = with_indicators(panel, columns, rows)
    controls, notices = _controls(panel, scenario, names, own_trends)
    observed, grids = panel.values[panel.outcome], np.array([panel.values[name] for name in names])
    part = np.tensordot(controls.coefficients, grids, 1)
    for name in columns:
        if cells := np.sum(np.isnan(panel.values[name][rows]) & ~np.isnan(observed[rows])):
            notices.append(notice("control_missing", control=name, cells=cells))
    values = panel.values | {panel.outcome: observed - part, OBSERVED: observed, CONTROLLED: part}
    return replace(panel, values=values, notices=(*panel.notices, *notices)), controls


def shared_covariates(
    panel: Panel, scenario: Scenario, designs: list[Design]
) -> tuple[dict[str, float], list[Notice]]:
    """Of the `cov_adj` columns that differ among the donors, those that clearly move the outcome.

    `cov_adj` adjusts the treated unit alone, so it cannot remove such a column's part.
    """
    shared: dict[str, None] = {}
    for design in designs:
        for covariate in design.covariates:
            name = covariate.name
            if name not in (*BUILT_IN_COVARIATES, *shared, design.outcome):
                grid = design.values[name][:, 1:]
                if (np.fmax.reduce(grid, axis=1) > np.fmin.reduce(grid, axis=1)).any():
                    shared[name] = None
    coefficients = {}
    for name in shared:
        with suppress(DataError):
            found = _regression(panel, scenario, (name,), "levels")
            if found.coefficients[0] ** 2 > 4 * found.covariance[0, 0]:
                coefficients[name] = float(found.coefficients[0])
    return coefficients, [notice("covariate_shared", column=name) for name in shared]
