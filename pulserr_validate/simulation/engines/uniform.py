"""Random bits and uniform numbers in bulk, from numpy's SFC64 generator, bit for bit.

Numpy steps one state at a time, and so cannot use vector instructions. Here many run side by side.
"""

import numpy as np

from pulserr_validate._util.arrays import Floats, Words
from pulserr_validate._util.compiled import inlined, kernel

LANES = 64
# Each lane takes this many steps while its state is in registers.
_STEPS = 4
_BATCH = _STEPS * LANES
Word = np.uint64


@inlined
def step(a: Word, b: Word, c: Word, counter: Word) -> tuple[Word, Word, Word, Word, Word]:
    """The generator's next 64 bits, and its next state. Plain Python can give it arrays."""
    bits = a + b + counter
    rotated = (c << np.uint64(24)) | (c >> np.uint64(40))
    return (
        bits, b ^ (b >> np.uint64(11)), c + (c << np.uint64(3)), rotated + bits,
        counter + np.uint64(1),
    )  # fmt: skip


@inlined
def as_uniform(bits: Word) -> float:
    """The top 52 bits as a number in [0, 1). Before AVX-512, only this conversion vectorises."""
    return np.uint64((bits >> np.uint64(12)) | np.uint64(0x3FF << 52)).view(np.float64) - 1.0


def first_words(states: Words, count: int) -> Words:
    """The first outputs of generators whose states are the rows, as [generator, output]."""
    words, state = np.empty((len(states), count), np.uint64), tuple(states.T)
    for index in range(count):
        words[:, index], *state = step(*state)  # type: ignore[assignment]
    return words


def seed_lanes(rng: np.random.Generator) -> Words:
    """Four words of state for each lane, as [word, lane], flattened."""
    return rng.bit_generator.random_raw(4 * LANES)


def uniforms(state: Words, count: int) -> Floats:
    """The next `count` numbers in [0, 1), a lane at a time in turn."""
    values = np.empty(-(-count // _BATCH) * _BATCH)
    _fill(state, values)
    return values[:count]


@kernel
def _fill(state: Words, values: Floats) -> None:
    for start in range(0, len(values), _BATCH):
        rows = values[start : start + _BATCH]
        for lane in range(LANES):
            a, b = state[lane], state[LANES + lane]
            c, counter = state[2 * LANES + lane], state[3 * LANES + lane]
            for row in range(_STEPS):
                bits, a, b, c, counter = step(a, b, c, counter)
                rows[row * LANES + lane] = as_uniform(bits)
            state[lane], state[LANES + lane] = a, b
            state[2 * LANES + lane], state[3 * LANES + lane] = c, counter
