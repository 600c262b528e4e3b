"""Everything in which `inference.conventions: scpi_pkg` departs from the paper."""

from collections.abc import Iterable

import numpy as np

from scpi_lib.errors import Notice
from scpi_lib.notices import notice
from scpi_lib.options import InferenceOptions
from scpi_lib.uncertainty.predictands import Predictand
from scpi_lib.uncertainty.scpi.cells import Cells
from scpi_lib.uncertainty.scpi.context import Context
from scpi_lib.uncertainty.scpi.in_sample import degrees_of_freedom, in_sample_model
from scpi_lib.uncertainty.scpi.out_of_sample import model_size
from scpi_lib.uncertainty.scpi.regressors import overfits
from scpi_lib.weights.fit import WeightedFit


class Conventions:
    """The paper's: every unit on its own, and averages as its formulas have them."""

    ties_units = False
    quartiles_only = False
    """Whether a group takes its members' scale from the fitted quartiles alone."""
    notices: tuple[Notice, ...] = ()

    def shared(self, fits: Iterable[tuple[WeightedFit, InferenceOptions]]) -> dict[str, Context]:
        """By donor pool, what the treated units' fits on that pool share."""
        return {}

    def of_group(self, cells: Cells, group: Predictand) -> Cells:
        """A group's final bounds."""
        return cells


class PackageConventions(Conventions):
    """Those of `scpi_pkg`."""

    ties_units = quartiles_only = True
    notices = (notice("scpi_pkg_conventions"),)

    def shared(self, fits: Iterable[tuple[WeightedFit, InferenceOptions]]) -> dict[str, Context]:
        return shared_contexts(list(fits))

    def of_group(self, cells: Cells, group: Predictand) -> Cells:
        present = np.sum([group.shares(unit).any(axis=1) for unit in group.units], axis=0)
        return cells.divided(np.append(np.maximum(present[:-1], 1.0), len(group.units)))


def conventions_of(options: InferenceOptions) -> Conventions:
    """The one place that reads `inference.conventions`."""
    return Conventions() if options.conventions == "paper" else PackageConventions()


def shared_contexts(fits: list[tuple[WeightedFit, InferenceOptions]]) -> dict[str, Context]:
    """By donor pool, what the treated units' fits on that pool share."""
    contexts = {}
    for pool in dict.fromkeys(fit.design.pool for fit, _ in fits):
        models = [(fit, o, in_sample_model(fit, o)) for fit, o in fits if fit.design.pool == pool]
        rows = sum(len(model.rows) for _, _, model in models)
        df = min(sum(degrees_of_freedom(fit, o.ridge_df) for fit, o, _ in models), rows - 1)
        outside = [model_size(fit.design, model.active, options) for fit, options, model in models]
        contexts[str(pool)] = Context(
            hc1=rows / (rows - df),
            u_overfits=overfits(rows, sum(model.columns for _, _, model in models)),
            e_overfits=overfits(*map(sum, zip(*outside, strict=True))),
        )
    return contexts
