"""The classical tests."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from scpi_lib.core.names import short
from scpi_lib.diagnostics.unequal_chances import gamma_text
from scpi_lib.figures import forests, paths, style
from scpi_lib.figures.unit_panels import MOST_PANELS
from scpi_lib.figures.view import View


def _results(view: View, test: str) -> pd.DataFrame:
    rows = view.tables["tests"]
    return rows[rows["test"] == test]


def _with_p_value(ax: Axes, rows: pd.DataFrame, label: str = "p") -> None:
    for p_value in rows.loc[rows["event_time"].isna(), "p_value"]:
        ax.set_title(f"{short(ax.get_title(), 17)} ({label} = {p_value:.2g})")


def _level(rows: pd.DataFrame) -> str:
    return f"{100 * (1 - rows['alpha'].iloc[0]):g}%"


def _gap_plots(view: View, title: str, key: str, names: list[str]) -> Figure:
    gaps, results = view.tables["placebo_gaps"], _results(view, "placebo")
    figure, axes = style.panels(
        view, title, names, (view.event_time_label, f"Gap in {view.outcome}")
    )
    for name, ax in axes.items():
        rows = gaps[gaps[key] == name]
        treated = rows[rows["placebo"].isna()]
        if treated.empty:
            continue
        x = treated["event_time"].to_numpy(dtype=float)
        others = rows[rows["placebo"].notna()]["gap"].to_numpy().reshape(-1, len(x))
        lines = [np.column_stack([x, path]) for path in others]
        ax.add_collection(
            LineCollection(lines, colors=style.LIGHT, linewidths=0.6, label="Placebos")
        )
        ax.axhline(0, color=style.GREY, linewidth=0.6)
        ax.plot(x, treated["gap"], color=view.options.colors.effect, linewidth=1.6, label="Treated")
        # A few badly fitted placebos would otherwise flatten all the rest.
        reach = 1.15 * max(
            treated["gap"].abs().max(), pd.DataFrame(others).abs().max(axis=1).quantile(0.9)
        )
        if reach > 0:
            ax.set_ylim(-reach, reach)
        style.mark_adoption(view, ax, x, treated["event_time"])
        _with_p_value(ax, results[results[key] == name])
    return style.legend(figure)


@style.themed
def placebo(view: View) -> Figure:
    """Each unit's gap among those of its placebos."""
    return _gap_plots(view, "Placebo test" + view.panels_note, "unit", view.panels)


@style.themed
def group_placebo(view: View) -> Figure:
    """Each group's mean gap among some means of drawn placebos."""
    groups = list(_results(view, "placebo")["group"].dropna())[:MOST_PANELS]
    return _gap_plots(view, "Placebo test of group averages", "group", groups)


@style.themed
def leave_two_out(view: View) -> Figure:
    """The p-value of each constant effect, and the interval of those not rejected."""
    curves, results = view.tables["lto_curves"], _results(view, "lto")
    labels, color = (f"Constant effect on {view.outcome}", "p-value"), view.options.colors.effect
    figure, axes = style.panels(view, "Leave-two-out test" + view.panels_note, view.panels, labels)
    for unit, ax in axes.items():
        curve, unit_test = curves[curves["unit"] == unit], results[results["unit"] == unit]
        ax.axvline(0, color=style.LIGHT, linewidth=0.8)
        ax.plot(
            curve["effect"], curve["p_value"], color=view.options.colors.observed, label="p-value"
        )
        label = f"{_level(results)} interval"
        style.bars(
            ax,
            unit_test["alpha"],
            unit_test["lower"],
            unit_test["upper"],
            True,
            color=color,
            linewidth=2.5,
            label=label,
        )
        ax.set_ylim(bottom=0)
        ax.locator_params(axis="x", integer=False)
        _with_p_value(ax, unit_test)
    return style.legend(figure)


@style.themed
def leave_two_out_gamma(view: View) -> Figure:
    """The worst p-value at each Γ, and where it passes the test's level."""
    curves, results = view.tables["lto_gamma"], _results(view, "lto")
    title = "Leave-two-out test under unequal chances of treatment" + view.panels_note
    labels, colors = ("Γ (1: equal chances)", "Largest p-value"), view.options.colors
    figure, axes = style.panels(view, title, view.panels, labels)
    for unit, ax in axes.items():
        curve = curves[curves["unit"] == unit]
        if curve.empty:
            continue
        test, gammas = results[results["unit"] == unit].iloc[0], curve["gamma"]
        ax.plot(gammas, curve["p_value"], ".-", color=colors.observed, label="Largest p-value")
        if not curve["exact"].all():
            ends, label = (curve["p_attained"], curve["p_value"]), "Its range, where not exact"
            ax.fill_between(gammas, *ends, color=style.GREY, alpha=0.4, linewidth=0, label=label)
        level = f"Level {test['alpha']:g}"
        ax.axhline(test["alpha"], color=style.GREY, linestyle="--", linewidth=0.8, label=level)
        note = "not significant"
        if pd.notna(test["gamma"]):
            ax.plot(test["gamma"], test["alpha"], "o", color=colors.effect, label="Critical Γ")
            note = f"Γ {'=' if test['gamma_exact'] else '≥'} {gamma_text(test['gamma'])}"
        ax.set_title(f"{short(ax.get_title(), 17)} ({note})")
        ax.set_ylim(bottom=0)
        ax.locator_params(axis="x", integer=False, steps=[1, 2, 2.5, 5, 10])
    return style.legend(figure)


@style.themed
def conformal(view: View) -> Figure:
    """Each period's effect with its conformal interval."""
    results = _results(view, "conformal")

    def draw(view: View, ax: Axes, path: pd.DataFrame, cells: pd.DataFrame) -> None:
        paths.draw_effects(view, ax, path, cells.assign(below=np.nan, lower_simultaneous=np.nan))
        unit_test = results[results["unit"] == path["unit"].iloc[0]]
        periods, color = unit_test.dropna(subset="event_time"), view.options.colors.effect
        label = f"{_level(results)} conformal interval"
        style.bars(
            ax,
            view.times(periods["time"]),
            periods["lower"],
            periods["upper"],
            color=color,
            label=label,
        )
        _with_p_value(ax, unit_test, "joint p")

    return paths.by_unit(view, "Conformal inference", f"Effect on {view.outcome}", draw)


@style.themed
def t_test(view: View) -> Figure:
    """Each unit's debiased average effect with its confidence interval."""
    rows = _results(view, "ttest").sort_values(["estimate", "unit"], ascending=[False, True])
    effect = rows["estimate"]
    rows = rows.assign(effect=effect, above=effect - rows["lower"], below=effect - rows["upper"])
    label = f"{_level(rows)} confidence interval"
    return forests.forest(
        view, "Debiased average effects (t-test)", rows, list(rows["unit"]), label
    )
