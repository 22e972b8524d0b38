"""How kernels are compiled, and the sine and cosine that they share."""

from collections.abc import Callable
from math import factorial, pi
from typing import Any, TypeVar, cast

import numba
import numpy as np

Function = TypeVar("Function", bound=Callable[..., Any])

# Reordered sums are what lets reductions use vector instructions. NaN and infinity keep their
# meaning.
_OPTIONS: dict[str, Any] = {
    "nogil": True,
    "error_model": "numpy",
    "fastmath": {"reassoc", "contract", "nsz", "arcp"},
}


def kernel(function: Function) -> Function:
    """Compile on first use, and cache on disk wherever numba finds a folder to write to.

    Call a kernel with one set of argument types only: processes that compile different ones at
    the same time can mix up numba's cache.
    """
    try:
        return cast(Function, numba.njit(cache=True, **_OPTIONS)(function))
    except RuntimeError:
        return cast(Function, numba.njit(**_OPTIONS)(function))


_SINE = tuple((-1) ** m * pi ** (2 * m + 1) / factorial(2 * m + 1) for m in range(8))
_COSINE = tuple((-1) ** m * pi ** (2 * m) / factorial(2 * m) for m in range(8))


@numba.njit(forceinline=True, nogil=True, fastmath={"contract"})
def cos_sin(turns: float) -> tuple[float, float]:
    """cos and sin of 2π·turns, to 2e-10. Unlike the C library's, these vectorise."""
    x = turns - np.rint(turns)
    y = x * x
    a, b = _SINE, _COSINE
    sine = a[3] + y * (a[4] + y * (a[5] + y * (a[6] + y * a[7])))
    cosine = b[3] + y * (b[4] + y * (b[5] + y * (b[6] + y * b[7])))
    # The series are for half the angle, where they converge twice as fast.
    sine = x * (a[0] + y * (a[1] + y * (a[2] + y * sine)))
    cosine = b[0] + y * (b[1] + y * (b[2] + y * cosine))
    return 1.0 - 2.0 * sine * sine, 2.0 * sine * cosine
