"""`scdataMulti`: the matrices for several treated units."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from scpi_lib.compat.differences import warn_of
from scpi_lib.compat.frames import Frames, data_attributes
from scpi_lib.compat.horizons import horizons
from scpi_lib.compat.outputs import scdata_multi_output
from scpi_lib.compat.source import (
    Calendar,
    Config,
    Source,
    checked_frame,
    listed,
    matching,
    merged,
    predicted,
    used_columns,
    whole_number,
)
from scpi_lib.core.names import find, listing, resolve
from scpi_lib.data.switches import read_switch
from scpi_lib.errors import ConfigError, DataError


def scdataMulti(
    df: Any,
    id_var: str,
    time_var: str,
    outcome_var: str,
    treatment_var: str,
    features: Any = None,
    cov_adj: Any = None,
    cointegrated_data: Any = False,
    post_est: int | str | None = None,
    units_est: Any = None,
    donors_est: Any = None,
    anticipation: Any = 0,
    effect: str = "unit-time",
    constant: Any = False,
    verbose: bool = True,
) -> scdata_multi_output:
    """Prepare a panel with staggered adoption for `scest` and `scpi`.

    Parameters
    ----------
    df
        A DataFrame with a row for each unit and period.
    id_var
        The column that names the units.
    time_var
        The column of periods, which are numbers or dates.
    outcome_var
        The outcome's column.
    treatment_var
        The column that is 1 from adoption on, and 0 before.
    features
        The columns to match on, inside a dictionary: with one key for all treated units, or a key
        for each.
    cov_adj
        As in `scdata`, inside such a dictionary.
    donors_est
        The list of donors, inside such a dictionary.
    cointegrated_data, anticipation, constant
        As in `scdata`: one value, or a dictionary by treated unit.
    post_est
        How many periods to predict, those of anticipation included. By default all. With dates it
        may be a span of years, months, weeks, days or hours, such as `"10 years"`.
    units_est
        The treated units to study. By default all.
    effect
        `unit-time`, `unit` for averages over time, or `time` for averages over units. The last
        takes only donors that are never treated, and the others also those treated later.
    verbose
        Whether `scest` gives the study's warnings.

    Returns
    -------
    scdata_multi_output
        As from `scdata`, with a block in each matrix for each unit.

    Examples
    --------
    >>> from scpi_lib import compat, datasets
    >>> data = compat.scdataMulti(
    ...     datasets.load("guns"), "state", "year", "violent", "law",
    ...     units_est=["Maine", "Oregon"], post_est=3,
    ... )
    >>> data.T1_outcome
    {'Maine': 3, 'Oregon': 3}
    """
    if effect not in ("unit-time", "unit", "time"):
        raise ConfigError(f"effect: got {effect!r}, but expected unit-time, unit or time.")
    named = {"id_var": id_var, "time_var": time_var, "outcome_var": outcome_var}
    given = checked_frame(df, **named, treatment_var=treatment_var)
    switches = {value: read_switch(value) for value in given[treatment_var].dropna().unique()}
    if other := [value for value, on in switches.items() if on is None]:
        raise DataError(f'treatment_var: "{treatment_var}" must be 0 or 1, not {listing(other)}.')
    given[treatment_var] = pd.to_numeric(given[treatment_var].astype(object).map(switches))
    calendar, known = Calendar.of(given[time_var]), set(given[id_var])
    frame = given.assign(**{time_var: calendar.numbers(given[time_var])})
    adoption = frame[frame[treatment_var].isin([1])].groupby(id_var)[time_var].min()
    units = list(adoption.index)
    if units_est is not None:
        units = [
            resolve(u, units, "treated unit", "units_est") for u in listed(units_est, "units_est")
        ]
    if not units:
        raise DataError(f'There is no unit to study: none has "{treatment_var}" equal to 1.')

    def of(unit: str, argument: str, value: Any) -> Any:
        return _of_unit(unit, argument, value, units, known)

    own, early, repaired = {}, {}, False
    for unit in units:
        design, differs = matching(
            outcome_var, of(unit, "features", features), of(unit, "cov_adj", cov_adj)
        )
        design["constant"] = of(unit, "constant", constant)
        design["cointegrated"] = of(unit, "cointegrated_data", cointegrated_data)
        if (donors := of(unit, "donors_est", donors_est)) is not None:
            names = {resolve(d, known, "unit", "donors_est") for d in listed(donors, "donors_est")}
            design["donors"] = sorted(names)
        early[unit] = whole_number(of(unit, "anticipation", anticipation), "anticipation", 0)
        own[unit], repaired = design, repaired or differs
    wanted = {*named.values(), *(name for d in own.values() for name in used_columns(frame, d))}
    periods = np.unique(frame[time_var])
    adopts = dict(zip(units, np.searchsorted(periods, adoption[units]).tolist(), strict=True))
    starts = {unit: max(adopts[unit] - early[unit], 0) for unit in units}
    positions = np.searchsorted(periods, frame[time_var])
    moved = (frame[id_var].map(starts) <= positions) & (positions < frame[id_var].map(adopts))
    treated = frame[treatment_var].astype(float).mask(moved, 1.0)
    frame = frame.loc[:, frame.columns.isin(wanted)].assign(**{treatment_var: treated})

    horizon, other_horizon = None, False
    if post_est is not None:
        by_unit, other_horizon = horizons(post_est, calendar, periods, starts)
        horizon = min(by_unit.values())
        if effect != "time" and horizon < max(by_unit.values()):
            own = {unit: design | {"horizon": by_unit[unit]} for unit, design in own.items()}
    config: Config = {
        "data": {"unit": id_var, "time": time_var, "outcome": outcome_var},
        "design": {
            "treated": units,
            "horizon": horizon,
            "donor_pool": "never_treated" if effect == "time" else "not_yet_treated",
        },
    }
    config["data"]["treatment"] = treatment_var
    if all(design == own[units[0]] for design in own.values()):
        config["design"] |= own[units[0]]
    else:
        config["units"] = {unit: {"design": design} for unit, design in own.items()}
    source = Source(frame, config, calendar, effect, True, verbose)
    lengths = {len(predicted(design)) for design in source.designs.values()}
    if effect == "time" and len(lengths) > 1:
        source = replace(source, config=merged(config, {"design": {"horizon": min(lengths)}}))
    labels = {id_var: "__ID", time_var: "__time", treatment_var: "__Treatment"}
    attributes = data_attributes(source) | {
        "P_diff": _mean_changes(source),
        "Y_df": given[[*labels, outcome_var]].rename(columns=labels),
        "features": {"features": [outcome_var]} if features is None else features,
        "units_est": units,
        "anticipation": {unit: early[unit] for unit in source.designs},
    }
    barred = _anticipating(source, own, starts, adopts)
    warn_of(
        source,
        pairing=repaired,
        trend=source.trend_steps_differently,
        horizon=other_horizon,
        anticipating=barred and listing(barred),
    )
    return scdata_multi_output(source, attributes)


def _of_unit(unit: str, argument: str, value: Any, units: list[str], known: set[str]) -> Any:
    """An argument's value for one unit. A lone key stands for all units."""
    if not isinstance(value, Mapping):
        return value
    by_unit = {find(key, known): item for key, item in value.items()}
    if unit in by_unit:
        return by_unit[unit]
    if len(value) == 1:
        return next(iter(value.values()))
    raise ConfigError(
        f"{argument}: give one key for all units, or one for each. "
        f"There is none for {listing(name for name in units if name not in by_unit)}."
    )


def _anticipating(
    source: Source, own: dict[str, Config], starts: dict[str, int], adopts: dict[str, int]
) -> list[str]:
    """The units that `scpi_pkg` would keep as donors, and that their anticipation bars here.

    `starts` and `adopts` give the positions at which each unit's anticipation and treatment begin.
    """
    if source.effect == "time":
        return []
    barred = set()
    for unit, design in source.designs.items():
        last = starts[unit] + len(predicted(design)) - 1
        allowed = set(own[unit].get("donors", starts)) - {unit}
        barred |= {name for name in allowed & set(starts) if starts[name] <= last < adopts[name]}
    return sorted(barred)


def _mean_changes(source: Source) -> pd.DataFrame | None:
    """`P_diff`: for averages over time of cointegrated data, P with the donors' changes."""
    designs = source.designs.values()
    if source.effect != "unit" or not any(design.cointegrated for design in designs):
        return None
    blocks = [design.P.copy() for design in designs]
    for design, block in zip(designs, blocks, strict=True):
        if design.cointegrated:
            block[:, : len(design.donors)] -= design.donor_outcomes[design.post - 1]
    return Frames(source).predictors(blocks)
