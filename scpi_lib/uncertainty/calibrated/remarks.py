"""What a reader of calibrated intervals should know of their rehearsals."""

import numpy as np

from scpi_lib.core.arrays import Floats
from scpi_lib.errors import Notice
from scpi_lib.notices import notice
from scpi_lib.uncertainty.calibrated.rehearsals import PROBES, Attempt, Trials
from scpi_lib.uncertainty.predictands import Predictand
from scpi_lib.weights.fit import Fit

WIDENED = 1.25
"""The factor from which a time average's widening gets a notice."""


def room_notices(fit: Fit, made: list[Attempt]) -> list[Notice]:
    """What a unit's intervals assume where its past is too short to try them."""
    design, last = fit.design, -1
    for attempt in reversed(made):  # The earliest usually reaches furthest.
        if attempt.shift > last + 1 and len(tried := np.flatnonzero(~np.isnan(attempt.errors))):
            last = max(last, int(tried[-1]))
        if last + 1 >= design.n_post:
            break
    if last < 0:
        return [notice("not_rehearsed", design.unit)]
    if not fit.has_effect[last + 1 :].any():
        return []
    return [
        notice("partly_rehearsed", design.unit, event_time=design.length - design.n_post + last)
    ]


def widening_notices(predictand: Predictand, trials: Trials, widening: Floats) -> list[Notice]:
    """For an average over time that rehearsals have widened much."""
    notices, unit = [], predictand.unit
    for row in np.flatnonzero(np.isnan(predictand.event_time) & (widening >= WIDENED)):
        at = PROBES + row if trials.weights[:, PROBES + row].any() else PROBES - 1
        count, name = np.count_nonzero(trials.weights[:, at]), unit or f"group {predictand.group}"
        facts = {"factor": widening[row], "rehearsals": count, "name": name}
        if count > 1 and trials.bias[at]:
            side = "above" if trials.bias[at] > 0 else "below"
            notices.append(notice("drift_before_adoption", unit, side=side, **facts))
        else:
            notices.append(notice("interval_widened", unit, **facts))
    return notices
