"""The reference solver: each problem as a second-order cone program for ECOS."""

from collections.abc import Iterable
from typing import Any

import ecos
import numpy as np
from scipy import sparse

from scpi_lib.core.arrays import Floats, Ints
from scpi_lib.solvers.problem import BallProblems, Block

_INTERRUPTED = -4
_SOLVED, _UNBOUNDED = (0, 10), (2, 12)
_TOLERANCES = (1e-10, 1e-8, 1e-6)


class RegionRows:
    """The blocks' regions as ECOS rows, over the step d, one scalar, and |w| where L1 needs it."""

    def __init__(self, blocks: tuple[Block, ...]) -> None:
        self.count = sum(len(block.weights) for block in blocks)
        signed = sum(len(b.weights) for b in blocks if b.region.l1 and b.region.lower is None)
        self.width = self.count + 1 + signed
        self.equal: list[tuple[Any, Floats]] = []
        self.linear: list[tuple[Any, Floats]] = []
        self.cones: list[tuple[Any, Floats]] = []
        start, spare = 0, self.count + 1
        for block in (block for block in blocks if len(block.weights)):
            weights, region, size = block.weights, block.region, len(block.weights)
            step, ones = self.variables(start, size), sparse.csr_matrix(np.ones((1, size)))
            start += size
            if region.total is not None:
                self.equal.append((ones @ step, np.zeros(1)))
            if region.lower is not None:
                self.linear.append((-step, weights - region.lower))
            if region.l1 is not None and region.lower is not None:
                self.linear.append((ones @ step, np.array([region.l1 - weights.sum()])))
            elif region.l1 is not None:
                magnitude = self.variables(spare, size)
                spare += size
                self.linear += [(step - magnitude, -weights), (-step - magnitude, weights)]
                self.linear.append((ones @ magnitude, np.array([region.l1])))
            if region.l2 is not None:
                self.cones.append(
                    (sparse.vstack([self.zero, -step]), np.append(region.l2, weights))
                )

    @property
    def zero(self) -> Any:
        """A row without variables."""
        return sparse.csr_matrix((1, self.width))

    def variables(self, start: int, size: int) -> Any:
        """The rows that pick `size` consecutive variables."""
        return sparse.eye(size, self.width, k=start, format="csr")

    def program(self, cone: Any = None, equal: Any = None) -> dict[str, Any]:
        """ECOS's arguments, with a last cone or more equalities whose right-hand sides are zero."""
        cones = self.cones + ([] if cone is None else [(cone, np.zeros(cone.shape[0]))])
        equalities = self.equal + ([] if equal is None else [(equal, np.zeros(equal.shape[0]))])
        # ECOS needs at least one inequality. This one never binds, since no cost rewards s < 0.
        rows = [*(self.linear or [(-self.variables(self.count, 1), np.ones(1))]), *cones]
        sizes = [len(side) for _, side in cones]
        sides = np.concatenate([side for _, side in rows])
        program = {
            "G": sparse.csc_matrix(sparse.vstack([matrix for matrix, _ in rows])),
            "h": sides,
            "dims": {"l": len(sides) - sum(sizes), "q": sizes},
        }
        if equalities:
            program["A"] = sparse.csc_matrix(sparse.vstack([matrix for matrix, _ in equalities]))
            program["b"] = np.concatenate([side for _, side in equalities])
        return program


def minimise(
    cost: Floats, program: dict[str, Any], tolerances: tuple[float, ...] = _TOLERANCES
) -> tuple[float, dict[str, Any]]:
    """The optimal value and ECOS's solution.

    The value is -inf if unbounded and NaN if ECOS fails. Each tolerance is tried in turn.
    """
    for tolerance in tolerances:
        solution = ecos.solve(
            cost,
            **program,
            verbose=False,
            abstol=tolerance,
            reltol=tolerance,
            feastol=tolerance,
            abstol_inacc=100 * tolerance,
            reltol_inacc=100 * tolerance,
            feastol_inacc=100 * tolerance,
        )
        status = solution["info"]["exitFlag"]
        if status == _INTERRUPTED:  # ECOS catches Ctrl-C itself.
            raise KeyboardInterrupt
        if status in _SOLVED:
            return float(cost @ solution["x"]), solution
        if status in _UNBOUNDED:
            return -np.inf, solution
    return np.nan, solution


