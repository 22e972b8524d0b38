"""The rate, amplitude and phase of the pulse, folded at a recovered frequency."""

import cmath
import math
from typing import NamedTuple

from pulserr_validate._util.arrays import Complexes, Floats
from pulserr_validate._util.compiled import cos_sin, kernel
from pulserr_validate.model.phase import frequency_at, phase_at
from pulserr_validate.recover.estimate import Estimate
from pulserr_validate.recover.periodogram import Periodogram


class Folded(NamedTuple):
    """rate + amplitude·sin 2π(f·τ + phase), in counts/s and cycles; τ is 0 at the epoch."""

    rate: float
    amplitude: float
    phase: float


def fold(periodogram: Periodogram, estimate: Estimate) -> Folded:
    """The mean rate and the first harmonic; NaN at a frequency outside the search."""
    if not periodogram.search.low <= estimate.frequency <= periodogram.search.high:
        return Folded(math.nan, math.nan, math.nan)
    rate, first = fourier_coefficients(periodogram, estimate, 1).tolist()
    return Folded(rate.real, 2 * abs(first), (cmath.phase(first) / math.tau + 0.25) % 1.0)


def fourier_coefficients(periodogram: Periodogram, estimate: Estimate, harmonics: int) -> Complexes:
    """c_k for k from 0, in λ = c_0 + Σ 2·Re(c_k·exp(2πikφ)), with the mean's leakage taken out."""
    window = periodogram.events.window
    fdot = 0.0 if math.isnan(estimate.fdot) else estimate.fdot
    sums = periodogram.sums.at(estimate.frequency, fdot, harmonics)
    return _coefficients(sums, window.gti, window.centre, window.exposure, estimate.frequency, fdot)


@kernel
def _coefficients(
    sums: Complexes, gti: Floats, epoch: float, exposure: float, frequency: float, fdot: float
) -> Complexes:
    coefficients = sums[:, 0].copy()
    rate = coefficients[0].real / exposure
    coefficients[0] = rate
    for k in range(1, len(coefficients)):
        leak = 0.0j
        for interval in range(len(gti)):
            for end in range(2):
                lag = gti[interval, end] - epoch
                cos, sin = cos_sin(k * phase_at(lag, frequency, fdot))
                size = (2 * end - 1) / (math.tau * k * frequency_at(lag, frequency, fdot))
                leak += complex(sin * size, -cos * size)
        coefficients[k] = (coefficients[k] - rate * leak).conjugate() * (1.0 / exposure)
    return coefficients
