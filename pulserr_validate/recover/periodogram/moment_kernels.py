"""Kernels for block moments: sums of u^m·exp(2πikφ) over the photons of each block of time.

u is the time from the block's centre in units of half a block, and φ the phase at a reference
frequency. Moments are indexed [block, k, m]. Near the reference, the harmonic sums at any other
frequency are a short Taylor series in them.
"""

from math import pi

import numpy as np

from pulserr_validate._util.arrays import Complexes, Floats
from pulserr_validate._util.compiled import cos_sin, kernel
from pulserr_validate.model.phase import frequency_at, phase_at

ORDERS = 6
# Short enough that a tile's scratch arrays stay in the first-level cache.
_TILE = 512


@kernel
def accumulate(
    times: Floats, counts: Floats, epoch: float, frequency: float, fdot: float, centres: Floats,
    half: float, response: Floats, moments: Complexes,
) -> float:  # fmt: skip
    """Add nearly sorted photons to the moments, each harmonic over its response; count them."""
    u, cos, sin = np.empty(_TILE), np.empty(_TILE), np.empty(_TILE)
    real, imag = np.empty(_TILE), np.empty(_TILE)
    weighted = len(counts) > 0
    # A literal 0 would give `_bisect` a second signature.
    start, photons = len(times[:0]), 0.0
    for block in range(len(centres)):
        centre = centres[block]
        stop = len(times)
        if block < len(centres) - 1:
            stop = _bisect(times, start, epoch + centre + half)
        while start < stop:
            size = min(_TILE, stop - start)
            tile, weights = times[start : start + size], counts[start : start + size]
            r0 = r1 = r2 = r3 = r4 = r5 = i0 = i1 = i2 = i3 = i4 = i5 = 0.0
            for j in range(size):
                lag = tile[j] - epoch
                x, u1 = weights[j] if weighted else 1.0, (lag - centre) * (1.0 / half)
                c, s = cos_sin(phase_at(lag, frequency, fdot))
                u[j], cos[j], sin[j], real[j], imag[j] = u1, c, s, x * c, x * s
                u2 = u1 * u1
                r0, r1, r2 = r0 + x, r1 + x * u1, r2 + x * u2
                r3, r4, r5 = r3 + x * u2 * u1, r4 + x * u2 * u2, r5 + x * u2 * u2 * u1
            photons += r0
            for k in range(moments.shape[1]):
                gain = 1.0 / response[k]
                moments[block, k, 0] += complex(gain * r0, gain * i0)
                moments[block, k, 1] += complex(gain * r1, gain * i1)
                moments[block, k, 2] += complex(gain * r2, gain * i2)
                moments[block, k, 3] += complex(gain * r3, gain * i3)
                moments[block, k, 4] += complex(gain * r4, gain * i4)
                moments[block, k, 5] += complex(gain * r5, gain * i5)
                if k + 1 == moments.shape[1]:
                    break
                r0 = r1 = r2 = r3 = r4 = r5 = i0 = i1 = i2 = i3 = i4 = i5 = 0.0
                for j in range(size):
                    x, y, u1 = real[j], imag[j], u[j]
                    real[j], imag[j] = x * cos[j] - y * sin[j], x * sin[j] + y * cos[j]
                    u2 = u1 * u1
                    u3, u4 = u2 * u1, u2 * u2
                    u5 = u4 * u1
                    r0, r1, r2 = r0 + x, r1 + x * u1, r2 + x * u2
                    r3, r4, r5 = r3 + x * u3, r4 + x * u4, r5 + x * u5
                    i0, i1, i2 = i0 + y, i1 + y * u1, i2 + y * u2
                    i3, i4, i5 = i3 + y * u3, i4 + y * u4, i5 + y * u5
            start += size
    return photons


@kernel
def _bisect(times: Floats, low: int, edge: float) -> int:
    high = len(times)
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if times[middle] < edge else (low, middle)
    return low


