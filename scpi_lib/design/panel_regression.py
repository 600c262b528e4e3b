"""Least squares on a panel with unit and period effects, with clustered errors."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from scpi_lib.core.arrays import Floats, Ints, Mask, rms
from scpi_lib.errors import DataError

Form = Literal["levels", "changes", "detrended"]
"""In levels, in first differences, or in levels with a linear trend for each unit."""
_COLLINEAR = 1e-7
"""The share of a column's spread under which what is left of it is rounding noise."""


@dataclass(frozen=True)
class Regression:
    """Some columns' coefficients."""

    coefficients: Floats
    covariance: Floats
    """Clustered, but never under the classical one: few clusters may hold all variation."""
    influence: Floats
    """By coefficient and cluster, what the cluster's residuals add to the estimate."""

    def distance_to(self, other: "Regression") -> Floats:
        """Each coefficient's difference from another's on the same units, in standard errors."""
        errors = np.linalg.norm(self.influence - other.influence, axis=1)
        floor = 1e-7 * np.abs(self.coefficients) + 1e-300
        return np.abs(self.coefficients - other.coefficients) / np.maximum(errors, floor)


def _unit_terms(used: Mask, trends: bool) -> Floats:
    """Each unit's constant, and perhaps its trend, as orthonormal rows over its `used` periods."""
    terms = [used.astype(float)]
    if trends:
        times = np.arange(used.shape[1]) * used
        means = times.sum(axis=1, keepdims=True) / np.maximum(used.sum(axis=1, keepdims=True), 1)
        terms.append((times - means) * used)
    return np.array(terms) / np.maximum(np.linalg.norm(terms, axis=2, keepdims=True), 1e-300)


def _within(grids: Floats, used: Mask, terms: Floats) -> Floats:
    """Each units-by-periods grid less its period effects and unit terms, or 0 where not `used`."""

    def less_unit_terms(values: Floats) -> Floats:
        values = np.where(used, values, 0.0)
        return values - sum(np.sum(values * term, axis=2, keepdims=True) * term for term in terms)

    grids = less_unit_terms(grids)
    normal = np.diag(used.sum(axis=0)) - sum(term.T @ term for term in terms)
    periods = np.linalg.lstsq(normal, grids.sum(axis=1).T, rcond=1e-10)[0].T
    return grids - less_unit_terms(periods[:, None])


def regression(
    names: tuple[str, ...], grids: Floats, cells: Mask, form: Form, clusters: Ints
) -> Regression:
    """Regress the first of the `grids` on the others, which have these `names`, in some `cells`.

    Raises DataError if a coefficient is not determined.
    """
    used = cells & ~np.isnan(grids).any(axis=0)
    sizes = np.array([_size(grid[used]) for grid in grids[1:]])
    if form == "changes":
        grids, used = np.diff(grids), used[:, 1:] & used[:, :-1]
    terms = _unit_terms(used, trends=form == "detrended")
    spare = used.sum() - used.any(axis=0).sum() - terms.any(axis=2).sum() + len(terms) - len(names)
    if spare < 1:
        raise DataError(_too_few_rows(names, grids[1:], int(used.sum())))
    within = _within(grids - grids[:, used].mean(axis=1)[:, None, None], used, terms)
    y, x = within[0], within[1:] / sizes[:, None, None]
    left = np.abs(np.diag(np.linalg.qr(x[:, used].T, mode="r"))) / np.sqrt(used.sum())
    if (left < _COLLINEAR).any():
        raise DataError(collinear_message(names[(left < _COLLINEAR).argmax()]))
    inverse = np.linalg.inv(np.einsum("kit,lit->kl", x, x))
    coefficients = inverse @ np.einsum("kit,it->k", x, y)
    residuals, count = y - np.tensordot(coefficients, x, 1), len(set(clusters[used.any(axis=1)]))
    scores = np.array([np.bincount(clusters, own) for own in np.sum(x * residuals, axis=2)])
    influence = inverse @ scores * np.sqrt(count / max(count - 1, 1))
    classical = inverse * np.sum(residuals**2) / spare
    values, vectors = np.linalg.eigh(influence @ influence.T - classical)
    covariance = classical + vectors * np.maximum(values, 0.0) @ vectors.T
    return Regression(
        coefficients / sizes, covariance / np.outer(sizes, sizes), influence / sizes[:, None]
    )


def independent(indicators: Floats, cells: Mask) -> Mask:
    """Which 0/1 grids vary in some `cells` beyond the fixed effects and the grids before them."""
    within = _within(indicators, cells, _unit_terms(cells, trends=False))[:, cells]
    products, kept = within @ within.T, np.zeros(len(indicators), dtype=bool)
    for at in range(len(indicators)):
        # A single cell that the others cannot explain leaves a sum of squares of about 1.
        if products[at, at] > 1e-5:
            kept[at] = True
            products = products - np.outer(products[at], products[at]) / products[at, at]
    return kept


def collinear_message(name: str) -> str:
    """The refusal of a control that the fixed effects or other controls absorb."""
    return (
        f'design.controls: "{name}" is collinear with the unit and period effects, or with the '
        "controls before it. In untreated periods a control must change differently in different "
        "units. Leave it out."
    )


def _size(values: Floats) -> float:
    """A column's spread, against which rounding noise is judged."""
    return (max(values.std(), 1e-7 * rms(values)) if len(values) else 0.0) or 1.0


def _too_few_rows(names: tuple[str, ...], grids: Floats, rows: int) -> str:
    counts = {name: np.sum(~np.isnan(grid)) for name, grid in zip(names, grids, strict=True)}
    worst = min(counts, key=counts.__getitem__)
    return (
        f"design.controls: only {rows:,} untreated rows have the outcome and every "
        f'control, too few for a regression. "{worst}" has a value in {counts[worst]:,} of '
        f"{grids[0].size:,} rows. Fill its gaps, or take it out of design.controls."
    )
