"""Whether the outcome would be predicted clearly better in logs."""

import numpy as np

from scpi_lib.core.arrays import Floats
from scpi_lib.data.assignment import NEVER
from scpi_lib.data.panel import OBSERVED, Panel
from scpi_lib.design.scope import used_units
from scpi_lib.errors import Notice
from scpi_lib.notices import notice
from scpi_lib.options import Scenario

LEAST_DONORS, LEAST_PERIODS = 8, 4
LEAST_ELASTICITY = 0.5
"""Of the donors' volatility with respect to their level."""
CLEARLY_BETTER = 0.8
"""The share of the errors in levels that may be left in logs."""


def _surprises(values: Floats) -> Floats:
    """Each unit's changes beyond the median unit's."""
    changes = np.diff(values)
    return np.asarray(changes - np.median(changes, axis=0))


def log_notices(panel: Panel, scenario: Scenario) -> list[Notice]:
    """Suggest `data.log` if larger donors move more, and if they also move in proportion.

    Each never-treated unit is predicted from its last value and the median change, once in levels
    and once in logs. The errors are compared as shares of the unit's level.
    """
    data, observed = scenario.data, panel.values.get(OBSERVED, panel.values[panel.outcome])
    used = used_units(panel, scenario)
    if data.outcome_is_logged or data.outcome_may_be_logged or (observed[used] <= 0).any():
        return []
    values = observed[used & (panel.adoption == NEVER)]
    values = values[:, 2 * np.isnan(values).sum(axis=0) < len(values)]
    values = values[~np.isnan(values).any(axis=1)]
    if len(values) < LEAST_DONORS or values.shape[1] < LEAST_PERIODS:
        return []
    levels, in_levels = values.mean(axis=1), np.abs(_surprises(values))
    in_logs = values[:, 1:] * np.abs(np.expm1(-_surprises(np.log(values))))
    volatility = in_levels.mean(axis=1)
    if not (moves := volatility > 1e-9 * levels).any() or np.log(levels[moves]).std() < 1e-6:
        return []
    elasticity = np.polyfit(np.log(levels[moves]), np.log(volatility[moves]), 1)[0]
    ratio = np.sum(in_logs.T / levels) / np.sum(in_levels.T / levels)
    if elasticity < LEAST_ELASTICITY or ratio > CLEARLY_BETTER:
        return []
    return [notice("logs_predict_better", outcome=panel.outcome, gain=1 - ratio)]
