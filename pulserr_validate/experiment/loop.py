"""The one loop that draws realisations and estimates from them.

Suites, calibrations, the bootstrap and the contract for methods all go through it.
"""

import math
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from pulserr_validate.model.events import Events
from pulserr_validate.recover.estimate import Estimate, NoResult, Status
from pulserr_validate.recover.method import Method
from pulserr_validate.recover.periodogram import Periodogram
from pulserr_validate.recover.periodogram.folding import Folded, fold
from pulserr_validate.simulation.engines.base import Engine
from pulserr_validate.simulation.seeds import Streams

_NOT_FOLDED = Folded(math.nan, math.nan, math.nan)


class Drawn(NamedTuple):
    """One simulated realisation. Only `events` may reach a method."""

    events: Events
    #: Φ, in cycles.
    phase: float
    #: Uniform numbers, for placing the search at random.
    offsets: list[float]


class Trial(NamedTuple):
    """What the methods are given for one realisation."""

    narrow: Periodogram
    #: For methods that make their own search: a range whose middle is their guess.
    guessed: Periodogram | None = None


def draw(
    engine: Engine, streams: Streams, indices: Iterable[int], offsets: int = 0, low: float = 0.0
) -> Iterator[Drawn]:
    """The realisations of those indices. Φ and the offsets are uniform from `low` to `low` + 1."""
    for index in indices:
        rng = streams.open(index)
        phase, *rest = (rng.random(1 + offsets) + low).tolist()
        yield Drawn(engine.draw(rng, phase), phase, rest)


def estimate_each(
    trials: Iterable[Trial], methods: Sequence[Method], folded: bool = False
) -> dict[str, np.ndarray]:
    """The fields of `Estimate`, and if asked of `Folded`, by name, as [method, realisation]."""
    names = Estimate._fields + (Folded._fields if folded else ())
    rows = [[_estimate(method, trial, folded) for method in methods] for trial in trials]
    table = np.array(rows, dtype=float).reshape(-1, len(methods), len(names))
    return dict(zip(names, table.T, strict=True))


def _estimate(method: Method, trial: Trial, folded: bool) -> tuple[float, ...]:
    estimate = method.apply((method.takes_guess and trial.guessed) or trial.narrow)
    if not folded:
        return estimate
    try:
        pulse = fold(trial.narrow, estimate) if estimate.status is Status.OK else _NOT_FOLDED
    except NoResult:
        pulse = _NOT_FOLDED
    return estimate + pulse
