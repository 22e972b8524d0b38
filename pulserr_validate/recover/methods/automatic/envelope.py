"""Whether the pulse's amplitude changes, and the weights that then use the pulse where it is.

The mean of the chain of amplitudes is the best weight for a block's photons. Blocks that are more
likely off than on are left out.
"""

import math
from typing import NamedTuple

import numpy as np

from pulserr_validate._util.arrays import Floats
from pulserr_validate.model.events import Events
from pulserr_validate.model.window import Window, intersection, union
from pulserr_validate.recover import tuning
from pulserr_validate.recover.methods.automatic import block_kernels
from pulserr_validate.recover.methods.automatic.blocks import (
    CycleBlocks,
    cycle_blocks,
    stretches,
    weighted_events,
)
from pulserr_validate.recover.methods.automatic.chain import Chain, fit_chain
from pulserr_validate.recover.methods.automatic.choice import choose_harmonics
from pulserr_validate.recover.methods.automatic.correction import Correction, corrections

# Rounds of finding the frequency for the weights, and the weights for the frequency.
_ROUNDS = 3
# The most points of a scan to each side.
_MOST_POINTS = 1024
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
    #: For the frequency at a known ḟ, and for ḟ.
    of_frequency: Correction
    of_fdot: Correction
    #: How much the weights flatter the log evidence for a pulse.
    flattery: float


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
    chain = fit_chain(blocks.sums, blocks, np.ones(len(blocks.sums)), harmonics)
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
        chain = fit_chain(sums, blocks, weights, harmonics)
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
        *corrections(blocks, sums, chain, weights, _top(shifts, power) - found, fits_fdot),
        flattery=max(float(power.max()) / 2 - chain.changing, 0.0),
    )


def _weights(blocks: CycleBlocks, chain: Chain, fits_fdot: bool) -> Floats:
    """The mean amplitudes, with zero where the pulse was more likely off than on."""
    weights = chain.amplitudes * (chain.off <= max(chain.off.min(), 0.5))
    if_on = chain.amplitudes / (1 - chain.off + 1e-9)
    heights = if_on**2 * chain.precisions * blocks.counts * (weights > 0)
    least = tuning.STRAY_PULSE * (2 if fits_fdot else 1)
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


def _envelope(
    events: Events, blocks: CycleBlocks, chain: Chain, weights: Floats, is_clear: bool
) -> Envelope:
    is_on = _is_on(blocks, weights)
    # From the first to the last good time of each run of blocks.
    runs = union(np.column_stack([blocks.edges[:-1], blocks.edges[1:]])[is_on])
    good = stretches(events.window, blocks.edges, is_on)
    on = np.column_stack([runs[:, 0], good[good[:, 0].searchsorted(runs[:, 1]) - 1, 1]])
    weighted = weighted_events(events, blocks, weights / weights.max())
    return Envelope(weighted, on, chain.changing - chain.steady, is_clear)
