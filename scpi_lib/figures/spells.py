"""The figures of treatments that end, and of those that come in doses."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from scpi_lib.figures import paths, style
from scpi_lib.figures.view import View

MOST_NAMED_UNITS = 60


def timeline(view: View, units: pd.DataFrame) -> Figure:
    """Draw the spells of each unit that has any, from the rows of the `units` table."""
    episodes = units.dropna(subset="episode_of")
    names = pd.Index(episodes["episode_of"].unique())
    named, at = len(names) <= MOST_NAMED_UNITS, names.get_indexer(episodes["episode_of"])
    figure = style.canvas(view, "Spells of treatment", 6.9, 1.6 + 0.17 * len(names) if named else 8)
    ax, width = figure.add_subplot(xlabel=view.time_label), 7 if named else 400 / len(names)
    first, last = view.times(episodes["first"]), view.times(episodes["last"])
    ax.hlines(at, first, last, color="#dedede", linewidth=width, label="Untreated")
    start = view.times(episodes["adoption"])
    end = view.times(episodes["exit"].fillna(episodes["last"]))
    studied = (episodes["role"] == "treated").to_numpy()
    for rows, color, label in (
        (studied, view.options.colors.effect, "Treated"),
        (~studied, style.GREY, "Treated, not studied"),
    ):
        if rows.any():
            ax.hlines(at[rows], start[rows], end[rows], color, lw=width, label=label, zorder=3)
            ax.plot(start[rows], at[rows], "|", color=color, ms=width, markeredgewidth=2)
    style.row_labels(ax, list(names))
    if not named:
        ax.set_yticks([])
    ax.xaxis.set_major_locator(MaxNLocator(integer=True, steps=[1, 2, 5, 10]))
    style.calendar_axis(view, ax)
    return style.legend(figure)


@style.themed
def after_exit(view: View) -> Figure:
    """The mean effect in each period after a treatment has ended."""
    cells = view.effects("TSUA", "averages").query("kind == 'after_exit' and n_cells > 0")
    figure = style.canvas(view, "Average effect after the treatment ends" + view.weighted, 6.9, 4.2)
    x_label = f"{view.period_name.capitalize()}s since the first one without treatment"
    ax = figure.add_subplot(xlabel=x_label, ylabel=f"Effect on {view.outcome}")
    ax.locator_params("x", integer=True)
    paths.draw_intervals(view, ax, cells.assign(x=cells["event_time"].astype(float)))
    if carryover := view.scenario.design.carryover:
        ax.axvline(carryover - 0.5, color=style.GREY, linestyle=":", label="End of the carry-over")
    return style.legend(figure)


@style.themed
def dose(view: View) -> Figure:
    """Each unit's average effect against its average change of dose."""
    units, color = view.effects("TAUS").dropna(subset="dose"), view.options.colors.effect
    figure = style.canvas(view, "Effect by change of dose", 6.9, 4.2)
    ax = figure.add_subplot(
        xlabel=f"Change in {view.scenario.data.dose}", ylabel=f"Effect on {view.outcome}"
    )
    at = units["dose"].to_numpy()
    ax.axhline(0, color=style.LIGHT, linewidth=0.8, zorder=1)
    ax.vlines(
        at,
        units["lower"],
        units["upper"],
        color=color,
        alpha=0.4,
        label=f"{view.level(units)} interval",
    )
    ax.plot(
        at, units["effect"], "o", color=color, ms=3.5, zorder=3, label="A unit's average effect"
    )
    ends = np.array([min(at.min(), 0), max(at.max(), 0)])
    for slope in view.effects("TAUA", "averages").query("kind == 'per_dose'")["effect"]:
        ax.plot(
            ends, slope * ends, color=style.GREY, linestyle="--", label="In proportion to the dose"
        )
    return style.legend(figure)
