"""`scest`: weights and predictions."""

from typing import Any

from scpi_lib.compat.arguments import donor_pools, weighting
from scpi_lib.compat.differences import warn_of
from scpi_lib.compat.estimates import Run
from scpi_lib.compat.outputs import (
    Output,
    require,
    scdata_multi_output,
    scdata_output,
    scest_multi_output,
    scest_output,
)
from scpi_lib.compat.scplot import scplot
from scpi_lib.compat.scplotMulti import scplotMulti
from scpi_lib.compat.source import merged


def scest(
    df: Any, w_constr: Any = None, V: str = "separate", Vmat: Any = None, plot: bool = False
) -> Output:
    """Fit the donors' weights, and predict the outcome without treatment.

    Parameters
    ----------
    df
        The result of `scdata` or `scdataMulti`.
    w_constr
        A dictionary with a `name` (simplex, lasso, ridge, L1-L2 or ols), or with `p`, `dir` and
        `lb`; and any sizes `Q` and `Q2`. By default the simplex.
    V
        `separate` fits each treated unit well, and `pooled` their average.
    Vmat
        Your own weighting matrix, with a row and a column for each row of `A`.
    plot
        Whether the result's `plotres` holds its plot.

    Returns
    -------
    scest_output or scest_multi_output
        The data's attributes, the weights `w`, the coefficients `r`, the residuals `res`, and the
        synthetic outcome in `Y_pre_fit` and `Y_post_fit`.

    Examples
    --------
    >>> from scpi_lib import compat, datasets
    >>> data = compat.scdataMulti(
    ...     datasets.load("guns"), "state", "year", "violent", "law", units_est=["Maine"]
    ... )
    >>> round(float(compat.scest(data).w[0].sum()), 6)
    1.0
    """
    data = require(df, "df", "scdata or scdataMulti", scdata_output, scdata_multi_output)
    source = data.source
    weights = weighting(source, w_constr, V, Vmat)
    pools = donor_pools(source, weights, intervals=False)
    config = merged(weights, pools, {"inference": {"sims": 0}})
    run = Run.of(source, config, source.verbose)
    warn_of(source, **run.differences())
    kind = scest_multi_output if source.several else scest_output
    return with_plot(kind(source, run.attributes(vars(data)) | {"weighting": weights}), plot)


def with_plot(result: Output, plot: bool) -> Output:
    """With its default plot in `plotres`, if that is wanted."""
    if plot:
        result.plotres = (scplotMulti if result.source.several else scplot)(result)
    return result
