"""What every engine is, and the conversions between time, phase and counts that they share."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from pulserr_validate._util.arrays import Floats
from pulserr_validate._util.compiled import kernel
from pulserr_validate.model.events import Events
from pulserr_validate.model.phase import lag_at, phase_at
from pulserr_validate.model.profiles import TABLE_BINS
from pulserr_validate.model.source import Source

Phase = TypeVar("Phase", float, Floats)


@dataclass(frozen=True)
class Resolution:
    """What the data must resolve: this many harmonics, this far from the truth in units of 1/T."""

    harmonics: int = 1
    reach: float = 2.0


class Engine(ABC):
    """A way to draw realisations of one source."""

    #: Whether its events have arrival times, and not only counts.
    gives_times = True
    #: Whether it draws a source's effects, and not only Poisson photons.
    draws_effects = False

    def __init__(self, source: Source, resolution: Resolution | None = None) -> None:
        self.source = source
        self.resolution = resolution or Resolution()
        shares = np.r_[0.0, np.cumsum(source.rates)]
        #: The share of a cycle's photons that arrive before each edge of the profile's table.
        self.shares = shares / shares[-1]
        lags = source.window.gti - source.window.centre
        #: The phase at each GTI's ends, less the phase at the window's centre.
        self.gti_phases = phase_at(lags, source.f0, source.fdot)

    @classmethod
    @abstractmethod
    def objection(cls, source: Source, resolution: Resolution) -> str | None:
        """Which of its own limits that source is past, or None."""

    @classmethod
    @abstractmethod
    def cost(cls, source: Source, resolution: Resolution) -> tuple[float, float]:
        """The seconds that a draw takes, roughly, and the number of points that it gives."""

    @classmethod
    def sampling(cls, source: Source, resolution: Resolution) -> tuple[float, ...]:
        """All that the resolution decides of the draws: where this is equal, so are they."""
        return ()

    @classmethod
    @abstractmethod
    def memory(cls, source: Source, resolution: Resolution) -> float:
        """The bytes that a draw takes at its peak, roughly, while the last one is still held."""

    @abstractmethod
    def draw(self, rng: np.random.Generator, phase: float) -> Events:
        """One realisation, with Φ = `phase` in cycles."""

    def central_phase(self, phase: Phase) -> Phase:
        """The pulse phase at the window's centre."""
        return (self.source.f0 * self.source.window.centre + phase) % 1.0


def phase_bins(source: Source, harmonics: int) -> int:
    """The phase bins at which a harmonic's variance grows by at most 0.3% (k = 1) or 1.3%.

    Binning adds (πk/bins)²/3 of it under weak modulation. Narrow pulses gather the photons where
    the harmonic is flat, which leaves less variance for the same addition.
    """
    doubled = source.amplitudes(2 * harmonics)[1::2].tolist()
    contrasts = (min(amplitude / (2 * source.mean_rate), 1 - 1e-6) for amplitude in doubled)
    return max(
        round(16 * max(k, 2) * math.sqrt((1 + contrast) / (1 - contrast)))
        for k, contrast in enumerate(contrasts, start=1)
    )


@kernel
def to_times(phases: Floats, f0: float, fdot: float, centre: float) -> None:
    """Turn phases from the window's centre into times, in place.

    Within a longer loop, the compiler would take `lag_at`'s square root even for a steady pulsar.
    """
    for j in range(len(phases)):
        phases[j] = centre + lag_at(phases[j], f0, fdot)


@kernel
def cycles_of_counts(phase: float, shares: Floats) -> float:
    """∫ λ/ā dφ from 0 to `phase`."""
    whole = np.floor(phase)
    place = (phase - whole) * TABLE_BINS
    index = min(int(place), TABLE_BINS - 1)
    return whole + shares[index] + (place - index) * (shares[index + 1] - shares[index])
