"""A covariance matrix as a mix of given ones, which takes far fewer series to estimate."""

import numpy as np

from scpi_lib.core.arrays import Floats, Ints
from scpi_lib.core.gaps import Gaps

_PERSISTENCE = (0.0, 0.5, 0.85, 1.0)


def likeliest_mix(
    columns: Floats, kernels: Floats, transform: Floats | None = None, steps: int = 15
) -> Floats:
    """The positive sum of the `kernels` under which normal `columns` of mean zero are most likely.

    The columns should be of about size 1. Each step multiplies a kernel K's weight by
    (tr(K P S P) / tr(K P))^0.9, where S is the sample covariance and P the current mix's inverse.
    Columns with gaps need a `transform` D, such as the identity, and the kernels then describe
    D times a column. S takes the gaps' conditional means, and tr(K P) loses what stays unknown.
    """
    size, flat = kernels.shape[1], kernels.reshape(len(kernels), -1)

    def covariance_of(values: Floats) -> Floats:
        return values @ values.T / values.shape[1] + 1e-6 * np.eye(size)

    if transform is None:
        sample = covariance_of(columns)
    else:
        sample, gaps = np.eye(size), Gaps(np.isnan(columns))
    mix = np.full(len(kernels), np.trace(sample) / size / len(kernels))
    for _ in range(steps):
        inverse = known = np.linalg.inv((mix @ flat).reshape(size, size))
        if transform is not None:
            precision = transform.T @ (projected := inverse @ transform)
            unknown = gaps.covariances(precision)
            sample = covariance_of(transform @ gaps.filled(columns, precision, unknown))
            known = 1.000001 * inverse - projected @ gaps.mean_covariance(unknown) @ projected.T
        mix *= (flat @ (inverse @ sample @ inverse).ravel() / (flat @ known.ravel())) ** 0.9
    return (mix @ flat).reshape(size, size)


def error_kernels(periods: Ints) -> Floats:
    """Give the covariances of lasting, fading and accumulating shocks in these periods."""
    span = np.arange(periods[-1] + 1)
    levels = [persistence ** np.abs(span[:, None] - span) for persistence in _PERSISTENCE]
    kernels = np.array([*levels, *(level.cumsum(0).cumsum(1) for level in levels)])
    kernels = kernels[:, periods[:, None], periods]
    return np.asarray(kernels / np.trace(kernels, axis1=1, axis2=2)[:, None, None] * len(periods))
