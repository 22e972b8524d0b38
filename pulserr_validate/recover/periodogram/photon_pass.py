"""The pass over the photons, which sums u^m·exp(2πikφ) in each block of time: the block moments.

u is the time from the block's centre in units of half a block, and φ the phase at a reference
frequency. Photons go a tile at a time, in loops short enough to vectorise.
"""

import math

import numba
import numpy as np

from pulserr_validate._util.arrays import Complexes, Floats, Integers
from pulserr_validate._util.compiled import cos_sin_near_zero, inlined, kernel
from pulserr_validate.model.phase import frequency_at, phase_at

ORDERS = 6
# Short enough that a tile's scratch arrays stay in the first-level cache.
_TILE = 512
# Where u spreads over a tile by less than this, its cube adds under 1e-7 to any harmonic sum.
_BRIEF = 0.024


@inlined
def response(harmonic: int, bin_cycles: float) -> float:
    """The share of a harmonic that survives when counts are gathered in bins of that width."""
    angle = math.pi * harmonic * bin_cycles
    return math.sin(angle) / angle if angle else 1.0


# Free to reorder, the compiler would round the harmonics that fill a vector otherwise than the
# rest. A method's last bits would then depend on how many harmonics the other methods want.
@numba.njit(forceinline=True, nogil=True, error_model="numpy", fastmath={"contract"})
def _gain(harmonic: int, bin_cycles: float) -> float:
    return 1.0 / response(harmonic, bin_cycles)


@kernel
def accumulate(
    times: Floats, counts: Floats, ends: Integers, epoch: float, frequencies: Floats,
    fdots: Floats, centres: Floats, half: float, bin_width: float, moments: Complexes,
) -> None:  # fmt: skip
    """Add nearly sorted photons to `moments`, [realisation, block, k, m], over their response.

    Realisation r has the times from `ends[r]` to `ends[r + 1]`.
    """
    scratch, gains = np.empty((6, _TILE)), np.empty(moments.shape[2])
    for r in range(len(moments)):
        frequency, fdot, start = frequencies[r], fdots[r], ends[r]
        for k in range(len(gains)):
            gains[k] = _gain(k, frequency * bin_width)
        for block in range(len(centres)):
            centre, stop, into = centres[block], ends[r + 1], moments[r, block]
            if block < len(centres) - 1:
                stop = _bisect(times, start, stop, epoch + centre + half)
            for first in range(start, stop, _TILE):
                last = min(first + _TILE, stop)
                tile, weights = times[first:last], counts[first:last]
                brief = len(counts) == 0 and abs(tile[-1] - tile[0]) < 3 * _BRIEF * half
                place = epoch, frequency, fdot, centre, half
                if not (brief and _add_brief_tile(tile, place, scratch, into)):
                    _add_tile(tile, weights, place, gains, scratch, into)
            start = stop


@inlined
def _bisect(times: Floats, low: int, high: int, edge: float) -> int:
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if times[middle] < edge else (low, middle)
    return low


