"""The designs of rehearsals, in which a unit's adoption is moved to before the real one."""

import math
from dataclasses import replace

import numpy as np

from scpi_lib.core.arrays import Ints, whole
from scpi_lib.data.panel import Panel
from scpi_lib.data.seeding import drawn_order
from scpi_lib.design.build import MIN_PERIODS
from scpi_lib.design.matrices import Design
from scpi_lib.design.predictors import predictor_means
from scpi_lib.design.seasons import MOST_YEARS, anniversaries, first_day
from scpi_lib.options import UnitOptions

MOST_DONORS = 2_000
"""A rehearsal takes a seeded sample of a larger pool."""
_SHIFTS_IN_A_HORIZON = 8


def fit_end(panel: Panel, design: Design) -> int:
    """The panel's first period that the design predicts."""
    return panel.origin + design.start + len(design.fitted) - design.n_post


def scored_until(panel: Panel, design: Design) -> int:
    """The panel's first period that no rehearsal scores, for anticipation or selection."""
    adoption = panel.origin + design.start + design.adoption
    return min(fit_end(panel, design), adoption - design.selection_periods)


def shifts(panel: Panel, design: Design, options: UnitOptions, needs_a_year: bool) -> list[int]:
    """How much earlier its rehearsals adopt: in equal steps, and on the same date of other years.

    A long horizon gets longer steps, so that some rehearsals span it. They are powers of two,
    which lets units with different horizons rehearse together. An estimator that `needs_a_year`
    is not tried in the first year, where it would lack what the real estimate has.
    """
    first, end = (
        panel.origin + (0 if _slides(design, options) else design.start),
        fit_end(panel, design),
    )
    room, most = end - first - MIN_PERIODS, options.inference.rehearsals
    wanted = min(design.n_post / _SHIFTS_IN_A_HORIZON, room / max(most, 1))
    step, unscored = 2 ** math.ceil(math.log2(max(wanted, 1))), end - scored_until(panel, design)
    regular = [shift for shift in range(step, room + 1, step) if shift > unscored][:most]
    yearly = anniversaries(panel.timeline, design.year, end)
    chosen = {*regular, *(shift for shift in yearly if unscored < shift <= room and most)}
    sees_a_year = bool(yearly) and yearly[0] <= len(design.fitted) - design.n_post
    if needs_a_year and sees_a_year and len(yearly) < MOST_YEARS:
        chosen.discard(yearly[-1])
    return sorted(chosen)


def _slides(design: Design, options: UnitOptions) -> bool:
    """Whether the first fitted period moves too. A supplied V knows only the real window."""
    return bool(options.design.pre_periods) and design.given_v is None


def donor_rows(panel: Panel, design: Design, seed: int) -> Ints:
    """The panel's rows of the donors that a design's rehearsals use."""
    rows = np.array([panel.index[name] for name in design.donors])
    return rows[np.sort(drawn_order(panel.seeds[rows], "rehearsals", seed)[:MOST_DONORS])]


def rehearsal_design(
    panel: Panel,
    design: Design,
    options: UnitOptions,
    shift: int,
    treated: dict[int, int],
    donors: Ints,
) -> Design | None:
    """The design `shift` earlier, with the `treated` rows as its first columns. None if too short.

    Each has no values from the period that it maps to.
    The donors' run as far as for a real adoption then, so that the two share their placebos. On
    the same date of an earlier year, they run for the real horizon.
    """
    settings, start = options.design, panel.origin + design.start
    end, fitted_until = start + len(design.fitted), fit_end(panel, design) - shift
    adoption = start + design.adoption - shift
    end = min(end, adoption + (settings.horizon or end))
    if shift in anniversaries(panel.timeline, design.year, fit_end(panel, design)):
        end = min(end, fitted_until + design.n_post)
    if _slides(design, options):
        start = max(panel.origin, fitted_until - (settings.pre_periods or 0))
    periods, rows = np.arange(start, end), np.append(list(treated), donors)
    listed = np.ones(len(periods), dtype=bool)
    if settings.fit_periods is not None:
        listed = panel.timeline.picked(settings.fit_periods, "design.fit_periods")[start:end]
    hidden = np.zeros((len(periods), len(rows)), dtype=bool)
    hidden[:, : len(treated)] = periods[:, None] >= list(treated.values())
    calendar = panel.timeline.calendar[start:end] - panel.timeline.calendar[start] + 1
    given_v = design.given_v
    if given_v is not None:
        cells = np.arange(len(given_v)).reshape(len(design.features), -1)[:, : len(periods)].ravel()
        given_v = given_v[cells] if given_v.ndim == 1 else given_v[np.ix_(cells, cells)]
    earlier = replace(
        design,
        unit=panel.units[rows[0]],
        donors=tuple(panel.names[rows[1:]]),
        values={
            name: np.where(hidden, np.nan, panel.values[name][rows, start:end].T)
            for name in design.values
        },
        fitted=listed & (periods < fitted_until),
        n_post=end - fitted_until,
        start=start - panel.origin,
        adoption=adoption - start,
        given_v=given_v,
        seeds=panel.seeds[rows],
        uneven=None if calendar[-1] == len(calendar) else calendar,
        first_day=first_day(panel.timeline, design.year, start),
        selection_periods=0,
        report=None,
        predictor_means=None,
    )
    if (
        min(len(earlier.complete(name)) for name in (design.outcome, *design.features))
        < MIN_PERIODS
    ):
        return None
    if not options.weights.predictors:
        return earlier
    names, means, _ = predictor_means(panel, earlier, options.weights.predictors)
    known = whole(means, axis=1)  # A predictor's window may lie after the earlier date.
    kept = tuple(np.array(names)[known].tolist())
    return replace(earlier, predictors=kept, predictor_means=means[known])
