"""What an estimator may declare that it can do. A study that asks for more is refused."""

from enum import Enum


class Capability(Enum):
    """Each value ends the sentence "It needs an estimator that ..."."""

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
