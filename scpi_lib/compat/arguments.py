"""The arguments of `scest` and `scpi`, as keys of the config."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from scpi_lib.compat.differences import IMITATING
from scpi_lib.compat.frames import Frames
from scpi_lib.compat.source import Config, Source, merged, predicted
from scpi_lib.core.arrays import Floats, block_diagonal
from scpi_lib.core.names import find, listing
from scpi_lib.design.matrices import Design
from scpi_lib.errors import ConfigError
from scpi_lib.options.weights import NAMED_CONSTRAINTS

_SHAPE = ("p", "dir", "lb")
CUSTOM = "user provided"


def _by_unit(source: Source, section: str, key: str, values: list[Any]) -> Config:
    pairs = zip(source.designs, values, strict=True)
    return {"units": {unit: {section: {key: value}} for unit, value in pairs}}


def weighting(source: Source, w_constr: Any, V: Any, Vmat: Any) -> Config:
    """All that `scest` takes."""
    if not isinstance(V, str) or V not in ("separate", "pooled"):
        raise ConfigError("V: expected 'separate' or 'pooled'. Give a matrix as Vmat.")
    if V == "pooled" and Vmat is not None:
        raise ConfigError("Vmat replaces V='pooled'. Give one of them.")
    config = _constraints(source, {} if w_constr is None else w_constr)
    if V == "pooled" and len(source.designs) > 1:
        return merged(config, {"weights": {"V": "pooled"}})
    return config if Vmat is None else merged(config, _weighting_matrix(source, Vmat))


def donor_pools(source: Source, weights: Config, intervals: bool) -> Config:
    """The keys that give each unit one fit, on the data's donors. `weights` is from `weighting`."""
    own = {"averages": {"donor_pool": "own"}}
    if weights.get("weights", {}).get("V") != "pooled":
        # This spares each unit a second fit, for an average that is not shown.
        return {} if IMITATING.get() else own
    if not (later := source.donors_treated_later()):
        return {"design": {"donor_pool": "never_treated"}}
    if intervals:
        raise ConfigError(
            f"V='pooled' has intervals only if the donors are never treated, but {listing(later)} "
            "adopt later. Leave them out with donors_est, or use effect='time'."
        )
    return own


def _constraints(source: Source, w_constr: Any) -> Config:
    if not isinstance(w_constr, Mapping):
        raise ConfigError("w_constr: expected a dictionary, such as {'name': 'simplex'}.")
    if not w_constr or not all(isinstance(value, Mapping) for value in w_constr.values()):
        return {"weights": _constraint(w_constr)}
    by_unit = {find(key, source.designs): value for key, value in w_constr.items()}
    if set(by_unit) != set(source.designs):
        raise ConfigError(f"w_constr: by unit, its keys must be {listing(source.designs)}.")
    return {"units": {unit: {"weights": _constraint(own)} for unit, own in by_unit.items()}}


def _constraint(w_constr: Mapping[str, Any]) -> Config:
    given = {key: value for key, value in w_constr.items() if value not in (None, "NULL")}
    if unknown := [key for key in given if key not in ("name", *_SHAPE, "Q", "Q2")]:
        raise ConfigError(
            f"w_constr: {listing(unknown)} cannot be set. The keys are name, p, dir, lb, Q and Q2."
        )
    if given.get("p") == "no norm":  # scpi_pkg asks for these keys even where they mean nothing.
        given = {key: value for key, value in given.items() if key not in ("dir", "Q")}
    shape = {key: given[key] for key in _SHAPE if key in given}
    name = given.get("name", CUSTOM if shape else "simplex")
    if name != CUSTOM:
        if name not in list(NAMED_CONSTRAINTS):
            raise ConfigError(f"w_constr: name is one of {listing(NAMED_CONSTRAINTS)}, not {name}.")
        meant = vars(NAMED_CONSTRAINTS[name]) | {
            "lb": 0 if NAMED_CONSTRAINTS[name].lb == 0 else -np.inf
        }
        if other := [key for key, value in shape.items() if value != meant[key]]:
            raise ConfigError(f"w_constr: {listing(other)} contradicts the name {name}. Give one.")
    config: Config = {key: given[key] for key in ("Q", "Q2") if key in given}
    config["constraint"] = shape if name == CUSTOM else name
    if IMITATING.get() and str(shape.get("p", name)).endswith(("L2", "ridge")):
        config["radius_rule"] = "stacked"
    return config


def _matrix(value: Any, argument: str, rows: int, columns: int | None = None) -> Floats:
    try:
        cells = np.asarray(value)
        matrix = np.where(pd.isna(cells), np.nan, cells).astype(float)
    except (TypeError, ValueError):
        raise ConfigError(f"{argument}: expected an array or DataFrame of numbers.") from None
    if matrix.ndim != 2 or matrix.shape != (rows, columns or matrix.shape[1]):
        needed = f"{rows} rows" + (f" and {columns} columns" if columns else "")
        raise ConfigError(f"{argument}: expected {needed}, but its shape is {matrix.shape}.")
    return matrix


