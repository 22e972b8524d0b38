"""Exact Poisson counts for many means at once, in loops that vectorise.

Means under 10 invert the cumulative distribution. The others use transformed rejection (Hörmann
1993, Insurance: Mathematics and Economics 12, 39), in rounds over those not yet accepted. Each
round gathers the proposals that need the full test, so that no loop has to branch.
"""

import math

import numpy as np

from pulserr_validate._util.arrays import Floats, Integers, Words
from pulserr_validate._util.compiled import inlined, kernel
from pulserr_validate.simulation.engines.uniform import as_uniform, step

LEAST_FOR_REJECTION = 10.0
_TILE = 512
# A mean under 10 gives more than this less than once in 10²⁴ draws.
_MOST_BY_INVERSION = 60
# At some means Hörmann's hat and squeeze cross the distribution by under 1%, so both give way.
_MARGIN = 1.01


def poisson(seeds: Words, means: Floats, ends: Integers) -> Floats:
    """A count for each mean. Those from `ends[r]` to `ends[r + 1]` depend on row r of `seeds`."""
    counts = np.empty(means.size)
    _draw(seeds, means, ends, counts, np.empty((5, _TILE)), np.empty((2, _TILE), np.uint64))
    return counts


@kernel
def _draw(
    seeds: Words, means: Floats, ends: Integers, counts: Floats, scratch: Floats, places: Words
) -> None:
    small, large, u, v, found = scratch[0], scratch[1], scratch[2], scratch[3], scratch[4]
    small_at, large_at = places[0], places[1]
    for r in range(len(seeds)):
        a, b, c, counter = seeds[r, 0], seeds[r, 1], seeds[r, 2], seeds[r, 3]
        at, stop, waiting = np.uint64(ends[r]), np.uint64(ends[r + 1]), np.uint64(0)
        while at < stop or waiting:
            few = np.uint64(0)
            for _ in range(min(np.int64(stop - at), _TILE - np.int64(waiting))):
                mean = means[at]
                small[few], small_at[few], large[waiting], large_at[waiting] = mean, at, mean, at
                few += np.uint64(mean < LEAST_FOR_REJECTION)
                waiting += np.uint64(mean >= LEAST_FOR_REJECTION)
                at += np.uint64(1)

            for j in range(np.int64(few)):
                bits, a, b, c, counter = step(a, b, c, counter)
                v[j] = math.exp(-small[j])
                u[j], found[j] = as_uniform(bits) - v[j], 0.0
            for k in range(1, _MOST_BY_INVERSION if few else 0):
                climbing, share = 0.0, 1.0 / k
                for j in range(np.int64(few)):
                    higher = 1.0 if u[j] >= 0.0 else 0.0
                    v[j] *= small[j] * share
                    u[j], found[j], climbing = u[j] - v[j], found[j] + higher, climbing + higher
                if not climbing:
                    break
            for j in range(np.int64(few)):
                counts[small_at[j]] = found[j]

            size, waiting = np.int64(waiting), np.uint64(0)
            for j in range(size):
                bits, a, b, c, counter = step(a, b, c, counter)
                u[j] = as_uniform(bits)
                bits, a, b, c, counter = step(a, b, c, counter)
                v[j] = 1.0 - as_uniform(bits)
            _propose(large[:size], u, v, found)
            for j in range(size):
                counts[large_at[j]] = found[j]
                large[waiting], large_at[waiting] = large[j], large_at[j]
                found[waiting], v[waiting] = found[j], v[j]
                waiting += np.uint64(u[j] > 0.0)
            size, waiting = np.int64(waiting), np.uint64(0)
            _judge(large[:size], found, v, u)
            for j in range(size):
                large[waiting], large_at[waiting] = large[j], large_at[j]
                waiting += np.uint64(u[j] > 0.0)


@kernel
def _propose(means: Floats, u: Floats, v: Floats, counts: Floats) -> None:
    """Write the count that each u proposes, and turn v into a height under the hat.

    Then u is 0 where the squeeze already accepts the count, and otherwise 1.
    """
    for j in range(len(means)):
        b = 0.931 + 2.53 * math.sqrt(means[j])
        a = -0.059 + 0.02483 * b
        centred = u[j] - 0.5
        rest = max(0.5 - abs(centred), 1e-20)
        counts[j] = np.floor((2.0 * a / rest + b) * centred + means[j] + 0.43)
        squeezed = (rest >= 0.07) & (_MARGIN**2 * v[j] * (b - 2.0) <= 0.9277 * (b - 2.0) - 3.6224)
        hat = (1.1239 * (b - 3.4) + 1.1328) * rest * rest / ((b - 3.4) * (a + b * rest * rest))
        u[j], v[j] = 0.0 if squeezed else 1.0, v[j] * _MARGIN * hat


@kernel
def _judge(means: Floats, counts: Floats, heights: Floats, rejected: Floats) -> None:
    """Write 0 to `rejected` where the height is at most the count's probability, and otherwise 1.

    With m = k + 9, where Stirling's series s is good to 1e-13, the probability of k is
    (k + 1)…(k + 8)·mean⁻⁹·√(m/2π)·exp(m·log(mean/m) + m − mean − s).
    """
    # Two short loops let the processor overlap more of their long chains than one would.
    for j in range(len(means)):
        m = max(counts[j], 0.0) + 9.0
        y = 1.0 / m
        z = y * y
        series = y * (1 / 12 - z * (1 / 360 - z * (1 / 1260 - z * (1 / 1680 - z * (1 / 1188)))))
        rejected[j] = m * _log_ratio(means[j], m) - (means[j] - m) - series
    for j in range(len(means)):
        k = counts[j]
        pair = (k + 1.0) * (k + 8.0)
        rising = pair * (pair + 6.0) * (pair + 10.0) * (pair + 12.0)
        cube = means[j] * means[j] * means[j]
        height = heights[j] * cube * cube * cube
        needed = 0.5 * _log_ratio(height * height * math.tau, rising * rising * (k + 9.0))
        # Past 10¹⁶ the product overflows; no allowed mean comes near that.
        rejected[j] = 0.0 if (needed <= rejected[j]) & (k >= 0.0) & (k < 1e16) else 1.0


@inlined
def _log_ratio(x: float, y: float) -> float:
    """log(x/y) to 1e-14 of itself, even where they are close. The C library's cannot vectorise."""
    y_bits = np.float64(y).view(np.int64)
    octaves = (np.float64(x).view(np.int64) - y_bits + (1 << 51)) >> 52
    near = np.int64(y_bits + (octaves << 52)).view(np.float64)
    t = (x - near) / (x + near)
    z = t * t
    zz = z * z
    even = 1 + zz * (1 / 5 + zz * (1 / 9 + zz * (1 / 13 + zz * (1 / 17))))
    odd = 1 / 3 + zz * (1 / 7 + zz * (1 / 11 + zz * (1 / 15 + zz * (1 / 19))))
    return np.int32(octaves) * math.log(2.0) + 2.0 * t * (even + z * odd)