@kernel
def retune(
    moments: Complexes, centres: Floats, half: float, shift: float, drift: float, harmonics: int
) -> Complexes:
    """The moments for a reference that is `shift` higher in frequency and `drift` in ḟ."""
    tuned = np.empty((len(centres), harmonics + 1, ORDERS), dtype=np.complex128)
    for block in range(len(centres)):
        centre = centres[block]
        cos, sin = cos_sin(phase_at(centre, shift, drift))
        c0 = 1.0 + 0.0j
        for k in range(harmonics + 1):
            # The Taylor coefficients of c0·exp(linear·u + ½·square·u²).
            linear = complex(0.0, 2 * pi * k * frequency_at(centre, shift, drift) * half)
            square = complex(0.0, 2 * pi * k * drift * half * half)
            c1 = linear * c0
            c2 = (linear * c1 + square * c0) * (1 / 2)
            c3 = (linear * c2 + square * c1) * (1 / 3)
            c4 = (linear * c3 + square * c2) * (1 / 4)
            c5 = (linear * c4 + square * c3) * (1 / 5)
            m0, m1, m2 = moments[block, k, 0], moments[block, k, 1], moments[block, k, 2]
            m3, m4, m5 = moments[block, k, 3], moments[block, k, 4], moments[block, k, 5]
            tuned[block, k, 0] = c0 * m0 + c1 * m1 + c2 * m2 + c3 * m3 + c4 * m4 + c5 * m5
            tuned[block, k, 1] = c0 * m1 + c1 * m2 + c2 * m3 + c3 * m4 + c4 * m5
            tuned[block, k, 2] = c0 * m2 + c1 * m3 + c2 * m4 + c3 * m5
            tuned[block, k, 3] = c0 * m3 + c1 * m4 + c2 * m5
            tuned[block, k, 4] = c0 * m4 + c1 * m5
            tuned[block, k, 5] = c0 * m5
            c0 *= complex(cos, sin)
    return tuned


@kernel
def lag_sums(
    moments: Complexes, centres: Floats, half: float, shift: float, drift: float, harmonics: int
) -> Complexes:
    """Σ τ^p·exp(2πikφ) over all photons, as [k, p] for p up to 4, at a retuned reference."""
    tuned = retune(moments, centres, half, shift, drift, harmonics)
    sums = np.zeros((harmonics + 1, 5), dtype=np.complex128)
    for block in range(len(centres)):
        c = centres[block]
        for k in range(harmonics + 1):
            m0, m1 = tuned[block, k, 0], tuned[block, k, 1] * half
            m2, m3 = tuned[block, k, 2] * half**2, tuned[block, k, 3] * half**3
            m4 = tuned[block, k, 4] * half**4
            sums[k, 0] += m0
            sums[k, 1] += m1 + c * m0
            sums[k, 2] += m2 + c * (2 * m1 + c * m0)
            sums[k, 3] += m3 + c * (3 * m2 + c * (3 * m1 + c * m0))
            sums[k, 4] += m4 + c * (4 * m3 + c * (6 * m2 + c * (4 * m1 + c * m0)))
    return sums


@kernel
def shifted_sums(
    moments: Complexes, centres: Floats, half: float, shifts: Floats, harmonics: int
) -> Complexes:
    """Σ exp(2πikφ) as [k − 1, shift], at each shift of the reference frequency."""
    size = len(shifts)
    sums = np.empty((harmonics, size), dtype=np.complex128)
    real, imag = np.empty(size), np.empty(size)
    for k in range(1, harmonics + 1):
        for j in range(size):
            real[j], imag[j] = 0.0, 0.0
        for block in range(len(centres)):
            if moments[block, 0, 0].real == 0.0:
                continue
            m0, m1 = moments[block, k, 0], moments[block, k, 1]
            m2, m3 = moments[block, k, 2] * (1 / 2), moments[block, k, 3] * (1 / 6)
            m4, m5 = moments[block, k, 4] * (1 / 24), moments[block, k, 5] * (1 / 120)
            turns, angle = k * centres[block], 2 * pi * k * half
            for j in range(size):
                a = angle * shifts[j]
                # Σ (ia)^m·moment/m!, in real arithmetic so that it vectorises.
                x = m2.real - a * (m3.imag + a * (m4.real - a * m5.imag))
                y = m2.imag + a * (m3.real - a * (m4.imag + a * m5.real))
                x, y = m0.real - a * (m1.imag + a * x), m0.imag + a * (m1.real - a * y)
                cos, sin = cos_sin(turns * shifts[j])
                real[j] += x * cos - y * sin
                imag[j] += x * sin + y * cos
        for j in range(size):
            sums[k - 1, j] = complex(real[j], imag[j])
    return sums
