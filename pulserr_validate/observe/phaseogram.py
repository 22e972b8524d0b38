"""The pulse through time: its profile, amplitude and phase in stretches of equal good time."""

import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from pulserr_validate._util.arrays import Floats
from pulserr_validate.model.events import Events
from pulserr_validate.model.light_curve import LightCurve
from pulserr_validate.recover.coherence.track import Track
from pulserr_validate.recover.pulse import gain_of

#: Each stretch should hold this much of the pulse's Z.
_POWER_IN_STRETCH = 20
_FEWEST_STRETCHES, _MOST_STRETCHES = 8, 128
#: Fewer of a light curve's bins cover the phases too unevenly to show a profile.
_BINS_IN_STRETCH = 50
#: A stretch's phase is shown where its pulse has this many σ.
_CLEAR_SIGMAS = 3.0
_SHIFTS = np.linspace(-0.5, 0.5, 1024, endpoint=False)


class Phaseogram(NamedTuple):
    """Times are good times: seconds from the start, with the gaps closed."""

    edges: Floats
    gaps: Floats
    #: The rate over the stretch's mean, as [stretch, phase bin].
    rates: Floats
    #: The rms pulsed fraction in each stretch, and its error.
    amplitudes: tuple[Floats, Floats]
    #: How late the pulse comes in each, in cycles, and the error; NaN where it is not clear.
    delays: tuple[Floats, Floats]
    #: False for rates about zero, whose `rates` and `amplitudes` have an arbitrary scale.
    has_mean: bool


def phaseogram(
    events: Events, track: Track, power: float, time_on: float, is_coherent: bool
) -> Phaseogram:
    """`power` is the Z of the pulse with its sidebands, and `time_on` how long it stays on in s."""
    window = events.window
    wanted = max(power / _POWER_IN_STRETCH, window.exposure / time_on)
    if isinstance(events, LightCurve):
        wanted = min(wanted, events.bins.times.size / _BINS_IN_STRETCH)
    count = int(np.clip(wanted, _FEWEST_STRETCHES, _MOST_STRETCHES))
    count = max(1, min(count, int(np.count_nonzero(track.counts)) // 2))
    edges, so_far = np.linspace(0, window.exposure, count + 1), window.lengths.cumsum()
    good_times = np.column_stack([so_far - window.lengths, so_far]).ravel()
    ends = np.interp(edges, good_times, window.gti.ravel())
    bins = int(np.clip(6 * np.count_nonzero(track.template > 0.15), 12, 48))
    counts = np.array(
        [binned_counts(events, track.frequency, bins, pair) for pair in pairwise(ends)]
    )
    spent = [binned_exposure(events, track.frequency, bins, pair) for pair in pairwise(ends)]
    with np.errstate(invalid="ignore", divide="ignore"):
        rates = counts[:, 0] / spent / (counts[:, 0].sum(axis=1) / np.diff(edges))[:, None]
        owners = ends[1:-1].searchsorted(track.lags + window.centre)
        (heights, errors), delays = _fitted(track, owners, count, is_coherent)
    # The counts that rates become have a lower pulsed fraction than the source.
    gain = gain_of(events, 0.0)
    has_mean = not math.isnan(gain)
    depth = gain if has_mean else 1.0
    amplitudes = depth * heights, depth * errors
    return Phaseogram(edges, so_far[:-1], 1 + depth * (rates - 1), amplitudes, delays, has_mean)


def _fitted(
    track: Track, owners: np.ndarray, count: int, is_coherent: bool
) -> tuple[tuple[Floats, Floats], tuple[Floats, Floats]]:
    """The amplitudes and delays, from sliding the whole pulse's shape along each stretch's."""
    sums = np.zeros((count, track.template.size), dtype=complex)
    np.add.at(sums, owners, track.sums * track.template)
    counts, orders = np.bincount(owners, track.counts, count), np.arange(1, sums.shape[1] + 1)
    # A pulse that is mostly harmonic k looks alike k times in a cycle.
    shifts = _SHIFTS / track.order
    matches = (sums @ np.exp(2j * np.pi * np.outer(orders, shifts))).real
    variances = np.bincount(owners, track.variances, count) * track.noise / track.crowding
    heights, noise = matches.max(axis=1), np.sqrt(variances / 2)
    is_clear = heights > _CLEAR_SIGMAS * noise
    # Fitting the phase biases a faint amplitude upwards, so it is taken at the whole pulse's phase.
    # If the pulse has no one phase, the noise's share is taken off instead.
    faint = sums.real.sum(axis=1) if is_coherent else np.sqrt((heights**2 - variances).clip(0))
    heights = np.where(is_clear, heights, faint)
    delays = np.where(is_clear, shifts[matches.argmax(axis=1)], np.nan)
    slopes = 2 * np.pi * abs(heights) * np.linalg.norm(orders * track.template)
    errors = noise * math.sqrt(track.crowding) / slopes
    return (np.sqrt(2) * heights / counts, np.sqrt(2) * noise / counts), (delays, errors)


def binned_counts(
    events: Events, frequency: float, bins: int, between: tuple[float, float] = (-np.inf, np.inf)
) -> Floats:
    """The counts in each phase bin, and their variances. Phase 0 is the window's centre."""
    sums, (first, last) = np.zeros((2, bins)), events.times.searchsorted(between)
    for start in range(first, last, 2**20):
        some = slice(start, min(start + 2**20, last))
        phases = (events.times[some] - events.window.centre) * frequency % 1
        places = np.minimum((phases * bins).astype(int), bins - 1)
        for row, each in zip(sums, (events.counts, events.variances), strict=True):
            row += np.bincount(places, each[some] if each.size else None, bins)
    return sums


def binned_exposure(
    events: Events, frequency: float, bins: int, between: tuple[float, float] = (-np.inf, np.inf)
) -> Floats:
    """The seconds in each phase bin, or NaN. Few cycles, or gaps, expose the bins unequally."""
    gti = events.gti.clip(*between)
    cycles = (gti[gti[:, 1] > gti[:, 0], :, None] - events.window.centre) * frequency
    spent = np.floor(cycles) + (cycles % 1 * bins - np.arange(bins)).clip(0, 1)
    exposures = (spent[:, 1] - spent[:, 0]).sum(axis=0) / (bins * frequency)
    return np.where(exposures > 0, exposures, np.nan)
