"""Whether the pulse's amplitude changes, and the weights that then use the pulse where it is.

The pulsed fraction is a Markov chain over blocks of time, which can follow any shape. Its mean is
the best weight for a block's photons. Weights that come from the same photons flatter the peak, so
the posterior of the frequency, summed over all the chain's paths, corrects the weighted result.

The result moves to that posterior's median. Its σ is multiplied by the square of the posterior's
width over that at fixed weights: a sandwich σ goes as the inverse of the curvature, and holds even
where the prior is wrong. Blocks that are more likely off than on are left out.
"""

import math
from typing import NamedTuple

import numpy as np

from pulserr_validate._util.arrays import Complexes, Floats
from pulserr_validate.model.events import Events
from pulserr_validate.model.window import Window, intersection, union
from pulserr_validate.recover import tuning
from pulserr_validate.recover.methods.automatic import block_kernels, envelope_kernels
from pulserr_validate.recover.methods.automatic.blocks import (
    CycleBlocks,
    cycle_blocks,
    stretches,
    weighted_events,
)
from pulserr_validate.recover.methods.automatic.choice import choose_harmonics
from pulserr_validate.recover.methods.automatic.posterior import middle_and_width

# Rounds of finding the frequency for the weights, and the weights for the frequency.
_ROUNDS = 3
# The most points of a scan to each side, and the phases of the posterior in their σ.
_MOST_POINTS, _PHASES = 1024, 1.25 * np.arange(-4.0, 5)
# Weights need all the photons in memory, so with more than this it takes a clear change.
_MANY_PHOTONS = 4e6


class Envelope(NamedTuple):
    """When a pulse whose amplitude changes was seen."""

    #: The photons from when the pulse was seen, each weighted by the amplitude there.
    events: Events
    #: When the amplitude is above half its typical level, as (start, stop).
    on: Floats
    #: The log odds on a changing against a steady amplitude, at the weighted peak.
    evidence: float
    #: Whether a steady pulse is ruled out. If not, the weights serve only the error bar.
    is_clear: bool


class Weighting(NamedTuple):
    """An envelope, and how to measure the frequency with it."""

    envelope: Envelope
    #: A range that holds the weighted peak and its rivals, in Hz at the weighted events' centre.
    low: float
    high: float
    #: As the weights are uncertain, the result moves by this many σ, and σ grows by this factor.
    shift: float
    widening: float
    #: How much the weights flatter the log evidence for a pulse.
    flattery: float


class _Chain(NamedTuple):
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


def find_weighting(
    events: Events, frequency: float, fdot: float, harmonics: int, most: int | None, fits_fdot: bool
) -> Weighting | None:
    """The envelope of the pulse near a peak of Z_n², or None if it is steady as far as data tell.

    Once the photons are weighted, up to `most` harmonics are tried; None keeps n.
    """
    window = events.window
    # Counts gathered over many cycles have lost the detail that this needs. With few cycles, red
    # noise cannot be told from a change of the pulse.
    fewest = tuning.WELL_MEASURED_FREEDOM * tuning.FEWEST_TRIANGLE_CYCLES
    if events.bin_width or frequency * window.exposure < fewest:
        return None
    blocks = cycle_blocks(events, frequency, fdot, 2 * harmonics)
    if not blocks.counts.any():
        return None
    # A source that comes and goes as a whole keeps its pulsed fraction, but has as wide a peak.
    spread = _spread(blocks.lags, blocks.counts)
    is_brief = spread < tuning.BRIEF_SOURCE**2 * window.leverage / window.exposure
    if is_brief:
        lit = Window(intersection(window.gti, events.times[[0, -1]]))
        events = events.subset(slice(None), lit)
        frequency += fdot * (lit.centre - window.centre)
        blocks = cycle_blocks(events, frequency, fdot, 2 * harmonics)
    if frequency * events.window.exposure < fewest:
        return None
    if np.count_nonzero(blocks.counts) < tuning.FEWEST_STRETCHES:
        return None
    chain = _fit_chain(blocks.sums, blocks, np.ones(len(blocks.sums)), harmonics)
    steady = -math.inf if is_brief else chain.steady
    clear = steady + math.log(tuning.CLEAR_CHANGE_ODDS)
    if not chain.changing > (clear if blocks.counts.sum() > _MANY_PHOTONS else steady):
        return None
    if most and most > harmonics:
        blocks = cycle_blocks(events, frequency, fdot, 2 * most)
    sums, found = blocks.sums, 0.0
    for _ in range(_ROUNDS):
        weights = _weights(blocks, chain, fits_fdot)
        shifts, power = _scan(blocks, weights, harmonics, found)
        found = _top(shifts, power)
        sums = block_kernels.shifted(blocks.sums, blocks.lags, found)
        if most:
            terms = 2 * abs(weights @ sums[:, :most]) ** 2 / (weights**2 @ blocks.totals[:, 1])
            harmonics = choose_harmonics(terms.cumsum() / chain.noise)
        chain = _fit_chain(sums, blocks, weights, harmonics)
    weights = _weights(blocks, chain, fits_fdot)
    shifts, power = _scan(blocks, weights, harmonics, found)
    power /= chain.noise
    near = shifts[power > power.max() - (tuning.POSTERIOR_SIGMAS / 2) ** 2]
    envelope = _envelope(events, blocks, chain, weights, bool(chain.changing > clear))
    margin = 0.5 / envelope.events.window.span
    frequency += fdot * (envelope.events.window.centre - events.window.centre)
    return Weighting(
        envelope,
        max(frequency + near[0] - margin, frequency / 2),
        frequency + near[-1] + margin,
        *_correction(blocks, sums, chain, weights, _top(shifts, power) - found),
        flattery=max(float(power.max()) / 2 - chain.changing, 0.0),
    )


