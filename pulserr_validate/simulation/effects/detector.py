"""What a detector does to the photons: dead time, and frames."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from pulserr_validate._util.arrays import Floats
from pulserr_validate._util.compiled import kernel
from pulserr_validate.model.effect import Effect, parameter
from pulserr_validate.model.source import Source


@dataclass(frozen=True)
class DeadTime(Effect):
    """A time after each recorded photon in which others are lost. It is not paralysable."""

    dead_time: float = parameter(0.0, "s", "dead time")

    def record(self, source: Source, chunks: Iterator[Floats], rng: Generator) -> Iterator[Floats]:
        live_from = -math.inf
        for times in chunks:
            kept, live_from = _drop_while_dead(times, self.dead_time, live_from)
            yield times[:kept]


@dataclass(frozen=True)
class Frames(Effect):
    """Time stamps at the middle of each frame. Those that fall outside the GTIs are lost."""

    frame_time: float = parameter(0.0, "s", "frame time")

    def record(self, source: Source, chunks: Iterator[Floats], rng: Generator) -> Iterator[Floats]:
        for times in chunks:
            stamps = (np.floor(times / self.frame_time) + 0.5) * self.frame_time
            yield stamps[source.window.contains(stamps)]


@kernel
def _drop_while_dead(times: Floats, dead_time: float, live_from: float) -> tuple[int, float]:
    kept = 0
    for time in times:
        if time >= live_from:
            times[kept] = time
            kept += 1
            live_from = time + dead_time
    return kept, live_from