class ConicSolver:
    """Solves any one of a set of ball problems."""

    def __init__(self, problems: BallProblems, tolerances: tuple[float, ...] = _TOLERANCES) -> None:
        self.problems = problems
        self.tolerances = tolerances
        self.rows = rows = RegionRows(problems.blocks)
        self.image = sparse.vstack(
            [
                sparse.csr_matrix(problems.matrix) @ rows.variables(0, rows.count),
                rows.variables(rows.count, 1),
            ]
        )
        self.ball = rows.program(cone=sparse.vstack([rows.zero, -self.image]))
        self.without_residuals: dict[tuple[int, float], float] = {}

    def maximum(self, draw: int, direction: int, sign: float) -> float:
        """The greatest sign * directions[k]'d + kappa[k] s."""
        problems = self.problems
        cost = np.zeros(self.rows.width)
        cost[: self.rows.count] = -sign * problems.directions[direction]
        cost[self.rows.count] = -problems.kappa[direction]
        size = float(np.linalg.norm(cost))
        if size == 0:
            return 0.0
        centre = problems.centres[draw]
        radius = float(np.sqrt(centre @ centre + problems.spare[draw]))
        if radius == 0:  # A ball without interior defeats an interior-point method.
            if (direction, sign) not in self.without_residuals:
                value = minimise(cost / size, self.rows.program(equal=self.image), self.tolerances)[
                    0
                ]
                self.without_residuals[direction, sign] = -size * value
            return self.without_residuals[direction, sign]
        sides = self.ball["h"].copy()
        sides[-len(centre) - 2 :] = np.concatenate([[radius], -centre, [0.0]])
        # Measure steps in units of about the ball's radius, so that tolerances are relative.
        unit = float(np.clip(radius, 1e-4, 1.0))
        return (
            -size
            * unit
            * minimise(cost / size, self.ball | {"h": sides / unit}, self.tolerances)[0]
        )


def least_norm(matrix: Floats, target: Floats, blocks: tuple[Block, ...]) -> Floats:
    """The step d within the blocks' regions that minimises |matrix d - target|; NaN on failure."""
    rows, scale = RegionRows(blocks), np.abs(matrix).max() or 1.0
    image = sparse.csr_matrix(matrix / scale) @ rows.variables(0, rows.count)
    program = rows.program(cone=sparse.vstack([-rows.variables(rows.count, 1), -image]))
    program["h"][-len(target) :] = -target / scale
    value, solution = minimise(np.eye(1, rows.width, rows.count)[0], program)
    return solution["x"][: rows.count] if np.isfinite(value) else np.full(rows.count, np.nan)


def quantile_regressions(regressors: Floats, target: Floats, levels: Iterable[float]) -> Floats:
    """For each level, the coefficients that minimise the check loss. The rank must be full."""
    (rows, columns), scale = regressors.shape, np.abs(target).max() or 1.0
    # The dual program: max target'a over 0 <= a <= 1 with X'a = (1 - level) X'1.
    program = {
        "G": _by_column(np.tile([-1.0, 1.0], (rows, 1)), np.arange(2 * rows), 2 * rows),
        "h": np.tile([0.0, 1.0], rows),
        "dims": {"l": 2 * rows, "q": []},
        "A": _by_column(regressors, np.tile(np.arange(columns), rows), columns),
    }
    found = []
    for level in levels:
        program["b"] = (1 - level) * regressors.sum(axis=0)
        value, solution = minimise(-target / scale, program)
        found.append(solution["y"] * scale if np.isfinite(value) else np.full(columns, np.nan))
    return np.array(found)


def _by_column(entries: Floats, places: Ints, height: int) -> Any:
    """A sparse matrix with a row of `entries` in each column. SciPy's conversions are slow."""
    starts = np.arange(0, entries.size + 1, entries.shape[1], dtype=np.int32)
    parts = entries.flatten(), places.astype(np.int32), starts
    return sparse.csc_matrix(parts, shape=(height, len(entries)))
