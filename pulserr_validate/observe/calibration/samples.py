"""Three ways to get many measurements from one observation: segments, random sets and a twin.

A random set shares its photons with the whole, so its distance from the whole's result is stored
divided by √(1 − 1/K), for K sets.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np

from pulserr_validate._util.arrays import Floats
from pulserr_validate.experiment import loop
from pulserr_validate.model import profiles
from pulserr_validate.model.clocks import from_live, to_live
from pulserr_validate.model.events import Events, photons_in
from pulserr_validate.model.source import MAX_CYCLES, Source
from pulserr_validate.model.window import Window, intersection
from pulserr_validate.recover.estimate import Estimate
from pulserr_validate.recover.periodogram import Periodogram
from pulserr_validate.recover.periodogram.folding import fourier_coefficients
from pulserr_validate.simulation.engines import ENGINES
from pulserr_validate.simulation.engines.base import Resolution
from pulserr_validate.simulation.seeds import Streams

#: The share of a segment that must be good time.
LEAST_FILLING = 0.9
_FEWEST_TWIN_HARMONICS = 4
#: The most segments whose overlaps are worked out.
_DENSE = 1000


class SampleSource(Protocol):
    def draw(self, start: int, stop: int) -> Iterator[Events]:
        """Samples `start` to `stop`; each is the same whatever the batch."""

    def effective(self, count: int) -> float:
        """How many independent samples `count` of these are worth, for a measure of scatter."""


@dataclass(frozen=True)
class Segments:
    """Overlapping stretches of one length."""

    events: Events
    length: float
    starts: Floats

    def window(self, index: int) -> Window:
        start = self.starts[index]
        return Window(intersection(self.events.gti, [[start, start + self.length]]))

    def draw(self, start: int, stop: int) -> Iterator[Events]:
        return (photons_in(self.events, self.window(index)) for index in range(start, stop))

    def effective(self, count: int) -> float:
        """A frequency is a slope of phase, and slopes fitted over stretches a share u of their
        length apart have the correlation ρ = 1 − 3u + 2u³. Their squares have ρ²."""
        starts = self.starts[:: math.ceil(count / _DENSE)]
        apart = (np.abs(starts[:, None] - starts) / self.length).clip(max=1.0)
        return starts.size**2 / float(((1 - 3 * apart + 2 * apart**3) ** 2).sum())

    @cached_property
    def most_effective(self) -> float:
        """What any number of segments of this length would be worth."""
        dense = cut_segments(self.events, self.length, _DENSE) or self
        return max(each.effective(each.starts.size) for each in (dense, self))


def cut_segments(events: Events, length: float, count: int) -> Segments | None:
    """`count` segments spread evenly over the places where one fits, if there are any."""
    window = events.window
    starts = from_live(window, np.linspace(0, window.exposure, 50 * count + 1000))
    filling = (to_live(window, starts + length) - to_live(window, starts)) / length
    starts = starts[(filling >= LEAST_FILLING) & (starts + length <= window.stop)]
    if not starts.size:
        return None
    return Segments(events, length, starts[np.linspace(0, starts.size - 1, count).astype(int)])


@dataclass(frozen=True)
class RandomSets:
    """The photons dealt at random into disjoint sets, again and again."""

    events: Events
    sets: int
    seed: int

    def draw(self, start: int, stop: int) -> Iterator[Events]:
        times, streams = self.events.times, Streams(self.seed, "sets", self.sets)
        for index in range(start, stop):
            deal, hand = divmod(index, self.sets)
            if index == start or hand == 0:
                owners = streams.open(deal).integers(self.sets, size=times.size, dtype=np.uint8)
                order = np.argsort(owners, kind="stable")
                hands = np.split(order, np.cumsum(np.bincount(owners, minlength=self.sets)))
            yield self.events.subset(hands[hand], self.events.window)

    def effective(self, count: int) -> float:
        """The sets of one deal must average to the whole, which costs one of them."""
        return count * (1 - 1 / self.sets)


@dataclass(frozen=True)
class Twins:
    """Fresh simulations of a source."""

    source: Source
    engine: str
    resolution: Resolution
    seed: int

    def draw(self, start: int, stop: int) -> Iterator[Events]:
        engine = ENGINES[self.engine](self.source, self.resolution)
        drawn = loop.draw(engine, Streams(self.seed, "twin"), range(start, stop))
        return (one.events for one in drawn)

    def effective(self, count: int) -> float:
        return count


def twin_of(periodogram: Periodogram, estimate: Estimate) -> Source:
    """A steady source with the observation's folded profile, mean rate and GTIs.

    Where the observation has more cycles than a simulation may, it spins more slowly. With so many,
    no error of the frequency depends on the frequency.
    """
    window = periodogram.events.window
    harmonics = max(periodogram.harmonics, _FEWEST_TWIN_HARMONICS)
    terms = fourier_coefficients(periodogram, estimate, harmonics)
    rate = terms[0].real
    # Noise adds to every harmonic's power, and would make the twin's pulse too sharp.
    terms[1:] *= np.sqrt((1 - rate / window.exposure / abs(terms[1:]) ** 2).clip(min=0.0))
    rates = np.fft.irfft(terms, profiles.TABLE_BINS, norm="forward").clip(min=0.0)
    rates *= rate / rates.mean()
    floor, height = float(rates.min()), float(np.ptp(rates))
    return Source(
        profiles.table((rates - floor) / height, name="folded"),
        a=floor,
        b=height,
        f0=min(estimate.frequency, 0.9 * MAX_CYCLES / window.span),
        window=Window(window.gti - window.start),
    )
