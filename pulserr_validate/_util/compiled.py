"""How kernels are compiled, and the sine and cosine that they share."""

import hashlib
import inspect
import sys
from collections.abc import Callable
from functools import cache
from math import factorial, pi
from types import ModuleType
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core.registry import cpu_target
from numba.extending import register_jitable

Function = TypeVar("Function", bound=Callable[..., Any])

# Reordered sums are what lets reductions use vector instructions. NaN and infinity keep their
# meaning.
_OPTIONS: dict[str, Any] = {
    "nogil": True,
    "error_model": "numpy",
    "fastmath": {"reassoc", "contract", "nsz", "arcp"},
}
# For each module with compiled code, a digest of all that the code can depend on.
_DIGESTS: dict[str, str] = {}


def kernel(function: Function) -> Function:
    """Compile on first use, and cache on disk wherever numba finds a folder to write to.

    Call a kernel with one set of argument types only: processes that compile different ones at
    the same time can mix up numba's cache.
    """
    # Numba notices a change only in the kernel's own file, but names the cache after the function.
    function.__qualname__ += f"_{_digest(function.__module__)}_{_target()}"
    try:
        return cast(Function, numba.njit(cache=True, **_OPTIONS)(function))
    except RuntimeError:
        return cast(Function, numba.njit(**_OPTIONS)(function))


def inlined(function: Function) -> Function:
    """Let kernels use a function as if it were written out in them. It stays plain Python."""
    _digest(function.__module__)
    register_jitable(inline="always")(function)
    return function


@cache
def _target() -> str:
    """A digest of the kind of CPU that code is compiled for, and of the compiler's version.

    Numba numbers a function's files as they come, without a lock. Two kinds of node that filled
    one cache at once could both take the first number, and one would load the other's code.
    """
    return _short((cpu_target.target_context.codegen().magic_tuple(), numba.__version__))


def _digest(name: str) -> str:
    """A digest of a module's source, and of the numbers and compiled code that it has imported."""
    if name not in _DIGESTS:
        module = sys.modules[name]
        values = list(vars(module).values())
        for value in vars(module).values():
            if isinstance(value, ModuleType) and value.__name__.startswith("pulserr_validate."):
                values += vars(value).values()
        numbers = [value for value in values if _is_numeric(value)]
        code = [_DIGESTS.get(getattr(value, "__module__", "")) for value in values]
        _DIGESTS[name] = _short((inspect.getsource(module), numbers, list(filter(None, code))))
    return _DIGESTS[name]


def _short(value: object) -> str:
    return hashlib.sha256(repr(value).encode()).hexdigest()[:8]


def _is_numeric(value: object) -> bool:
    if isinstance(value, tuple):
        return all(map(_is_numeric, value))
    return isinstance(value, int | float)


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


# Every module with compiled code imports from this one, and so depends on it.
_digest(__name__)
