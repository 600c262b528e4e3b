"""Every figure by name, and when there is something to draw."""

from collections.abc import Callable, Collection

from matplotlib.figure import Figure

from scpi_lib.figures import design, forests, paths, robustness, tests
from scpi_lib.figures.view import View

Draw = Callable[[View], Figure]

FIGURES: dict[str, tuple[Draw, str]] = {
    "adoption": (design.adoption, "units"),
    "series": (paths.unit_series, "fits"),
    "tsus": (paths.unit_effects, "fits"),
    "taus": (forests.unit_averages, "fits"),
    "group_series": (paths.group_series, "groups"),
    "tsua": (paths.event_study, "groups"),
    "taua": (forests.group_averages, "groups"),
    "cumulative": (paths.cumulative, "cumulative"),
    "weights": (design.weights, "fits"),
    "time_weights": (design.time_weights, "time_weights"),
    "pooling": (design.pooling, "pooling"),
    "placebo_shift": (robustness.placebo_shift, "placebo_shift"),
    "leave_one_out": (robustness.leave_one_out, "leave_one_out"),
    "sensitivity": (robustness.sensitivity, "sensitivity"),
    "placebo": (tests.placebo, "placebo_gaps"),
    "group_placebo": (tests.group_placebo, "placebo_gaps: group.notna()"),
    "lto": (tests.leave_two_out, "lto_curves"),
    "conformal": (tests.conformal, "tests: test == 'conformal'"),
    "ttest": (tests.t_test, "tests: test == 'ttest'"),
}
"""The function, and the table that must have rows, with any query that they must meet."""
PANEL_GRIDS = ("series", "tsus", "placebo_shift", "leave_one_out", "placebo", "lto", "conformal")
"""The slowest to draw."""


def available(view: View) -> dict[str, Draw]:
    """The figures that a scenario has results for."""

    def has_rows(source: str) -> bool:
        table, _, query = source.partition(": ")
        return not (view.tables[table].query(query) if query else view.tables[table]).empty

    return {name: draw for name, (draw, source) in FIGURES.items() if has_rows(source)}


CHECK_FIGURES = (
    "placebo_shift",
    "leave_one_out",
    "sensitivity",
    "group_placebo",
    "placebo",
    "lto",
    "conformal",
    "ttest",
)


def report_figures(available: Collection[str]) -> list[str]:
    """The figures that the report shows: the headline one, then those of checks and tests."""
    return [
        "tsua" if "tsua" in available else "tsus",
        *(n for n in CHECK_FIGURES if n in available),
    ]