def _fit_chain(sums: Complexes, blocks: CycleBlocks, weights: Floats, harmonics: int) -> _Chain:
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
    return _Chain(profile, noise, precisions, levels, chances, amplitudes, off, changing, steady)


def _weights(blocks: CycleBlocks, chain: _Chain, fits_fdot: bool) -> Floats:
    """The mean amplitudes, with zero where the pulse was more likely off than on."""
    weights = chain.amplitudes * (chain.off <= max(chain.off.min(), 0.5))
    if_on = chain.amplitudes / (1 - chain.off + 1e-9)
    heights = if_on**2 * chain.precisions * blocks.counts * (weights > 0)
    least = tuning.STRAY_PULSE * (2 if fits_fdot else 1)
    if fits_fdot:
        # A free ḟ brings noise into phase even beside the pulse, so its faint ends go too.
        outer = np.minimum(heights.cumsum(), heights[::-1].cumsum()[::-1])
        weights *= _is_on(blocks, weights) | (outer > least)
    return _without_strays(weights, heights, blocks.lags, least)


def _is_on(blocks: CycleBlocks, weights: Floats) -> np.ndarray:
    """Which blocks have over half the typical amplitude."""
    heights = weights**2 * blocks.counts
    return weights > heights @ weights / heights.sum() / 2


def _without_strays(weights: Floats, heights: Floats, lags: Floats, least: float) -> Floats:
    """Drop faint outer stretches that would do most to set the frequency.

    Some frequency brings any such stretch into phase, so it must stand out from noise by itself.
    `heights` is what each block adds to Z, and `least` what such a stretch must add.
    """
    for order in slice(None), slice(None, None, -1):
        is_off, outer = weights[order] == 0, (heights * (weights > 0))[order].cumsum()
        cuts = (is_off & (outer < min(least, outer[-1] / 2))).nonzero()[0]
        kept = weights.copy()
        kept[order][: cuts.max(initial=0)] = 0
        if _spread(lags, heights * (kept > 0)) < _spread(lags, heights * (weights > 0)) / 2:
            weights = kept
    return weights


def _spread(lags: Floats, shares: Floats) -> float:
    """The variance of the blocks' times."""
    total = float(shares.sum())
    return float(shares @ lags**2) / total - (float(shares @ lags) / total) ** 2


