"""In-sample uncertainty: how far estimating the weights can move a prediction."""

from dataclasses import dataclass

import numpy as np

from scpi_lib.arrays import Floats, Ints, Mask, column_space, regress
from scpi_lib.design import Design
from scpi_lib.errors import Notice
from scpi_lib.options import InSampleOptions
from scpi_lib.solvers.bounds import Solver, solve_bounds
from scpi_lib.solvers.problem import BallProblems, Block, Extremes, ball_problems
from scpi_lib.uncertainty.binding import active_donors, simulation_region, threshold
from scpi_lib.uncertainty.noise import design_noise
from scpi_lib.uncertainty.regressors import Terms, overfits
from scpi_lib.weights.fit import NONZERO, Fit, weighted, without_noise


@dataclass(frozen=True)
class InSampleModel:
    """What the simulation needs to know about a fit's residuals."""

    rho: float
    active: Mask
    df: float
    rows: Ints
    """The rows of Z that differences and lags leave."""
    root_v: Floats
    spread: Floats
    """sqrt(vc) (u - E[u]) in those rows."""
    notices: tuple[Notice, ...]


def in_sample_model(fit: Fit, options: InSampleOptions) -> InSampleModel:
    """Steps 1 to 4 of the in-sample bounds in docs/methods.md."""
    design = fit.design
    rho, notices = threshold(fit, options)
    active = active_donors(fit, rho)
    rows, residuals = np.arange(len(design.A)), fit.residuals
    if options.u_missp:
        terms = Terms(options.u_order, options.u_lags, design.cointegrated)
        rows, regressors = _mean_regressors(design, active, terms)
        fitted = regressors @ regress(regressors, residuals[rows])[0]
        residuals = without_noise(residuals[rows] - fitted, residuals)
    df = min(_degrees_of_freedom(fit), len(rows) - 1)
    root_v = _restricted(fit.root_v, rows)
    correction = _variance_correction(options.u_sigma, weighted(root_v, design.Z[rows]), df)
    if not np.isfinite(correction).all():
        message = f"A period has leverage 1, where {options.u_sigma} is undefined, so HC1 is used."
        notices.append(Notice(design.unit, "variance_replaced", message))
        correction = _variance_correction("HC1", design.Z[rows], df)
    if fit.region.total and not fit.perfect and (fit.w < rho).all():
        message = (
            f"Every weight is under rho ({rho:.3g}), so the simulation holds all weights fixed and "
            "the in-sample bounds ignore their uncertainty. Lower inference.rho_max to free them."
        )
        notices.append(Notice(design.unit, "weights_pinned", message))
    spread = np.sqrt(correction) * residuals
    return InSampleModel(rho, active, df, rows, root_v, spread, tuple(notices))


def _mean_regressors(design: Design, active: Mask, terms: Terms) -> tuple[Ints, Floats]:
    """The rows that remain, and the richest model of E[u] that the guard allows on them."""
    blocks = list(design.blocks.values())
    rows = np.concatenate([block[terms.lost :] for block in blocks])
    if len(rows) < 2:
        return np.arange(len(design.A)), np.ones((len(design.A), 1))
    constant = np.ones((len(rows), 1))
    width = terms.count(int(active.sum()))
    if width == 0:
        means = np.column_stack([np.isin(rows, block) for block in blocks]).astype(float)
        return rows, constant if overfits(len(rows), len(blocks)) else means
    shared = design.C[rows]
    if column_space(np.hstack([shared, constant]))[0].shape[1] > column_space(shared)[0].shape[1]:
        shared = np.hstack([shared, constant])
    if overfits(len(rows), width + shared.shape[1]):
        return rows, constant

    slopes = terms.columns(*_donor_blocks(design, active))[rows]
    if len(blocks) > 1 and not overfits(len(rows), len(blocks) * width + shared.shape[1]):
        slopes = np.hstack([slopes * np.isin(rows, block)[:, None] for block in blocks])
    return rows, np.hstack([slopes, shared])


def _donor_blocks(design: Design, active: Mask) -> list[Floats]:
    return [design.B[block][:, active] for block in design.blocks.values()]


def _degrees_of_freedom(fit: Fit) -> float:
    region = fit.region
    if region.l2 is not None:
        squares = np.linalg.svd(fit.design.B, compute_uv=False) ** 2
        squares = squares[squares > 1e-22 * squares.max()]
        used = float(np.sum(squares / (squares + fit.penalty)))
    elif region.lower is None and region.l1 is None:
        used = len(fit.w)
    else:
        used = int(np.sum(np.abs(fit.w) >= NONZERO)) - (region.total is not None)
    return used + len(fit.r)


def _restricted(root_v: Floats, rows: Ints) -> Floats:
    """The square root of V's submatrix on some rows."""
    if root_v.ndim == 1:
        return root_v[rows]
    _, values, right = np.linalg.svd(root_v[:, rows], full_matrices=False)
    return np.asarray(right.T * values @ right)


def _variance_correction(name: str, regressors: Floats, df: float) -> Floats:
    """vc of HC0 to HC4 (software paper, section 4.3); infinite where it is undefined."""
    count = len(regressors)
    if name in ("HC0", "HC1"):
        return np.full(count, 1.0 if name == "HC0" else count / (count - df))
    leverage = np.sum(column_space(regressors)[0] ** 2, axis=1)
    if leverage.max() > 1 - 1e-9:
        return np.full(count, np.inf)
    adaptive = np.minimum(4.0, count * leverage / df) if df else 4.0
    return np.asarray((1 - leverage) ** -np.asarray({"HC2": 1, "HC3": 2, "HC4": adaptive}[name]))


def directions(design: Design, lengths: tuple[int, ...]) -> Floats:
    """Each predicted period's row of P, then the mean row of the first L event times for each L.

    A row is NaN where there is nothing to predict or to average.
    """
    blank = np.full(design.P.shape[1], np.nan)
    cells = [design.averaged(length) for length in lengths]
    return np.vstack([design.P, *(design.P[c].mean(axis=0) if c.any() else blank for c in cells)])


def draw_problems(
    fit: Fit, options: InSampleOptions, towards: Floats, draws: range
) -> BallProblems:
    """Steps 5 to 7: the problems whose solutions bound -p'delta for each row p of `towards`."""
    model = in_sample_model(fit, options)
    noise = model.spread[:, None] * design_noise(fit.design, options.seed, draws)[model.rows]
    return ball_problems(
        (Block(fit.w, simulation_region(fit, model.rho)),),
        weighted(model.root_v, fit.design.Z[model.rows]),
        -towards,
        weighted(model.root_v, noise).T,
    )


def simulate(
    fit: Fit,
    options: InSampleOptions,
    lengths: tuple[int, ...],
    draws: range,
    solver: Solver = "auto",
) -> Extremes:
    """Each draw's inf and sup of the in-sample error in each of `directions(design, lengths)`."""
    towards = directions(fit.design, lengths)
    known = ~np.isnan(towards).any(axis=1)
    solved = solve_bounds(draw_problems(fit, options, towards[known], draws), solver)
    low, high = np.full((2, len(draws), len(towards)), np.nan)
    low[:, known], high[:, known] = solved.low, solved.high
    return Extremes(low, high, solved.fallbacks)
