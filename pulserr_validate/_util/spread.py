"""Work that may be shared among workers, by code that knows nothing of them."""

from collections.abc import Callable, Sequence
from typing import Any

#: Takes a function, its items and the rough seconds that all would take on one core. Returns the
#: function's result for each item, in their order. The function must pickle, and may run twice.
Spread = Callable[[Callable[[Any], Any], Sequence[Any], float], list[Any]]


def here(function: Callable[[Any], Any], items: Sequence[Any], _seconds: float) -> list[Any]:
    """The `Spread` that does everything in this process."""
    return [function(item) for item in items]