def _scan(
    blocks: CycleBlocks, weights: Floats, harmonics: int, around: float
) -> tuple[Floats, Floats]:
    """Shifts of frequency across the peak that the time on gives, and the weighted Z_n² there."""
    held, shares = weights.nonzero()[0], weights**2 * blocks.totals[:, 1]
    span = blocks.edges[held[-1] + 1] - blocks.edges[held[0]]
    length = np.median(np.diff(blocks.edges))
    time_on, step = length * shares.sum() ** 2 / (shares @ shares), 1 / (8 * (harmonics + 1) * span)
    points = min(math.ceil(1 / (time_on * step)), _MOST_POINTS)
    shifts = around + step * np.arange(-points, points + 1)
    power = block_kernels.weighted_power(
        blocks.sums[:, :harmonics].copy(), blocks.lags, weights, shifts
    )
    # Each block stands at one time, so one block alone prefers no shift.
    power *= np.sinc((shifts - around) * length) ** 2 if held.size < 3 else 1
    return shifts, power * (2 / shares.sum())


def _top(shifts: Floats, power: Floats) -> float:
    """The top of the parabola through the highest point and its neighbours."""
    i = int(power.argmax())
    if not 0 < i < power.size - 1:
        return float(shifts[i])
    left, middle, right = power[i - 1 : i + 2]
    return float(
        shifts[i] + (shifts[1] - shifts[0]) * (right - left) / (4 * middle - 2 * (left + right))
    )


def _correction(
    blocks: CycleBlocks, sums: Complexes, chain: _Chain, weights: Floats, top: float
) -> tuple[float, float]:
    """The posterior's median less the weighted `top`, and its width, in σ of the weighted peak."""
    harmonics = chain.profile.size
    orders, sums = np.arange(1, harmonics + 1), sums[:, :harmonics].copy()
    # Each block's part of the curvature in phase, as its photons show it, and of the slope's noise.
    parts = (sums * chain.profile.conj()).real @ orders**2
    bends = weights * parts
    middle = float(bends @ blocks.lags / bends.sum())
    lags = blocks.lags - middle
    noises = weights**2 * blocks.totals[:, 1] * (abs(chain.profile) ** 2 @ orders**2)
    noises *= chain.noise / 2
    if not bends @ lags**2 > bends.sum() * np.median(np.diff(blocks.edges)) ** 2 / 4:
        return 0.0, 1.0
    sigma = math.sqrt(noises @ lags**2) / (math.tau * (bends @ lags**2))
    fixed = (math.tau**2 * (chain.precisions * weights * parts) @ lags**2) ** -0.5
    phases = _PHASES * math.sqrt(noises.sum()) / (math.tau * bends.sum())
    # Far from the pulse, a chance excess would only lay false fringes over the posterior.
    first, last = weights.nonzero()[0][[0, -1]]
    reach = (last - first) // 2 + 1
    near = slice(max(first - reach, 0), last + reach + 1)
    blocks_near = blocks.counts[near], chain.precisions[near]
    for points in (8, 24, 72):
        shifts = sigma * (np.arange(2 * points) - points + 0.5)
        evidence = envelope_kernels.evidence_along(
            sums[near], lags[near], chain.profile, shifts, phases, *blocks_near,
            chain.levels, chain.chances[near],
        )  # fmt: skip
        logarithm = np.logaddexp.reduce(evidence, axis=1)
        if max(logarithm[0], logarithm[-1]) < logarithm.max() - tuning.NEGLIGIBLE_EVIDENCE:
            break
    median, width = middle_and_width(shifts, logarithm)
    # A sandwich σ goes as the square of the width, and holds even where the prior is wrong.
    return float((median - top) / sigma), float(width / fixed) ** 2


def _envelope(
    events: Events, blocks: CycleBlocks, chain: _Chain, weights: Floats, is_clear: bool
) -> Envelope:
    is_on = _is_on(blocks, weights)
    # From the first to the last good time of each run of blocks.
    runs = union(np.column_stack([blocks.edges[:-1], blocks.edges[1:]])[is_on])
    good = stretches(events.window, blocks.edges, is_on)
    on = np.column_stack([runs[:, 0], good[good[:, 0].searchsorted(runs[:, 1]) - 1, 1]])
    weighted = weighted_events(events, blocks, weights / weights.max())
    return Envelope(weighted, on, chain.changing - chain.steady, is_clear)
