"""The designs of rehearsals, in which a unit's adoption is moved to before the real one."""

import math
from dataclasses import replace

import numpy as np

from scpi_lib.core.arrays import Floats, Ints, whole
from scpi_lib.data.panel import Panel
from scpi_lib.data.seeding import drawn_order
from scpi_lib.design.build import complete_periods
from scpi_lib.design.matrices import Design
from scpi_lib.design.needs import MIN_PERIODS
from scpi_lib.design.predictors import predictor_means
from scpi_lib.design.seasons import MOST_YEARS, anniversaries
from scpi_lib.design.windows import Window, cut_design, untreated_only
from scpi_lib.options import UnitOptions

MOST_DONORS = 2_000
"""A rehearsal takes a seeded sample of a larger pool."""
_SHIFTS_IN_A_HORIZON = 8


def scored_until(panel: Panel, design: Design) -> int:
    """Find the panel's first period that no rehearsal scores, for anticipation or selection."""
    real = Window.of(panel, design)
    return min(real.fit_end, real.adoption - design.selection_periods)


def windows(
    panel: Panel, design: Design, options: UnitOptions, needs_a_year: bool
) -> dict[int, Window]:
    """Choose a design's earlier windows, by how much earlier they are.

    They lie in equal steps, and on the same date of other years. A long horizon gets longer steps,
    so that some rehearsals span it. Those are powers of two, which lets units with different
    horizons rehearse together. An estimator that `needs_a_year` is not tried in the first year,
    where it would lack what the real estimate has.
    """
    real, most = Window.of(panel, design), options.inference.rehearsals
    # A supplied V knows only the real window's periods, so there the first one stays.
    slides = bool(options.design.pre_periods) and design.given_v is None
    room = real.fit_end - (panel.origin if slides else real.start) - MIN_PERIODS
    wanted = min(design.n_post / _SHIFTS_IN_A_HORIZON, room / max(most, 1))
    step = 2 ** math.ceil(math.log2(max(wanted, 1)))
    unscored = real.fit_end - scored_until(panel, design)
    regular = [shift for shift in range(step, room + 1, step) if shift > unscored][:most]
    yearly = anniversaries(panel.timeline, design.year, real.fit_end)
    chosen = {*regular, *(shift for shift in yearly if unscored < shift <= room and most)}
    sees_a_year = bool(yearly) and yearly[0] <= real.fit_end - real.start
    if needs_a_year and sees_a_year and len(yearly) < MOST_YEARS:
        chosen.discard(yearly[-1])
    # The design may itself be an earlier one, such as that of the leads, which anticipate nothing.
    row, found = panel.index[design.unit], {}
    already = int(panel.adoption[row]) - real.adoption
    settings = replace(options.design, anticipation=real.adoption - real.fit_end)
    for shift in sorted(chosen):
        # A window runs as far as that of a real adoption then, so the two share their placebos.
        length = design.length if shift in yearly else design.length + shift
        earlier = panel.assignment.shifted(already + shift, length)
        window = Window.under(earlier, panel, row, settings)
        found[shift] = window if slides else replace(window, start=real.start)
    return found


def donor_rows(panel: Panel, design: Design, seed: int) -> Ints:
    """Find the panel's rows of the donors that a design's rehearsals use."""
    rows = np.array([panel.index[name] for name in design.donors])
    return rows[np.sort(drawn_order(panel.seeds[rows], "rehearsals", seed)[:MOST_DONORS])]


def rehearsal_design(
    panel: Panel,
    window: Window,
    options: UnitOptions,
    treated: dict[int, int],
    donors: Ints,
    given_v: Floats | None,
) -> Design | None:
    """Cut an earlier window, with the `treated` rows as its first columns. None if too short.

    Each of those rows has no values from the period that it maps to.
    """
    design = cut_design(panel, np.append(list(treated), donors), window, options.design)
    until = np.append(list(treated.values()), panel.assignment.clean_until[donors])
    design = untreated_only(design, until - window.start, len(treated))
    if (len(design.past) if design.keeps_gaps else complete_periods(design)) < MIN_PERIODS:
        return None
    if design.keeps_gaps:  # A donor may have entered the data after this window's adoption.
        empty = np.sum(~np.isnan(design.values[design.outcome][design.past]), axis=0) == 0
        empty[: len(treated)] = False
        design = design.with_units(np.flatnonzero(~empty)) if empty.any() else design
    if given_v is not None:
        by_feature = np.arange(len(given_v)).reshape(len(design.features), -1)
        cells = by_feature[:, : len(design.fitted)].ravel()
        given_v = given_v[cells] if given_v.ndim == 1 else given_v[np.ix_(cells, cells)]
        design = replace(design, given_v=given_v)
    if not options.weights.predictors:
        return design
    names, means, _ = predictor_means(panel, design, options.weights.predictors)
    known = whole(means, axis=1)  # A predictor's window may lie after the earlier date.
    kept = tuple(np.array(names)[known].tolist())
    return replace(design, predictors=kept, predictor_means=means[known])