@kernel
def _add_tile(
    tile: Floats, weights: Floats, place: tuple[float, ...], gains: Floats, scratch: Floats,
    into: Complexes,
) -> None:  # fmt: skip
    epoch, frequency, fdot, centre, half = place
    turns, u, cos, sin = scratch[0], scratch[1], scratch[2], scratch[3]
    real, imag, size, weighted = scratch[4], scratch[5], len(tile), len(weights) > 0
    r0 = r1 = r2 = r3 = r4 = r5 = i0 = i1 = i2 = i3 = i4 = i5 = 0.0
    for j in range(size):
        lag = tile[j] - epoch
        x, u1 = weights[j] if weighted else 1.0, (lag - centre) * (1.0 / half)
        phase = phase_at(lag, frequency, fdot)
        turns[j], u[j], real[j] = phase - np.rint(phase), u1, x
        x2 = x * (u1 * u1)
        x4 = x2 * (u1 * u1)
        r0, r2, r4 = r0 + x, r2 + x2, r4 + x4
        r1, r3, r5 = r1 + x * u1, r3 + x2 * u1, r5 + x4 * u1
    # Points of no weight fill the last vector, which is faster than stopping short.
    while size % 8:
        turns[size] = u[size] = real[size] = 0.0
        size += 1
    for j in range(size):
        c, s = cos_sin_near_zero(turns[j])
        cos[j], sin[j], real[j], imag[j] = c, s, real[j] * c, real[j] * s
    for k in range(len(into)):
        gain = gains[k]
        into[k, 0] += complex(gain * r0, gain * i0)
        into[k, 1] += complex(gain * r1, gain * i1)
        into[k, 2] += complex(gain * r2, gain * i2)
        into[k, 3] += complex(gain * r3, gain * i3)
        into[k, 4] += complex(gain * r4, gain * i4)
        into[k, 5] += complex(gain * r5, gain * i5)
        if k + 1 == len(into):
            break
        for j in range(size if k else 0):
            x, y = real[j], imag[j]
            real[j], imag[j] = x * cos[j] - y * sin[j], x * sin[j] + y * cos[j]
        r0 = r1 = r2 = r3 = r4 = r5 = i0 = i1 = i2 = i3 = i4 = i5 = 0.0
        for j in range(size):
            x, y, u1 = real[j], imag[j], u[j]
            x2, y2 = x * (u1 * u1), y * (u1 * u1)
            x4, y4 = x2 * (u1 * u1), y2 * (u1 * u1)
            r0, r2, r4, i0, i2, i4 = r0 + x, r2 + x2, r4 + x4, i0 + y, i2 + y2, i4 + y4
            r1, r3, r5 = r1 + x * u1, r3 + x2 * u1, r5 + x4 * u1
            i1, i3, i5 = i1 + y * u1, i3 + y2 * u1, i5 + y4 * u1


@kernel
def _add_brief_tile(
    tile: Floats, place: tuple[float, ...], scratch: Floats, into: Complexes
) -> bool:
    """`_add_tile` for single photons, from three moments about the tile's own middle.

    It adds nothing, and returns false, if they spread too far for that.
    """
    epoch, frequency, fdot, centre, half = place
    turns, d, cos, sin = scratch[0], scratch[1], scratch[2], scratch[3]
    real, imag, size = scratch[4], scratch[5], len(tile)
    middle = 0.5 * (tile[0] + tile[-1])
    origin = phase_at(middle - epoch, frequency, fdot)
    local = frequency_at(middle - epoch, frequency, fdot)
    r0, r1, r2, i0, i1, i2, fourth = float(size), 0.0, 0.0, 0.0, 0.0, 0.0, 0.0
    for j in range(size):
        lag = tile[j] - middle
        phase, square = origin + phase_at(lag, local, fdot), lag * lag
        turns[j], d[j] = phase - np.rint(phase), lag
        r1, r2, fourth = r1 + lag, r2 + square, fourth + square * square
    if fourth > size * (_BRIEF * half) ** 4:
        return False
    for j in range(size):
        cos[j], sin[j] = cos_sin_near_zero(turns[j])
        real[j], imag[j] = 1.0, 0.0
    u = (middle - epoch - centre) / half
    for k in range(len(into)):
        # u^m, to second order in the time from the middle.
        value, slope, bend = complex(r0, i0), complex(r1, i1) / half, complex(r2, i2) / half**2
        for m in range(ORDERS):
            into[k, m] += value
            value, slope, bend = u * value + slope, u * slope + bend, u * bend
        if k + 1 == len(into):
            break
        r0 = r1 = r2 = i0 = i1 = i2 = 0.0
        for j in range(size):
            x, y = real[j] * cos[j] - imag[j] * sin[j], real[j] * sin[j] + imag[j] * cos[j]
            real[j], imag[j] = x, y
            r0, r1, r2 = r0 + x, r1 + x * d[j], r2 + x * (d[j] * d[j])
            i0, i1, i2 = i0 + y, i1 + y * d[j], i2 + y * (d[j] * d[j])
    return True
