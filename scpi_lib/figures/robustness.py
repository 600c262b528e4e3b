"""The robustness checks."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from scpi_lib.figures import paths, style
from scpi_lib.figures.unit_panels import MOST_PANELS
from scpi_lib.figures.view import View


@style.themed
def placebo_shift(view: View) -> Figure:
    """Each unit's effects when adoption is moved earlier, where there should be none."""
    title = f"Placebo: adoption moved {view.scenario.robustness.placebo_shift} periods earlier"
    return paths.by_unit(view.shifted, title, f"Effect on {view.outcome}", paths.draw_effects)


@style.themed
def leave_one_out(view: View) -> Figure:
    """Each unit's synthetic outcome without each donor in turn."""
    rows = view.tables["leave_one_out"]
    rows = rows[(rows["predictand"] == "TSUS") & rows["unit"].isin(view.panels)]

    def draw(view: View, ax: Axes, path: pd.DataFrame, cells: pd.DataFrame) -> None:
        unit_rows = rows[rows["unit"] == path["unit"].iloc[0]]
        without = unit_rows.pivot(index="event_time", columns="dropped", values="synthetic")
        marker = "_" if len(cells) == 1 else ""
        lines = ax.plot(
            cells["x"], without, color="#E69F00", linewidth=0.7, alpha=0.6, marker=marker
        )
        lines[0].set_label("Without one donor")
        paths.draw_series(view, ax, path, cells.iloc[:0])

    return paths.by_unit(view, "Leaving out one donor at a time", view.outcome, draw)


@style.themed
def sensitivity(view: View) -> Figure:
    """Intervals against the multiple of the out-of-sample scale: by group, or else by unit."""
    rows, event_time = view.tables["sensitivity"], view.options.sensitivity_event_time
    by_group = rows["group"].notna().any()
    if event_time is None or not (rows["event_time"] == event_time).any():
        rows, which = rows[rows["event_time"].isna()], "time-averaged effect"
    else:
        rows, which = rows[rows["event_time"] == event_time], f"effect at event time {event_time}"
    key = "group" if by_group and rows["group"].notna().any() else "unit"
    names = list(rows[key].dropna().unique())[:MOST_PANELS]
    labels = f"Multiple of the {view.method.error_scale} σ", f"Effect on {view.outcome}"
    figure, axes = style.panels(view, f"Sensitivity of the {which}", names, labels)
    color = view.options.colors.effect
    for name, ax in axes.items():
        named_rows = rows[rows[key] == name]
        ax.axhline(0, color=style.GREY, linewidth=0.8)
        ax.plot(
            named_rows["multiple"], named_rows["effect"], "o", color=color, ms=4, label="Effect"
        )
        style.bars(
            ax,
            named_rows["multiple"],
            named_rows["lower"],
            named_rows["upper"],
            color=color,
            label="Prediction interval",
        )
        ax.set_xticks(
            named_rows["multiple"],
            [f"{multiple:g}" for multiple in named_rows["multiple"]],
            size="small",
        )
        breakdown = named_rows["breakdown"].iloc[0]
        if 0 < breakdown < np.inf:
            ax.set_title(f"{ax.get_title()}: reaches zero at {breakdown:.2g}σ")
    return style.legend(figure)
