"""The penalized synthetic control of Abadie and L'Hour (2021)."""

import numpy as np

from scpi_lib.core.arrays import Floats
from scpi_lib.solvers.batch import simplex_fits
from scpi_lib.weights.matching import DonorWeights, Matching, simplex

PENALTIES = np.geomspace(1e-4, 10, 21)


def penalized(matching: Matching, penalty: float | None) -> DonorWeights:
    """Minimise |X1 - X0 w|^2 + penalty sum(w_j |X1 - X_j|^2), on the predictors or the features."""
    rows = matching.predictors if len(matching.predictors) else matching.features
    donors = rows[:, 1:]
    if penalty is None:
        penalty = _cross_validated(donors, matching.outcomes[matching.design.post, 1:])
    distances = np.sum((donors - rows[:, :1]) ** 2, axis=0)
    w = simplex_fits(donors, rows[:, :1].T, costs=penalty * distances[None])[0][0]
    if penalty == 0:
        w = matching.solve(simplex(len(w)), rows)
    # The penalty is linear, so it cannot choose between identical donors. They share equally.
    twins = np.unique(donors, axis=1, return_inverse=True)[1].ravel()
    return DonorWeights((np.bincount(twins, w) / np.bincount(twins))[twins], {"penalty": penalty})


def _cross_validated(donors: Floats, later: Floats) -> float:
    """The penalty with which the other donors best predict each donor's post-treatment outcomes."""
    later, count = later[~np.isnan(later).any(axis=1)], donors.shape[1]
    distances = np.array([np.sum((donors - column[:, None]) ** 2, axis=0) for column in donors.T])
    errors = []
    for penalty in PENALTIES:
        weights = simplex_fits(donors, donors.T, np.eye(count, dtype=bool), penalty * distances)[0]
        errors.append(np.sum((later - later @ weights.T) ** 2))
    return float(PENALTIES[np.argmax(np.array(errors) <= min(errors) * (1 + 1e-9))])
