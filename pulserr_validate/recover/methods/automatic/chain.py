"""The pulsed fraction as a Markov chain over blocks of time, which can follow any shape."""

from typing import NamedTuple

from pulserr_validate._util.arrays import Complexes, Floats
from pulserr_validate.recover import tuning
from pulserr_validate.recover.methods.automatic import block_kernels, envelope_kernels
from pulserr_validate.recover.methods.automatic.blocks import CycleBlocks


class Chain(NamedTuple):
    """What the blocks' sums at one frequency say of the amplitude."""

    profile: Complexes
    #: Over Poisson's.
    noise: float
    #: Each block's count, over the variance of its sum along the profile.
    precisions: Floats
    levels: Floats
    #: Each block's chances to jump and to step.
    chances: Floats
    #: Each block's mean amplitude, and its chance of none.
    amplitudes: Floats
    off: Floats
    #: The log odds of a changing and of a steady pulse, each against noise alone.
    changing: float
    steady: float


def fit_chain(sums: Complexes, blocks: CycleBlocks, weights: Floats, harmonics: int) -> Chain:
    """Fit the amplitudes of the profile that the blocks show with those weights."""
    profile, along, noise = block_kernels.along_profile(sums, blocks.totals, weights, harmonics)
    counts = blocks.counts
    precisions = (2 / noise) * counts / (blocks.totals[:, 1] + 1e-300)
    levels, steady = envelope_kernels.ladder(
        along, counts, precisions, weights, tuning.FAINTEST_PULSE, tuning.AMPLITUDE_STEP
    )
    changes = tuning.ENVELOPE_JUMPS, tuning.ENVELOPE_STEPS
    chances = envelope_kernels.chances(counts, blocks.cycles, *changes)
    changing, amplitudes, off = envelope_kernels.smooth(along, counts, precisions, levels, chances)
    return Chain(profile, noise, precisions, levels, chances, amplitudes, off, changing, steady)
