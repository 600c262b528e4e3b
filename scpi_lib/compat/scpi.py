"""`scpi`: prediction intervals."""

import warnings
from typing import Any

import numpy as np

from scpi_lib.compat import arguments
from scpi_lib.compat.differences import IMITATING, warn_of
from scpi_lib.compat.estimates import Run
from scpi_lib.compat.intervals import interval_attributes
from scpi_lib.compat.outputs import (
    Output,
    require,
    scdata_multi_output,
    scdata_output,
    scest_multi_output,
    scest_output,
    scpi_multi_output,
    scpi_output,
)
from scpi_lib.compat.printing import INTERVALS
from scpi_lib.compat.scest import with_plot
from scpi_lib.compat.source import Config, merged, whole_number
from scpi_lib.errors import ConfigError
from scpi_lib.options import MAIN
from scpi_lib.uncertainty.scpi.binding import l2_binds

_DATA = (scdata_output, scdata_multi_output)
_FITS = (scest_output, scest_multi_output)


def scpi(
    data: Any,
    w_constr: Any = None,
    V: str = "separate",
    Vmat: Any = None,
    P: Any = None,
    u_missp: bool = True,
    u_sigma: str = "HC1",
    u_order: int = 1,
    u_lags: int = 0,
    u_design: Any = None,
    u_alpha: float = 0.05,
    e_method: str = "all",
    e_order: int = 1,
    e_lags: int = 0,
    e_design: Any = None,
    e_alpha: float = 0.05,
    sims: int = 200,
    rho: Any = None,
    rho_max: float = 0.2,
    cores: int | None = None,
    plot: bool = False,
    w_bounds: Any = None,
    e_bounds: Any = None,
    force_joint_PI_optim: bool = False,
    verbose: bool = True,
    pass_stata: bool = False,
) -> Output:
    """Fit the weights, and bound the outcome without treatment.

    The intervals' level is 1 - `u_alpha` - `e_alpha`. `numpy.random.seed` makes them repeatable.

    Parameters
    ----------
    data
        The result of `scdata` or `scdataMulti`, or that of `scest`, whose weights are then kept.
    w_constr, V, Vmat, plot
        As in `scest`.
    P
        Your own predictors, in the shape of the data's `P`. The covariates of other features than
        the outcome may be left out.
    u_missp
        Whether the residuals' mean is modelled, instead of taken as zero.
    u_sigma
        The correction of the residuals' variance, from HC0 to HC4.
    u_order
        The polynomial order of the model of the residuals' mean.
    u_lags
        How many lags that model has.
    u_alpha
        The error rate of the bounds on the error from estimating the weights.
    sims
        How many simulated draws those bounds rest on.
    rho
        The threshold under which a weight counts as zero: a number, or type-1, type-2 or type-3. By
        default type-2.
    rho_max
        The largest threshold that such a rule may give.
    e_method
        How the shocks after adoption are bounded: gaussian, ls, qreg or all.
    e_order
        The polynomial order of the model of those shocks.
    e_lags
        How many lags that model has.
    e_alpha
        The error rate of the bounds on those shocks.
    u_design
        Your own regressors for the residuals' mean, with a row for each row of `A`.
    e_design
        Your own regressors for the shocks, with a row for each fitted and then each predicted
        period. If all rows are equal, those of `A` suffice.
    w_bounds
        Your own bounds on the error from estimating the weights, as a lower and an upper column
        with a row for each row of `P`.
    e_bounds
        Your own bounds on the shocks, in the same form.
    cores
        How many processes share the work. By default one.
    force_joint_PI_optim
        Whether an average over units is bounded under one constraint for all of them.
    verbose
        Whether to give the study's warnings, and a progress bar.
    pass_stata
        Must be False.

    Returns
    -------
    scpi_output or scpi_multi_output
        The attributes from `scest`; the intervals `CI_in_sample`, `CI_all_gaussian`, `CI_all_ls`
        and `CI_all_qreg`; the same less the prediction in `bounds`; and their ingredients.

    Examples
    --------
    >>> from scpi_lib import compat, datasets
    >>> data = compat.scdataMulti(
    ...     datasets.load("guns"), "state", "year", "violent", "law", units_est=["Maine"]
    ... )
    >>> list(compat.scpi(data, e_method="gaussian").CI_all_gaussian.columns)
    ['Lower', 'Upper', 'Length']
    """
    data = require(data, "data", "scdata, scdataMulti or scest", *_DATA, *_FITS)
    source = data.source
    several = len(source.designs) > 1
    if pass_stata:
        raise ConfigError("pass_stata is for the Stata package's own use, and must be False.")
    if e_method not in ("all", *INTERVALS):
        raise ConfigError(f"e_method: got {e_method!r}, but expected gaussian, ls, qreg or all.")
    if u_design is not None and not u_missp:
        raise ConfigError("u_design models the residuals' mean, which u_missp=False takes as zero.")
    averaged = several and source.effect == "time"
    first, *others = INTERVALS if e_method == "all" else [e_method]
    echoed: Config = {"u_missp": u_missp, "u_sigma": u_sigma, "u_order": u_order, "u_lags": u_lags}
    echoed |= {"u_alpha": u_alpha, "e_order": e_order, "e_lags": e_lags, "e_alpha": e_alpha}
    echoed["sims"] = whole_number(sims, "sims", 1)
    inference = echoed | {
        "e_method": first,
        "rho": "type-2" if rho is None else rho,
        "rho_max": rho_max,
        "unit_average_bound": "joint" if force_joint_PI_optim and averaged else "separate",
        "seed": np.random.randint(2**31 - 1),  # noqa: NPY002 (Scripts seed the global generator.)
        "ingredients": True,
    }
    if IMITATING.get():
        inference["l2_relaxation"] = "scpi_pkg"
        inference["conventions"] = "scpi_pkg" if several else "paper"
    weights = _weighting(data, w_constr, V, Vmat)
    pools = arguments.donor_pools(source, weights, intervals=True)
    configs: list[Config] = [weights, pools, {"inference": inference}]
    if others:
        own = {name: {"inference": {"e_method": name, "ingredients": False}} for name in others}
        configs.append({"scenarios": own})
    for matrix, keys in (
        (P, arguments.predictors),
        (u_design, arguments.residual_regressors),
        (e_design, arguments.error_regressors),
    ):
        configs += [] if matrix is None else [keys(source, matrix)]
    for name, bounds in {"w_bounds": w_bounds, "e_bounds": e_bounds}.items():
        configs += [] if bounds is None else [arguments.given_bounds(source, name, bounds)]

    run = Run.of(source, merged(*configs), verbose, 1 if cores is None else cores)
    found = run.attributes(vars(data)) | echoed
    found |= interval_attributes(run, {first: MAIN} | {name: name for name in others})
    found |= {"e_method": e_method, "u_user": u_design is not None, "e_user": e_design is not None}
    warn_of(
        source,
        **run.differences(),
        unit_averages=averaged,
        forced_joint=force_joint_PI_optim and several and not averaged,
        shared_models=several,
        l2_relaxation=any(
            run.options(unit).shape.p == "L2" or l2_binds(fit, found["rho"][unit])
            for unit, fit in zip(source.designs, run.fits, strict=True)
        ),
    )
    return with_plot((scpi_multi_output if source.several else scpi_output)(source, found), plot)


def _weighting(data: Output, w_constr: Any, V: Any, Vmat: Any) -> Config:
    """The weights' keys. After `scest` they are its own, which give the same weights again."""
    asked = arguments.weighting(data.source, w_constr, V, Vmat)
    if not isinstance(data, _FITS):
        return asked
    if (w_constr is not None or V != "separate" or Vmat is not None) and asked != data.weighting:
        warnings.warn(
            "scpi keeps the weights of scest, so w_constr, V and Vmat are not used. To fit other "
            "weights, give scpi the result of scdata or scdataMulti.",
            stacklevel=3,
        )
    return data.weighting
