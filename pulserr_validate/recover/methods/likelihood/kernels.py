"""Kernels that fold photons, and the exposure, into pulse phase."""

from math import pi

import numpy as np

from pulserr_validate._util.arrays import Complexes, Floats, Integers
from pulserr_validate._util.compiled import cos_sin, kernel
from pulserr_validate.model.phase import frequency_at, phase_at

#: Powers of time, from the zeroth, that a fold keeps: enough for the curvature in ḟ.
POWERS = 5


@kernel
def fold_points(
    times: Floats, counts: Floats, epoch: float, frequency: float, fdot: float, unit: float,
    sums: Floats,
) -> None:  # fmt: skip
    """Share each point's (τ/unit)^p between its two nearest phase nodes, in `sums[node, p]`.

    The last node is the first again, one cycle on.
    """
    nodes = len(sums) - 1
    for j in range(len(times)):
        lag = times[j] - epoch
        turns = phase_at(lag, frequency, fdot)
        place = (turns - np.floor(turns)) * nodes
        node = np.uint64(min(int(place), nodes - 1))
        count = counts[j] if len(counts) else 1.0
        upper = count * (place - node)
        lower, x = count - upper, lag * (1.0 / unit)
        for p in range(POWERS):
            sums[node, p] += lower
            sums[node + np.uint64(1), p] += upper
            lower, upper = lower * x, upper * x


@kernel
def edge_integrals(
    edges: Floats, blocks: Integers, centres: Floats, half: float, frequency: float, fdot: float,
    integrals: Complexes,
) -> None:  # fmt: skip
    """Add ∫ u^m·exp(2πikφ) dt over the GTIs to `integrals[block, k, m]`, for k from 1.

    By parts, it is a sum over the GTIs' `edges` (start, stop, start, ...). Each goes to its own
    block, where u = (τ − centre)/half. That is exact without ḟ, and right to first order in ḟ/f².
    """
    for index in range(len(edges)):
        lag, block = edges[index], blocks[index]
        u, local = (lag - centres[block]) / half, frequency_at(lag, frequency, fdot)
        cos, sin = cos_sin(phase_at(lag, frequency, fdot))
        wave = complex(2.0 * (index % 2) - 1.0, 0.0)
        for k in range(1, integrals.shape[1]):
            wave *= complex(cos, sin)
            inverse = complex(0.0, -1.0 / (2 * pi * k * local))
            term, below = wave * (1.0 + inverse * (fdot / local)), 0.0j
            for m in range(integrals.shape[2]):
                below = (term - below * (m / half)) * inverse
                integrals[block, k, m] += below
                term *= u
