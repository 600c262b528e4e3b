"""Outcomes and effects over time, for units and for groups."""

import textwrap
from collections.abc import Callable
from typing import Any

import pandas as pd
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from scpi_lib.core.names import counted, short
from scpi_lib.figures import forests, style
from scpi_lib.figures.unit_panels import MOST_PANELS
from scpi_lib.figures.view import View

Draw = Callable[[View, Axes, pd.DataFrame, pd.DataFrame], None]


def draw_series(view: View, ax: Axes, path: pd.DataFrame, cells: pd.DataFrame) -> None:
    """Observed and synthetic outcomes, with the counterfactual's intervals, against `x`."""
    colors, x, at = view.options.colors, path["x"].to_numpy(), cells["x"].to_numpy()
    ax.plot(x, path["observed"], color=colors.observed, linewidth=1.3, label="Observed")
    ax.plot(x, path["synthetic"], "--", color=colors.synthetic, linewidth=1.3, label="Synthetic")
    level = view.level(cells)
    if view.shows_band:
        ends = (cells["observed"] - cells[f"{end}_simultaneous"] for end in ("upper", "lower"))
        style.band(ax, at, *ends, color=colors.synthetic, label=f"{level} simultaneous band")
    low, high = cells["synthetic"] + cells["below"], cells["synthetic"] + cells["above"]
    style.bars(ax, at, low, high, color=colors.synthetic, label=f"{level} prediction interval")
    style.mark_adoption(view, ax, x, path["event_time"])


def draw_effects(view: View, ax: Axes, path: pd.DataFrame, cells: pd.DataFrame) -> None:
    """The gap before treatment, then the effects with their intervals."""
    before = path[path["event_time"] < min(cells["event_time"].min(), 0)]
    gaps = before["observed"] - before["synthetic"]
    ax.plot(before["x"], gaps, ".-", color=style.GREY, ms=3, lw=0.9, label="Pre-treatment gap")
    if len(leads := _leads_of(view, path, cells)):
        draw_leads(view, ax, leads)
    draw_intervals(view, ax, cells)
    style.mark_adoption(view, ax, path["x"].to_numpy(), path["event_time"])


def draw_leads(view: View, ax: Axes, cells: pd.DataFrame) -> None:
    """The gaps that were predicted out of sample, with their intervals."""
    at, color = cells["x"].to_numpy(), view.options.colors.effect
    ax.plot(at, cells["effect"], "o", mec=color, mfc="white", ms=4, zorder=3, label="Lead")
    low, high = cells["effect"] - cells["above"], cells["effect"] - cells["below"]
    style.bars(ax, at, low, high, color=color, label=f"{view.level(cells)} prediction interval")


def _leads_of(view: View, path: pd.DataFrame, cells: pd.DataFrame) -> pd.DataFrame:
    """Those of the unit or group that the `cells` are of, at the path's `x`."""
    if view.tables["leads"].empty or cells.empty:
        return cells[:0]
    first = cells.iloc[0]
    key, rows = (
        "group" if first["predictand"] == "TSUA" else "unit",
        view.effects(first["predictand"], "leads"),
    )
    return rows[rows[key] == first[key]].merge(path[["event_time", "x"]])


def draw_intervals(view: View, ax: Axes, cells: pd.DataFrame) -> None:
    """Effects against `x`, with their intervals and their band."""
    color, at, level = view.options.colors.effect, cells["x"].to_numpy(), view.level(cells)
    ax.axhline(0, color=style.LIGHT, linewidth=0.8, zorder=1)
    ax.plot(at, cells["effect"], "o", color=color, ms=3.5, zorder=3, label="Effect")
    if view.shows_band:
        ends = cells["lower_simultaneous"], cells["upper_simultaneous"]
        style.band(ax, at, *ends, color=color, label=f"{level} simultaneous band")
    low, high = cells["effect"] - cells["above"], cells["effect"] - cells["below"]
    style.bars(ax, at, low, high, color=color, label=f"{level} prediction interval")


def by_unit(view: View, title: str, y_label: str, draw: Draw) -> Figure:
    """A panel per unit, which `draw` fills from the unit's series and TSUS rows."""
    labels = view.time_label, y_label
    figure, axes = style.panels(view, title + view.panels_note, view.panels, labels)
    series, effects = view.specific("series"), view.effects("TSUS")
    perfect = set(view.specific("fits").query("perfect_fit")["unit"])
    shown = (frame[frame["unit"].isin(axes)] for frame in (series, effects))
    frames = [frame.assign(x=view.times(frame["time"])) for frame in shown]
    for unit, ax in axes.items():
        if unit in perfect:
            ax.set_title(f"{short(unit, 14)} (perfect fit)")
        draw(view, ax, *(frame[frame["unit"] == unit] for frame in frames))
        style.calendar_axis(view, ax)
    return style.legend(figure)