def _places(source: Source, count: Callable[[Design], int]) -> list[slice]:
    """Each unit's rows or columns, if it has so many."""
    ends = np.cumsum([0, *map(count, source.designs.values())]).tolist()
    return list(map(slice, ends[:-1], ends[1:]))


def _diagonal_blocks(
    matrix: Floats, rows: list[slice], columns: list[slice], argument: str
) -> list[Floats]:
    blocks = [matrix[places] for places in zip(rows, columns, strict=True)]
    if not np.array_equal(block_diagonal(blocks), matrix, equal_nan=True):
        raise ConfigError(f"{argument}: it must be zero wherever it would link two treated units.")
    return blocks


def _weighting_matrix(source: Source, Vmat: Any) -> Config:
    rows = _places(source, lambda design: len(design.A))
    matrix = _matrix(Vmat, "Vmat", rows[-1].stop, rows[-1].stop)
    blocks = _diagonal_blocks(matrix, rows, rows, "Vmat")
    return _by_unit(source, "weights", "V", [block.tolist() for block in blocks])


def _in_every_period(design: Design, values: Floats) -> Floats:
    """Rows for the periods that were asked for, with zeros for any that lie between them."""
    full = np.zeros((design.n_post, *values.shape[1:]))
    full[design.reported] = values
    return full


def _predicting(design: Design) -> list[bool]:
    """Which of a unit's donors and covariates enter the equation of its outcome."""
    of_outcome = [covariate.feature in (None, design.outcome) for covariate in design.covariates]
    return [True] * len(design.donors) + of_outcome


def predictors(source: Source, P: Any) -> Config:
    """`P`. A DataFrame with the columns of the data's own P may have them in any order.

    It may also leave out the covariates of other features than the outcome, which predict nothing.
    """
    if source.effect != "unit-time":
        raise ConfigError(
            "P: the error after adoption is modelled by period, so P needs effect='unit-time'."
        )
    places, names = Frames(source).coefficients()
    labels = ["_".join(name) for name in names]
    if isinstance(P, pd.DataFrame) and set(P.columns) == set(labels):
        P = P[labels]
    rows = _places(source, lambda design: len(predicted(design)))
    columns = _places(source, lambda design: design.P.shape[1])
    matrix = _matrix(P, "P", rows[-1].stop)
    predicting = np.concatenate(list(map(_predicting, source.designs.values())))[places]
    if matrix.shape[1] == predicting.sum():
        given, matrix = matrix, np.zeros((len(matrix), len(places)))
        matrix[:, predicting] = given
    matrix = _matrix(matrix, "P", rows[-1].stop, len(places))[:, np.argsort(places)]
    blocks = _diagonal_blocks(matrix, rows, columns, "P")
    filled = map(_in_every_period, source.designs.values(), blocks)
    return _by_unit(source, "design", "P", [block.tolist() for block in filled])


def residual_regressors(source: Source, u_design: Any) -> Config:
    """`u_design`, with a row for each row of A."""
    rows = _places(source, lambda design: len(design.A))
    matrix = _matrix(u_design, "u_design", rows[-1].stop)
    used = np.array([(matrix[own] != 0).any(axis=0) for own in rows])
    if (used.sum(axis=0) > 1).any():
        raise ConfigError(
            "u_design: each treated unit needs columns of its own, zero in others' rows."
        )
    blocks = [matrix[own][:, columns].tolist() for own, columns in zip(rows, used, strict=True)]
    return _by_unit(source, "inference", "u_design", blocks)


def error_regressors(source: Source, e_design: Any) -> Config:
    """`e_design`. It needs rows for the predicted periods too, unless all its rows are equal."""
    design, *others = source.designs.values()
    if others or not design.reported.all():
        raise ConfigError("e_design: it needs one treated unit and consecutive predicted periods.")
    rows = len(design.complete(design.outcome)) + design.n_post
    argument = "e_design (a row for each fitted period, then for each predicted one)"
    if np.shape(e_design)[:1] == (len(design.A),):
        distinct = np.unique(_matrix(e_design, argument, len(design.A)), axis=0)
        e_design = np.repeat(distinct, rows, axis=0) if len(distinct) == 1 else e_design
    return _by_unit(source, "inference", "e_design", [_matrix(e_design, argument, rows).tolist()])


def given_bounds(source: Source, argument: str, bounds: Any) -> Config:
    """`w_bounds` or `e_bounds`, with a row for each row of P. An empty column is computed."""
    matrix = _matrix(bounds, argument, len(Frames(source).predictands()), 2)
    if source.effect == "time":
        rows = [slice(None)] * len(source.designs)
    else:
        rows = _places(source, lambda d: 1 if source.effect == "unit" else len(predicted(d)))
    gaps = np.isnan(matrix)
    if (gaps.any(axis=0) != gaps.all(axis=0)).any():
        raise ConfigError(f"{argument}: a column must be complete, or missing throughout.")
    values = [
        [
            None if np.isnan(side).all() else side.tolist()
            for side in np.where(gaps[:1], np.nan, _in_every_period(design, matrix[own])).T
        ]
        for design, own in zip(source.designs.values(), rows, strict=True)
    ]
    return _by_unit(source, "inference", argument, values)
