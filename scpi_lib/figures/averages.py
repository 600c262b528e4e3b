"""The figures of the `averages` table."""

import numpy as np
from matplotlib.figure import Figure

from scpi_lib.figures import forests, paths, style
from scpi_lib.figures.view import View
from scpi_lib.report.scope import average_name, records

_MOST_LABELLED_CELLS = 150


@style.themed
def calendar(view: View) -> Figure:
    """The mean effect in each calendar period."""
    cells = view.effects("TSUA", "averages").query("kind == 'calendar'")
    figure = style.canvas(view, "Average effect by calendar period" + view.weighted, 6.9, 4.2)
    ax = figure.add_subplot(xlabel=view.time_label, ylabel=f"Effect on {view.outcome}")
    ax.locator_params("x", integer=True)
    paths.draw_intervals(view, ax, cells.assign(x=view.times(cells["time"])))
    style.calendar_axis(view, ax)
    return style.legend(figure)


@style.themed
def cohorts(view: View) -> Figure:
    """A heat map of the effects by cohort and period since adoption."""
    import seaborn as sns

    cells = view.effects("TSUA", "averages").query("kind == 'cohort'")
    sizes = cells.groupby("name", sort=False)["n_units"].max()
    grid = cells.pivot(index="name", columns="event_time", values="effect").loc[sizes.index]
    grid = grid.set_axis([f"{name} ({size:,})" for name, size in sizes.items()]).astype(float)
    title = "Average effect by adoption cohort" + view.weighted
    figure = style.canvas(view, title, 6.9, min(1.8 + 0.27 * len(grid), 9))
    reach = float(np.nan_to_num(grid.abs().max(axis=None))) or 1.0
    ax = sns.heatmap(
        grid,
        ax=figure.add_subplot(),
        cmap="vlag",
        vmin=-reach,
        vmax=reach,
        annot=grid.size <= _MOST_LABELLED_CELLS and grid.shape[1] <= 10,
        fmt=f"z.{max(1 - int(np.floor(np.log10(reach))), 0)}f",
        yticklabels=1 + len(grid) // 30,
        xticklabels=1 + grid.shape[1] // 20,
        cbar_kws={"label": f"Effect on {view.outcome}"},
    )
    ax.set(xlabel=view.event_time_label, ylabel="Adoption (units)")
    ax.tick_params(length=0, labelrotation=0)
    return figure


@style.themed
def over_time(view: View) -> Figure:
    """Each cohort's and each window's average, and each contrast."""
    rows = view.effects("TAUA", "averages").query("kind != 'per_dose'")
    names = list(map(average_name, records(rows)))
    title = "Averages by cohort and window, and contrasts" + view.weighted
    return forests.forest(view, title, rows, names, f"{view.level(rows)} interval")
