"""Names for the array types in signatures, and a mean in logarithms."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Complexes = NDArray[np.complex128]
Integers = NDArray[np.int64]
Words = NDArray[np.uint64]


def log_mean_exp(logarithms: Floats, axis: tuple[int, ...] | None = None) -> Floats:
    """The logarithm of the mean of their exponentials. SciPy's is slow on small arrays."""
    top = logarithms.max(axis=axis, keepdims=True)
    means = np.exp(logarithms - top).sum(axis=axis) * (top.size / logarithms.size)
    return np.asarray(top.squeeze(axis) + np.log(means))
