"""What an estimator may declare that it can do. A study that asks for more is refused."""

from enum import Enum


class Capability(Enum):
    """Something that an estimator declares, under `supports`, that it can do.

    A study that needs more is refused, so that no option is ignored in silence. Each member's value
    ends the refusal's sentence "It needs an estimator that ...".

    Attributes
    ----------
    PLACEBOS
        Any donor can take the treated unit's place. Calibrated intervals and the placebo and
        leave-two-out tests need that.
    ANY_PERIODS
        It fits on any set of periods, whatever their order. The conformal test and the t-test
        need that.
    PAPER_BOUNDS
        It consists of donor weights alone, which `inference.method: scpi` needs.
    INTERCEPT
        It fits an intercept, as `design.constant` asks.
    COVARIATES
        It adjusts for the covariates of `design.cov_adj`.
    FEATURES
        It matches on several `design.features`, weighted by `weights.V`.
    PREDICTORS
        It matches on `weights.predictors`.
    CONSTRAINTS
        It takes other values of `weights.constraint` and `weights.Q` than the defaults.
    AUGMENTATION
        `weights.augment` can correct it by a ridge regression.
    POOLING
        It fits several units at once, as `weights.V: pooled` asks.
    MANY_DONORS
        It holds no matrix of donors by donors, so it can take a very large pool.
    FORECASTS
        It forecasts a unit from its own recent past and from earlier years, and so allows for
        regression to the mean. `design.selection_periods` needs that. Its fit is judged by its
        errors out of sample.
    GAPS
        It uses each donor in the periods in which it has a value, so its designs may hold NaN
        anywhere. `design.missing: keep` and `design.donor_pool: until_treated` need that.

    Examples
    --------
    >>> from scpi_lib import Capability, Estimator
    >>> class Timeless(Estimator):
    ...     name = "timeless"
    ...     supports = frozenset({Capability.PLACEBOS, Capability.ANY_PERIODS})
    >>> print(Capability.ANY_PERIODS.value)
    can be refitted on any set of periods, and treats them all alike
    """

    PLACEBOS = "can be refitted with any one donor as the treated unit"
    ANY_PERIODS = "can be refitted on any set of periods, and treats them all alike"
    PAPER_BOUNDS = "consists of donor weights alone, since the paper bounds no other error"
    INTERCEPT = "fits an intercept"
    COVARIATES = "adjusts for covariates"
    FEATURES = "matches on several weighted features"
    PREDICTORS = "matches on predictors"
    CONSTRAINTS = "takes other weights than those on the simplex with Q = 1"
    AUGMENTATION = "can be corrected by a ridge regression"
    POOLING = "fits several units at once"
    MANY_DONORS = "holds no matrix of donors by donors"
    GAPS = "uses each donor in just the periods in which it has a value"
    FORECASTS = "forecasts a unit from its own past, and so allows for regression to the mean"
