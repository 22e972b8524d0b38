"""What is computed once for an object."""

from collections.abc import Callable
from functools import wraps
from typing import Any, Generic, TypeVar, cast

Value = TypeVar("Value")
Function = TypeVar("Function", bound=Callable[..., Any])


class cached(Generic[Value]):
    """An attribute that is computed once, without a lock.

    Python 3.11's `cached_property` lets one thread compute at a time, even for different objects.
    """

    def __init__(self, compute: Callable[[Any], Value]) -> None:
        self._compute = compute
        self.__doc__ = compute.__doc__

    def __get__(self, instance: Any, owner: type | None = None) -> Value:
        if instance is None:
            return self  # type: ignore[return-value]
        value = instance.__dict__[self._compute.__name__] = self._compute(instance)
        return value


def kept_on_first(function: Function) -> Function:
    """Keep a function's results on its first argument, so that they are freed with it."""

    @wraps(function)
    def keeping(owner: Any, *others: Any) -> Any:
        kept = vars(owner).setdefault(function.__name__, {})
        if others not in kept:
            kept[others] = function(owner, *others)
        return kept[others]

    return cast(Function, keeping)
