"""Gives up on a method that hangs, by a rule that does not depend on how work is batched.

A count of time-outs as they come would depend on where each batch begins. So the rule looks at
fixed realisations, which every worker tries for itself, once.
"""

from collections.abc import Hashable, Sequence
from dataclasses import replace
from functools import lru_cache
from typing import NoReturn, Protocol

from pulserr_validate.plugins.methods import UserEstimator
from pulserr_validate.recover.estimate import NoResult, Status
from pulserr_validate.recover.method import Method
from pulserr_validate.recover.periodogram import Periodogram

TRIES = 3


class Realisations(Hashable, Protocol):
    """One cell's realisations. Cells that have the same ones compare equal."""

    def periodogram(self, realisation: int) -> Periodogram: ...


def spread_over(cells: Sequence[Realisations]) -> tuple[Realisations, ...]:
    """The cells that stand for a whole suite: its first, middle and last."""
    return tuple(cells[(len(cells) - 1) * i // (TRIES - 1)] for i in range(TRIES)) if cells else ()


def unless_hanging(method: Method, cell: Realisations, suite: Sequence[Realisations]) -> Method:
    """The method, or if each try in `suite` or `cell` times out, one that times out at once."""
    if isinstance(method.estimate, UserEstimator):
        for cells in (suite, [cell] * TRIES):
            if cells and all(_times_out(method, tried, i) for i, tried in enumerate(cells)):
                return replace(method, estimate=_timed_out)
    return method


@lru_cache(maxsize=1024)
def _times_out(method: Method, cell: Realisations, realisation: int) -> bool:
    return method.apply(cell.periodogram(realisation)).status is Status.TIMED_OUT


def _timed_out(_: Periodogram) -> NoReturn:
    raise NoResult(Status.TIMED_OUT)
