"""Matrices that the user supplies, lined up with a design's rows and columns."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

import numpy as np

from scpi_lib.core.arrays import Floats, Ints
from scpi_lib.core.names import find, hint, listing
from scpi_lib.data.keyed import Keyed
from scpi_lib.data.panel import Panel
from scpi_lib.design.matrices import Design
from scpi_lib.errors import ConfigError
from scpi_lib.options import InferenceOptions, Matrix, UnitOptions

Files = Mapping[str, Keyed | Floats]
"""By path."""
_REGRESSORS, _BOUNDS = ("u_design", "e_design"), ("w_bounds", "e_bounds", "e_moments")


def supplies_values(options: InferenceOptions) -> bool:
    """Whether the options hold regressors or bounds that must be lined up with each design."""
    return any(getattr(options, k) != getattr(InferenceOptions, k) for k in _REGRESSORS + _BOUNDS)


@dataclass(frozen=True)
class GivenRegressors:
    """Regressors for the rows of Z, and for the outcome's fitted and predicted periods."""

    u_design: Floats | None = None
    e_design: Floats | None = None


@dataclass(frozen=True)
class UserMatrices:
    """Finds a design's part of each supplied matrix."""

    panel: Panel
    files: Files

    def completed(self, design: Design, options: UnitOptions) -> Design:
        """The design with any supplied P and V."""
        if isinstance(options.weights.V, dict):
            for name in options.weights.V:
                if find(name, design.features) is None:
                    raise ConfigError(
                        f'weights.V: "{name}" is no feature. {hint(name, design.features)}'
                    )
        for name in options.weights.given or ():
            self.panel.row(name, "weights.given")
        if options.design.P is not None:
            names = [*design.donors, *(covariate.name for covariate in design.covariates)]

            def predictors(found: dict[str, Floats]) -> Floats:
                """Columns that the file lacks keep the data's values."""
                given = design.P.copy()
                for name, values in found.items():
                    if (column := find(name, names)) is not None:
                        given[:, names.index(column)] = values
                    elif find(name, self.panel.index) is None:
                        raise ConfigError(
                            f'design.P: "{name}" is no donor or covariate. {hint(name, names)}'
                        )
                return given

            rows = {design.outcome: design.post}
            given = self._matrix(options.design.P, "design.P", design, rows, len(names), predictors)
            design = replace(design, given_P=given)
        if options.weights.supplied_v is not None:
            design = replace(design, given_v=self._weighting(options.weights.supplied_v, design))
        return design

    def regressors(self, design: Design, options: InferenceOptions) -> GivenRegressors:
        """Any supplied `u_design` and `e_design`. Also checks the lengths of supplied bounds."""
        design, found = replace(design, given_P=None), {}
        for key in _REGRESSORS:
            if (source := getattr(options, key)) is not None:
                predicted = design.post[~np.isnan(design.P).any(axis=1)]
                outcome = {design.outcome: np.append(design.complete(design.outcome), predicted)}
                rows = design.rows if key == "u_design" else outcome
                found[key] = matrix = self._matrix(source, f"inference.{key}", design, rows)
                if matrix.shape[1] >= len(matrix) - (len(predicted) if key == "e_design" else 0):
                    raise ConfigError(
                        f"inference.{key} needs fewer columns than {design.unit} has periods."
                    )
        for key in _BOUNDS:
            for side in getattr(options, key) or ():
                if isinstance(side, tuple) and len(side) < design.n_post:
                    raise ConfigError(
                        f"inference.{key} lists {len(side)} values, but {design.unit} has "
                        f"{design.n_post} predicted periods."
                    )
        return GivenRegressors(**found)

    def _weighting(self, source: Matrix, design: Design) -> Floats:
        given = self._matrix(source, "weights.V", design, design.rows)
        count, size = len(given), len(design.features) * len(design.fitted)
        if given.shape[1] not in (1, count):
            raise ConfigError(
                f"weights.V must be one column or {count} by {count} for {design.unit}."
            )
        full = given.shape[1] > 1
        values = np.linalg.eigvalsh(given) if full else given[:, 0]
        if (
            values.max() <= 0
            or values.min() < -1e-10 * values.max()
            or (full and not np.allclose(given, given.T))
        ):
            raise ConfigError("weights.V must be symmetric, positive semidefinite and not zero.")
        # Tests also fit on other periods, which get the mean weight.
        padded = np.full(size, values.mean())
        if not full:
            padded[design.cells] = values
            return padded
        padded = np.diag(padded)
        padded[np.ix_(design.cells, design.cells)] = given
        return padded

    def _matrix(
        self,
        source: Matrix,
        key: str,
        design: Design,
        rows: dict[str, Ints],
        width: int | None = None,
        arrange: Callable[[dict[str, Floats]], Floats] | None = None,
    ) -> Floats:
        """The source's values in the given periods of each feature."""
        content = self.files[source] if isinstance(source, str) else source
        if isinstance(content, Keyed):
            picked = self._lookup(content, key, design, rows)
            found = {name: values[picked] for name, values in content.columns.items()}
            matrix = np.column_stack(list(found.values()))
            if np.isfinite(matrix).all() and arrange:
                return arrange(found)
        elif len({len(row) for row in content}) != 1:
            raise ConfigError(f"{key}: the matrix's rows must be equally long.")
        else:
            matrix = np.array(content, dtype=float)
        if not np.isfinite(matrix).all():
            raise ConfigError(
                f"{key} has a missing or infinite value among the rows of {design.unit}."
            )
        needed = sum(map(len, rows.values())), width or matrix.shape[1]
        if matrix.shape != needed:
            raise ConfigError(
                f"{key} is {matrix.shape[0]} by {matrix.shape[1]}, but {design.unit} needs "
                f"{needed[0]} by {needed[1]}. Give each unit its own under `units`, or use a file "
                "with a column of periods."
            )
        return matrix

    def _lookup(self, table: Keyed, key: str, design: Design, rows: dict[str, Ints]) -> list[int]:
        timeline, first = self.panel.timeline, self.panel.origin + design.start
        row_name = find(design.unit, set(table.units or ()))
        index: dict[tuple[str | None, int], int] = {}
        for row, period in enumerate(table.periods):
            if table.units is None or table.units[row] == row_name:
                feature = table.features and (
                    find(table.features[row], rows) or table.features[row]
                )
                for position in timeline.between(period, period, key):
                    if index.setdefault((feature or None, position - first), row) != row:
                        raise ConfigError(f"{key} has two rows for {timeline.value(position)}.")
        wanted = [(name if table.features else None, int(t)) for name in rows for t in rows[name]]
        if absent := [timeline.value(first + t) for name, t in wanted if (name, t) not in index]:
            raise ConfigError(
                f"{key} has no row for {design.unit} in {listing(dict.fromkeys(absent))}."
            )
        return [index[cell] for cell in wanted]