def group_path(view: View, group: str, cells: pd.DataFrame) -> pd.DataFrame:
    """A group's mean series in event time: before adoption, and then its TSUA cells."""
    means, columns = view.group_series, ["event_time", "observed", "synthetic"]
    before = means[(means["group"] == group) & (means["event_time"] < cells["event_time"].min())]
    path = pd.concat([before[columns], cells[columns]])
    return path.assign(x=path["event_time"].astype(float))


def _count_units(ax: Axes, cells: pd.DataFrame) -> None:
    """The units behind each point, along the bottom of the panel."""
    low, high = ax.get_ylim()
    ax.set_ylim(low - 0.1 * (high - low), high)
    step = 1 + len(cells) * len(str(cells["n_units"].max())) // 24
    labels = dict(zip(cells["event_time"][::step], cells["n_units"][::step], strict=True))
    text: dict[str, Any] = {
        "transform": ax.get_xaxis_transform(),
        "size": "x-small",
        "color": style.GREY,
    }
    ax.text(cells["event_time"].min() - 1, 0.02, "Units:", ha="right", **text)
    for at, count in labels.items():
        ax.text(at, 0.02, f"{count:,}", ha="center", **text)


def _draw_group(view: View, ax: Axes, cells: pd.DataFrame, draw: Draw) -> None:
    path = group_path(view, cells["group"].iloc[0], cells)
    if draw is draw_effects:
        earliest = min([-10, -len(cells), *view.tables["leads"]["event_time"].unique()])
        path = path[path["event_time"] >= earliest]
    draw(view, ax, path, cells.assign(x=cells["event_time"].astype(float)))
    if cells.loc[cells["event_time"] >= 0, "n_units"].nunique() > 1:
        _count_units(ax, cells)


def _by_group(view: View, title: str, y_label: str, draw: Draw) -> Figure:
    effects, sizes, title = view.effects("TSUA"), view.group_sizes, title + view.weighted
    groups = list(effects["group"].unique())
    if len(groups) > MOST_PANELS:
        title += f" (the first {MOST_PANELS} of {len(groups)} groups)"
    labels, shared = (view.event_time_label, y_label), draw is draw_effects
    figure, axes = style.panels(view, title, groups[:MOST_PANELS], labels, shared)
    for group, ax in axes.items():
        _draw_group(view, ax, effects[effects["group"] == group], draw)
        ax.set_title(f"{short(group, 22)} ({counted(sizes[group], 'unit')})")
    return style.legend(figure)


@style.themed
def unit_series(view: View) -> Figure:
    """Each unit's observed and synthetic outcome."""
    return by_unit(view, "Observed and synthetic outcomes", view.outcome, draw_series)


@style.themed
def unit_effects(view: View) -> Figure:
    """Each unit's effect in each period (TSUS)."""
    title = f"Each unit's effect by {view.period_name}"
    return by_unit(view, title, f"Effect on {view.outcome}", draw_effects)


@style.themed
def group_series(view: View) -> Figure:
    """Each group's mean observed and synthetic outcome."""
    return _by_group(view, "Mean observed and synthetic outcomes", view.outcome, draw_series)


@style.themed
def event_study(view: View) -> Figure:
    """Each group's mean effect in each period (TSUA)."""
    title = f"Average effect by {view.period_name}s since adoption"
    return _by_group(view, title, f"Effect on {view.outcome}", draw_effects)


@style.themed
def headline(view: View) -> Figure:
    """The report's first figure, legible on a phone: the path behind the headline effect."""
    if view.headline.empty:
        return forests.unit_averages(view)
    figure, row = style.Picture(figsize=(4.9, 3.5), layout="constrained"), view.headline.iloc[0]
    ax = figure.add_subplot(xlabel=view.event_time_label)
    ax.set_ylabel(textwrap.fill(f"Effect on {view.outcome}", 36))
    ax.xaxis.set_major_locator(ticker.MaxNLocator(8, integer=True))
    if row["predictand"] == "TAUA":
        cells = view.effects("TSUA").loc[lambda rows: rows["group"] == row["group"]]
        _draw_group(view, ax, cells, draw_effects)
    else:
        frames = view.specific("series"), view.effects("TSUS")
        draw_effects(view, ax, *(frame.assign(x=view.times(frame["time"])) for frame in frames))
        ax.set_xlabel(view.time_label)
        style.calendar_axis(view, ax)
    return style.legend(figure)


@style.themed
def cumulative(view: View) -> Figure:
    """The effects summed from adoption: each group's, or without groups each unit's."""
    key = "group" if len(view.tables["groups"]) else "unit"
    rows = view.effects("TSUA" if key == "group" else "TSUS", "cumulative")
    names = list(rows[key].unique())[:MOST_PANELS] if key == "group" else view.panels
    labels = view.event_time_label, f"Cumulative effect on {view.outcome}"
    figure, axes = style.panels(view, "Effects summed from adoption" + view.weighted, names, labels)
    for name, ax in axes.items():
        cells = rows[rows[key] == name]
        draw_intervals(view, ax, cells.assign(x=cells["event_time"].astype(float)))
    return style.legend(figure)
