"""Uniform random numbers in bulk, from many SFC64 generators side by side.

It is numpy's generator, bit for bit, but numpy steps one state at a time and so cannot use vector
instructions. Drawing would then be a third of the `photons` engine's cost.
"""

import numpy as np
from numpy.typing import NDArray

from pulserr_validate._util.arrays import Floats
from pulserr_validate._util.compiled import kernel

LANES = 64


def seed_lanes(rng: np.random.Generator) -> NDArray[np.uint64]:
    """Four words of state for each lane, as [word, lane], flattened."""
    return rng.bit_generator.random_raw(4 * LANES)


def uniforms(state: NDArray[np.uint64], count: int) -> Floats:
    """The next `count` numbers in [0, 1), a lane at a time in turn."""
    values = np.empty(-(-count // LANES) * LANES)
    _fill(state, values)
    return values[:count]


@kernel
def _fill(state: NDArray[np.uint64], values: Floats) -> None:
    word = np.uint64
    for start in range(0, len(values), LANES):
        row = values[start : start + LANES]
        for lane in range(len(row)):
            a, b, c = state[lane], state[LANES + lane], state[2 * LANES + lane]
            counter = state[3 * LANES + lane]
            result = a + b + counter
            state[lane] = b ^ (b >> word(11))
            state[LANES + lane] = c + (c << word(3))
            state[2 * LANES + lane] = ((c << word(24)) | (c >> word(40))) + result
            state[3 * LANES + lane] = counter + word(1)
            row[lane] = np.int64(result >> word(11)) * 2.0**-53
