"""The intervals of scenarios that differ only in `inference.e_method`, side by side."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from scpi_lib.figures import paths, style
from scpi_lib.figures.view import View
from scpi_lib.options import FigureOptions, Scenario

_METHODS = {
    "gaussian": ("Sub-Gaussian", "#0072b2"),
    "ls": ("Location-scale", "#d55e00"),
    "qreg": ("Quantile regression", "#009e73"),
    "empirical": ("Empirical quantiles", "#cc79a7"),
    "chebyshev": ("Chebyshev", "#e69f00"),
}


def _apart_from_method(scenario: Scenario) -> Scenario:
    def without(options: Any) -> Any:
        method = options.inference.e_method
        own = "gaussian" if method == scenario.inference.e_method else method
        return replace(options, inference=replace(options.inference, e_method=own))

    units = {unit: without(options) for unit, options in scenario.units.items()}
    return replace(without(scenario), units=units, figures=FigureOptions())


def comparable(views: dict[str, View]) -> dict[str, View]:
    """By method, the first set of such scenarios. Empty if there is none."""
    usable = [v for v in views.values() if v.scenario.inference.sims and v.method.in_sample_bounds]
    for first in usable:
        base = _apart_from_method(first.scenario)
        alike = (view for view in usable if _apart_from_method(view.scenario) == base)
        if len(found := {view.scenario.inference.e_method: view for view in alike}) > 1:
            return {str(method): view for method, view in found.items()}
    return {}


@style.themed
def side_by_side(views: dict[str, View]) -> Figure:
    """Each unit's effects, with one interval for each method."""
    methods = comparable(views)
    first = next(iter(methods.values())).for_figures()
    effects = {name: view.about(first.panels).effects("TSUS") for name, view in methods.items()}
    shifts = 0.7 * ((np.arange(len(methods)) + 0.5) / len(methods) - 0.5)

    def draw(view: View, ax: Axes, path: pd.DataFrame, cells: pd.DataFrame) -> None:
        at, step = cells["x"].to_numpy(), np.diff(path["x"].to_numpy()).min()
        ax.axhline(0, color=style.LIGHT, linewidth=0.8, zorder=1)
        for (name, rows), shift in zip(effects.items(), shifts, strict=True):
            own, (label, color) = rows[rows["unit"].isin(cells["unit"])], _METHODS[name]
            label = f"{label}, {methods[name].level(own) or 'no'} interval"
            style.bars(ax, at + shift * step, own["lower"], own["upper"], color=color, label=label)
        ax.hlines(cells["effect"], at - 0.35 * step, at + 0.35 * step, "black", label="Effect")

    title = "Intervals under each model of the error after adoption"
    return paths.by_unit(first, title, f"Effect on {first.outcome}", draw)
