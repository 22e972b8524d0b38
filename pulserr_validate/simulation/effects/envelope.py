"""A pulse that fades, bursts, or switches on and off, at a constant mean rate.

The shapes are a `box` around the peak; `linear` flanks down to zero; a `gauss`; a `burst`, which
decays exponentially after a rise ten times as fast; `random` stretches, whose lengths and waits are
exponential, scaled to give the fraction exactly; and `regular` ones. The envelope stands still in a
gap. The laws for the last two hold in the limit of many episodes, and those of fdot, the phase, the
amplitude and leakage are NaN.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from pulserr_validate._util.arrays import Floats
from pulserr_validate.model.effect import Curve, Effect, PulseChange, parameter
from pulserr_validate.model.source import Source
from pulserr_validate.model.window import Window


class _Shape(NamedTuple):
    """One side of an envelope, at a distance from its peak in units of its width."""

    amplitude: Curve
    #: The integral of the amplitude's square, from the peak.
    power: Callable[[float], float]
    #: Where it has died away.
    reach: float = 1.0
    #: The width before the peak, over that after it.
    rise: float = 1.0


_SHAPES = {
    "box": _Shape(lambda u: np.where(u <= 1, 1.0, 0.0), lambda u: min(u, 1)),
    "linear": _Shape(lambda u: (1 - u).clip(min=0), lambda u: (1 - max(1 - u, 0) ** 3) / 3),
    "gauss": _Shape(lambda u: np.exp(-u * u / 2), lambda u: math.pi**0.5 / 2 * math.erf(u), 5.0),
    "burst": _Shape(lambda u: np.exp(-u), lambda u: -math.expm1(-2 * u) / 2, 10.0, 0.1),
}
#: The envelopes that switch on many times, and have no peak.
EPISODIC = ("random", "regular")
_SAMPLES = 8192


@dataclass(frozen=True)
class Envelope(Effect):
    """The pulse's amplitude e through the exposure, with a peak of 1 and a given mean of e².

    It runs in good time and stands still in a gap, so that the mean is exact in any window.
    """

    changes_pulse = True

    pulse_on_fraction: float = parameter(
        1.0, "1", "share of the exposure in which the pulse is on", least=0.001, most=1.0
    )
    envelope: str = parameter(
        "box", "", "shape of the pulse's amplitude in time", choices=(*_SHAPES, *EPISODIC)
    )
    envelope_peak: float = parameter(
        0.0, "1", "share of the exposure before the envelope's peak", most=1.0
    )
    envelope_episodes: int = parameter(
        5, "1", "times that a random or regular envelope switches on", least=1, most=100_000
    )

    def pulsed_shares(self, window: Window) -> tuple[float, float]:
        if self.envelope in EPISODIC:
            return self.pulse_on_fraction, self.pulse_on_fraction
        shape = _SHAPES[self.envelope]
        reach = shape.reach * self._width
        first, last = np.clip(self.envelope_peak + np.array([-shape.rise, 1]) * reach, 0, 1)
        places = first + (last - first) * (np.arange(_SAMPLES) + 0.5) / _SAMPLES
        lags, power = np.interp(places, *_good_time(window)[::-1]), self._amplitude(places) ** 2
        spread = np.average((lags - np.average(lags, weights=power)) ** 2, weights=power)
        pulsed = self.pulse_on_fraction * window.exposure
        return self.pulse_on_fraction, float(pulsed * spread / window.leverage)

    def pulse_change(self, source: Source, rng: np.random.Generator) -> PulseChange:
        amplitude = self._switching(rng) if self.envelope in EPISODIC else self._amplitude
        edges, places = _good_time(source.window)
        return PulseChange(amplitude=lambda lags: amplitude(np.interp(lags, edges, places)))

    def _amplitude(self, places: Floats) -> Floats:
        shape, distances = _SHAPES[self.envelope], (places - self.envelope_peak) / self._width
        return shape.amplitude(np.maximum(distances, -distances / shape.rise))

    @cached_property
    def _width(self) -> float:
        shape = _SHAPES[self.envelope]
        sides = ((self.envelope_peak, shape.rise), (1 - self.envelope_peak, 1.0))
        low, high = 1e-6, 1e18
        for _ in range(64):
            width = math.sqrt(low * high)
            power = sum(width * k * shape.power(room / (width * k)) for room, k in sides)
            low, high = (width, high) if power < self.pulse_on_fraction else (low, width)
        return width

    def _switching(self, rng: np.random.Generator) -> Curve:
        """The waits are scaled to their totals, and laid round a circle from a random start."""
        shape = self.envelope_episodes, 2
        waits = rng.standard_exponential(shape) if self.envelope == "random" else np.ones(shape)
        totals = np.array([self.pulse_on_fraction, 1 - self.pulse_on_fraction])
        switches, start = np.cumsum(waits * totals / waits.sum(axis=0)), rng.random()
        return lambda places: np.where(
            np.searchsorted(switches, (places + start) % 1, "right") % 2, 0.0, 1.0
        )


def _good_time(window: Window) -> tuple[Floats, Floats]:
    """The lags of the GTIs' ends, and the share of the exposure before each."""
    before = np.r_[0.0, np.cumsum(window.lengths)] / window.exposure
    return (window.gti - window.centre).ravel(), before.repeat(2)[1:-1]
