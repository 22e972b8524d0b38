"""Red noise: slow, random changes of the rate."""

import math
from dataclasses import dataclass

import numpy as np

from pulserr_validate._util.arrays import Floats
from pulserr_validate.model.effect import Effect, parameter
from pulserr_validate.model.source import Source

_STEPS_IN_CYCLE = 8
_MOST_CYCLES = 500_000


@dataclass(frozen=True)
class RedNoise(Effect):
    """A log-normal factor of mean 1, whose logarithm's power falls as f^−slope from 1/T to 4·f0."""

    red_noise_rms: float = parameter(0.0, "1", "fractional rms of the red noise", most=1.0)
    red_noise_slope: float = parameter(1.0, "1", "slope of the red noise")

    def objection(self, source: Source) -> str | None:
        if source.cycles > _MOST_CYCLES:
            return f"red noise is drawn over at most {_MOST_CYCLES:,} cycles"
        return None

    def seconds(self, source: Source) -> float:
        return 3e-8 * _steps(source) + 7.2e-8 * source.photons * self.red_noise_rms

    def memory(self, source: Source) -> float:
        return 48 * _steps(source)

    def rate_factor(self, source: Source, rng: np.random.Generator) -> Floats:
        steps = _steps(source)
        orders = np.arange(1, max(2, math.floor(_STEPS_IN_CYCLE / 2 * source.cycles)))
        power = orders**-self.red_noise_slope
        variance = math.log1p(self.red_noise_rms**2)
        spectrum = np.zeros(steps // 2 + 1, dtype=complex)
        spectrum[orders] = rng.standard_normal(2 * orders.size).view(complex)
        spectrum[orders] *= 0.5 * np.sqrt(variance * power / power.sum())
        return np.exp(np.fft.irfft(spectrum, steps, norm="forward") - variance / 2)


def _steps(source: Source) -> int:
    return 2 ** max(4, math.ceil(math.log2(_STEPS_IN_CYCLE * source.cycles)))
