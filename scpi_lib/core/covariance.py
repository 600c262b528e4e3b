"""A covariance matrix as a mix of given ones, which takes far fewer series to estimate."""

import numpy as np

from scpi_lib.core.arrays import Floats

_STEPS = 15


def likeliest_mix(columns: Floats, kernels: Floats) -> Floats:
    """The positive sum of the `kernels` under which normal `columns` of mean zero are most likely.

    The columns should be of about size 1. Each step multiplies a kernel K's weight by
    (tr(K P S P) / tr(K P))^0.9, where S is the sample covariance and P the current mix's inverse.
    """
    sample = columns @ columns.T / columns.shape[1] + 1e-6 * np.eye(len(columns))
    flat = kernels.reshape(len(kernels), -1)
    mix = np.full(len(kernels), np.trace(sample) / len(sample) / len(kernels))
    for _ in range(_STEPS):
        inverse = np.linalg.inv((mix @ flat).reshape(sample.shape))
        mix *= (flat @ (inverse @ sample @ inverse).ravel() / (flat @ inverse.ravel())) ** 0.9
    return (mix @ flat).reshape(sample.shape)
