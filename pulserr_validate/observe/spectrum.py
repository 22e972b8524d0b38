"""The Fourier transform of a photon list at evenly spaced frequencies, by non-uniform FFT."""

import math
from typing import NamedTuple

import finufft
import numpy as np

from pulserr_validate.model.arrays import Complexes, Floats
from pulserr_validate.model.events import Events
from pulserr_validate.model.window import Window
from pulserr_validate.observe.clocks import from_live

_CHUNK = 1 << 20
#: A stretch lasts this many cycles, so that its trend takes under 1% of a pulse with it.
_STRETCH_CYCLES = 8
_MAX_STRETCHES = 4096


class _Rate(NamedTuple):
    """A rate made of straight lines: where it breaks, and how its level and slope jump there."""

    edges: Floats
    steps: Floats
    bends: Floats


class Spectrum:
    """S(ν) = Σ exp(2πiν(t − t_mid)), less what the slowly changing rate puts there.

    Seen through gaps, the mean rate and its drifts make peaks of their own. They are taken out as
    straight lines, each over several cycles of the `lowest` frequency of interest. S is scaled so
    that |S(kf)|² is harmonic k's term of Z_n²(f).
    """

    def __init__(self, events: Events, lowest: float) -> None:
        self.events = events
        self.middle = events.window.start + events.window.span / 2
        self._trend = _fit_trend(events, _STRETCH_CYCLES / lowest)

    def around(self, centre: float, step: float, points: int) -> Complexes:
        """S at centre + step·i, for i from −(points // 2)."""
        trend = self._of_rate(self._trend, centre, step, points)
        total = _of_photons(self.events.times, self.middle, centre, step, points) - trend
        return total * math.sqrt(2 / self.events.times.size)

    def peak_shape(self, step: float, points: int) -> Complexes:
        """S around any steady tone, over S at that tone: the transform of the window."""
        window = self.events.window
        steps = np.tile([1.0, -1.0], len(window.gti)) / window.exposure
        shape = self._of_rate(_Rate(window.gti.ravel(), steps, 0 * steps), 0.0, step, points)
        shape[points // 2] = 1.0
        return shape

    def _of_rate(self, rate: _Rate, centre: float, step: float, points: int) -> Complexes:
        """By parts, the transform is a sum over the edges. It is taken as 0 at frequency zero."""
        grid = centre + step * (np.arange(points) - points // 2)
        grid[np.abs(grid) < 1e-2 / self.events.window.span] = np.inf
        factor = 1j * (1 / (2 * np.pi * grid))
        jumps = np.stack([rate.steps, rate.bends])
        of_steps, of_bends = _sum(rate.edges - self.middle, jumps, centre, step, points, 1e-9)
        return factor * (of_steps + factor * of_bends)


def z_on_grid(events: Events, low: float, high: float, points: int, harmonics: int) -> Floats:
    """The plain unbinned Z_n², with nothing taken out, at equal steps from `low` to `high`."""
    step = (high - low) / (points - 1)
    centre = low + step * (points // 2)
    total = np.zeros(points)
    for k in range(1, harmonics + 1):
        total += (
            abs(_of_photons(events.times, events.window.centre, k * centre, k * step, points)) ** 2
        )
    return total * (2 / events.times.size)


def _of_photons(times: Floats, zero: float, centre: float, step: float, points: int) -> Complexes:
    total: Complexes = np.zeros(points, dtype=np.complex128)
    for start in range(0, times.size, _CHUNK):
        total += _sum(times[start : start + _CHUNK] - zero, 1.0, centre, step, points, 1e-6)
    return total


def _sum(
    lags: Floats, weights: Floats | float, centre: float, step: float, points: int, tolerance: float
) -> Complexes:
    strengths = weights * np.exp(1j * _angles(centre * lags))
    # One thread, so that it is safe beside Dask's workers and other users of a node.
    sums = finufft.nufft1d1(_angles(step * lags), strengths, points, eps=tolerance, nthreads=1)
    return np.asarray(sums, dtype=np.complex128)


def _angles(cycles: Floats) -> Floats:
    return 2 * np.pi * (cycles - np.rint(cycles))


def _fit_trend(events: Events, shortest: float) -> _Rate:
    """The least-squares line through the rate in each stretch, inside the GTIs."""
    window, times = events.window, events.times
    cuts = from_live(window, _stretch_ends(window, shortest))
    edges = np.union1d(window.gti, cuts)
    middles = (edges[:-1] + edges[1:]) / 2
    inside = window.contains(middles)
    lengths, stretch = np.diff(edges) * inside, np.searchsorted(cuts, middles)
    exposures = np.bincount(stretch, lengths)
    centres = np.bincount(stretch, lengths * middles) / exposures
    offsets = middles - centres[stretch]
    leverages = np.bincount(stretch, lengths * (offsets**2 + lengths**2 / 12))
    groups = np.split(times, np.searchsorted(times, cuts, side="right"))
    counts = np.array([group.size for group in groups])
    moments = np.array([group.sum() for group in groups]) - counts * centres
    slopes = (moments / leverages)[stretch] * inside
    levels = (counts / exposures)[stretch] * inside + slopes * offsets
    rises = slopes * lengths / 2
    steps = np.r_[levels - rises, 0.0] - np.r_[0.0, levels + rises]
    return _Rate(edges, steps, np.diff(slopes, prepend=0.0, append=0.0))


def _stretch_ends(window: Window, shortest: float) -> list[float]:
    """In live time. Stretches end with a GTI where they can: the rate often differs after a gap."""
    shortest = max(shortest, window.exposure / _MAX_STRETCHES)
    ends = [0.0]
    for end in np.cumsum(window.lengths):
        is_last = end >= window.exposure * (1 - 1e-12)
        if is_last or min(end - ends[-1], window.exposure - end) >= shortest:
            pieces = max(1, int((end - ends[-1]) / shortest))
            ends += np.linspace(ends[-1], end, pieces + 1)[1:].tolist()
        if is_last:
            break
    return ends[1:-1]
