"""Weights that come from the same photons flatter the peak, so the weighted result is corrected.

The result moves to the median of the posterior that sums over all the paths of the amplitude. Its σ
is multiplied by the square of that posterior's width over the width at fixed weights: a sandwich σ
goes as the inverse of the curvature, and holds even where the prior is wrong.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from pulserr_validate._util.arrays import Complexes, Floats
from pulserr_validate.recover import tuning
from pulserr_validate.recover.methods.automatic import block_kernels, envelope_kernels
from pulserr_validate.recover.methods.automatic.blocks import CycleBlocks
from pulserr_validate.recover.methods.automatic.chain import Chain
from pulserr_validate.recover.methods.automatic.posterior import middle_and_width

# The phases of the posterior, in their σ.
_PHASES = 1.25 * np.arange(-4.0, 5)


class Correction(NamedTuple):
    """As the weights are uncertain, a result moves by this many σ, and σ grows by this factor."""

    shift: float = 0.0
    widening: float = 1.0


def corrections(
    blocks: CycleBlocks,
    sums: Complexes,
    chain: Chain,
    weights: Floats,
    top: float,
    fits_fdot: bool,
) -> tuple[Correction, Correction]:
    """For the frequency at a known ḟ, whose weighted peak is at `top`, and for ḟ."""
    harmonics = chain.profile.size
    orders, sums = np.arange(1, harmonics + 1), sums[:, :harmonics].copy()
    # Each block's part of the curvature in phase, as its photons show it, and of the slope's noise.
    along = sums * chain.profile.conj()
    parts = along.real @ orders**2
    bends = weights * parts
    lags = blocks.lags - float(bends @ blocks.lags / bends.sum())
    noises = weights**2 * blocks.totals[:, 1] * (abs(chain.profile) ** 2 @ orders**2)
    noises *= chain.noise / 2
    if not bends @ lags**2 > bends.sum() * np.median(np.diff(blocks.edges)) ** 2 / 4:
        return Correction(), Correction()

    def sigma_of(course: Floats) -> float:
        return math.sqrt(noises @ course**2) / (math.tau * float(bends @ course**2))

    def corrected(course: Floats, sizes: Floats, logarithm: Floats, peak: float) -> Correction:
        median, width = middle_and_width(sizes, logarithm)
        fixed = (math.tau**2 * (chain.precisions * weights * parts) @ course**2) ** -0.5
        return Correction((median - peak) / sigma_of(course), float(width / fixed) ** 2)

    phases = _PHASES * sigma_of(np.ones(lags.size))
    # Far from the pulse, a chance excess would only lay false fringes over the posterior.
    first, last = weights.nonzero()[0][[0, -1]]
    reach = (last - first) // 2 + 1
    near = slice(max(first - reach, 0), last + reach + 1)

    def evidence(turned: Complexes, shifts: Floats) -> Floats:
        logarithms = envelope_kernels.evidence_along(
            turned[near], lags[near], chain.profile, shifts, phases, blocks.counts[near],
            chain.precisions[near], chain.levels, chain.chances[near],
        )  # fmt: skip
        return np.asarray(np.logaddexp.reduce(logarithms, axis=1))

    shifts, logarithm = _covering(lambda shifts: evidence(sums, shifts), sigma_of(lags))
    of_frequency = corrected(lags, shifts, logarithm, top)
    # The phase that ḟ adds, less what a change of phase and frequency can take up.
    bow = lags**2 - (bends @ lags**2) / bends.sum() - lags * (bends @ lags**3) / (bends @ lags**2)
    bow /= 2
    if not (fits_fdot and np.count_nonzero(weights) > 3 and bends @ bow**2 > 0):
        return of_frequency, of_frequency._replace(shift=0.0)

    def over_shifts(fdots: Floats) -> Floats:
        turned = (block_kernels.shifted(sums, bow, fdot) for fdot in fdots)
        return np.array([np.logaddexp.reduce(evidence(each, shifts)) for each in turned])

    peak = -float((weights * bow) @ (along.imag @ orders)) / (math.tau * (bends @ bow**2))
    return of_frequency, corrected(bow, *_covering(over_shifts, sigma_of(bow)), peak)


def _covering(log_density: Callable[[Floats], Floats], sigma: float) -> tuple[Floats, Floats]:
    """Steps of σ about zero, as far as the density reaches, and its logarithm there."""
    for points in (8, 24, 72):
        places = sigma * (np.arange(2 * points) - points + 0.5)
        logarithm = log_density(places)
        if max(logarithm[0], logarithm[-1]) < logarithm.max() - tuning.NEGLIGIBLE_EVIDENCE:
            break
    return places, logarithm
