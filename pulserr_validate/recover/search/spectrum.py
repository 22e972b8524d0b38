"""The Fourier transform of a photon list at evenly spaced frequencies, free of its slow rate."""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pulserr_validate._util.arrays import Complexes, Floats
from pulserr_validate._util.caching import kept_on_first
from pulserr_validate._util.compiled import cos_sin, kernel
from pulserr_validate.model.events import Events
from pulserr_validate.model.window import Window
from pulserr_validate.recover import tuning
from pulserr_validate.recover.search.frames import near_a_line
from pulserr_validate.recover.search.slow_rate import residual_counts
from pulserr_validate.recover.search.transform import (
    harmonic_transforms,
    rough_transform,
    transform_at,
)

#: Up to this many edges of a rate are summed one by one.
_FEW_EDGES = 48
_MAX_STRETCHES = 4096
#: Not zero, so that a range which holds nothing but a line still has a highest point.
_MUTED = 1e-9
#: A sieve leaves in what the rate adds to S once that is surely below this. Noise gives about 1.
_NEGLIGIBLE = 0.1


class _Rate(NamedTuple):
    """A rate made of straight lines: where it breaks, and how its level and slope jump there."""

    edges: Floats
    steps: Floats
    bends: Floats


class Spectrum:
    """S(ν) = Σ exp(2πiν(t − t_mid)), less what the slowly changing rate puts there.

    Seen through gaps, the mean rate and its drifts make peaks of their own. They are taken out as
    a straight line in each GTI, or in several together where one holds too few cycles of the
    `lowest` frequency of interest. S is scaled so that |S(kf)|² is harmonic k's term of Z_n²(f).
    At the lines of the detector's `frames` it is as good as zero.
    """

    def __init__(self, events: Events, lowest: float, frames: tuple[float, ...] = ()) -> None:
        self.events, self._frames = events, frames
        self.middle = events.window.start + events.window.span / 2
        self._lowest, self._scale = lowest, math.sqrt(2 / events.effective_photons)
        self._cuts = _stretch_ends(events.window, tuning.TREND_CYCLES / lowest)
        self._trend = _fit_trend(events, self._cuts)

    @property
    def joins_gtis(self) -> bool:
        """Whether several GTIs share a line, so that the gaps can alias what it leaves."""
        return len(self.events.gti) > len(self._cuts) + 1

    def around(self, centre: float, step: float, sizes: Sequence[int]) -> list[Complexes]:
        """For each harmonic k from 1, S at k·centre + step·i, for i from −(size // 2)."""
        spectra = self._unmuted(centre, step, sizes)
        for k, spectrum in enumerate(spectra if self._frames else [], start=1):
            grid = _grid(k * centre, step, spectrum.size)
            spectrum[near_a_line(self.events, self._frames, grid)] *= _MUTED
        return spectra

    def roughly(self, first: float, step: float, size: int) -> NDArray[np.complex64]:
        """S at first + step·i, as well as a sieve needs it."""
        events, centre = self.events, first + step * (size // 2)
        line = min([centre, *(abs(math.remainder(centre, 1 / each)) for each in self._frames)])
        values = rough_transform(events.times, events.counts, self.middle, centre, step, size, line)
        # The rate's transform falls as 1/ν.
        reach = self._scale * abs(self._trend.steps).sum() / (math.tau * _NEGLIGIBLE)
        if (near := min(math.ceil((reach - first) / step), size)) > 0:
            values[:near] -= self._of_rate(self._trend, first + step * (near // 2), step, [near])[0]
        if self._frames:
            values[near_a_line(events, self._frames, _grid(centre, step, size))] *= _MUTED
        values *= np.float32(self._scale)
        return values

    def tops(self, tone: float, harmonics: int) -> Complexes:
        """S at each harmonic of `tone`."""
        spectra = self.around(tone, 1 / self.events.window.span, [3] * harmonics)
        return np.array([spectrum[1] for spectrum in spectra])

    def at(self, frequencies: Floats) -> Complexes:
        """S at a few frequencies."""
        events, (edges, steps, bends) = self.events, self._trend
        sums = transform_at(events.times, events.counts, self.middle, frequencies)
        sums -= _sum_over_edges(edges - self.middle, steps, bends, frequencies, 0.0)
        if self._frames:
            sums[near_a_line(events, self._frames, frequencies)] *= _MUTED
        return sums * self._scale

    def beside(self, tone: float, step: float, sizes: Sequence[int]) -> list[tuple[float, Floats]]:
        """|S|² at each harmonic of `tone`, and around it with that pulse's sidelobes taken out."""
        window, spectra = self.events.window, self._unmuted(tone, step, sizes)
        tops = np.array([spectrum[spectrum.size // 2] for spectrum in spectra])
        if self._lowest * window.exposure < tuning.JOINT_FIT_CYCLES:
            left = harmonic_transforms(*self._residual, self.middle, tone, step, sizes)
            spectra = [spectrum * self._scale for spectrum in left]
        else:
            steps, most = np.array([1.0, -1.0] * len(window.gti)) / window.exposure, max(sizes)
            [lobes] = self._of_rate(_Rate(window.gti.ravel(), steps, 0 * steps), 0, step, [most])
            for top, spectrum in zip(tops, spectra, strict=True):
                spectrum -= top * lobes[most // 2 - spectrum.size // 2 :][: spectrum.size]
        if self._frames:
            tones = tone * np.arange(1, tops.size + 1)
            tops[near_a_line(self.events, self._frames, tones)] *= _MUTED
        return [
            (float(abs(top) ** 2), values.real**2 + values.imag**2)
            for top, values in zip(tops, spectra, strict=True)
        ]

    @cached_property
    def _residual(self) -> tuple[Floats, Floats]:
        return residual_counts(self.events, self._lowest, np.array(self._cuts))

    def _unmuted(self, centre: float, step: float, sizes: Sequence[int]) -> list[Complexes]:
        times, counts = self.events.times, self.events.counts
        totals = harmonic_transforms(times, counts, self.middle, centre, step, sizes)
        trends = self._of_rate(self._trend, centre, step, sizes)
        return [(total - trend) * self._scale for total, trend in zip(totals, trends, strict=True)]

    def _of_rate(
        self, rate: _Rate, centre: float, step: float, sizes: Sequence[int]
    ) -> list[Complexes]:
        """The transforms of a rate: by parts, a sum over its edges. It is 0 at frequency zero."""
        lags, least = rate.edges - self.middle, 1e-2 / self.events.window.span
        if lags.size <= _FEW_EDGES:
            return [
                _sum_over_edges(lags, rate.steps, rate.bends, _grid(k * centre, step, size), least)
                for k, size in enumerate(sizes, start=1)
            ]
        jumps = (harmonic_transforms(lags, each, 0.0, centre, step, sizes) for each in rate[1:])
        spectra = []
        for k, (of_steps, of_bends) in enumerate(zip(*jumps, strict=True), start=1):
            grid = _grid(k * centre, step, of_steps.size)
            factor = 1j * (1 / (math.tau * np.where(abs(grid) < least, np.inf, grid)))
            spectra.append(factor * (of_steps + factor * of_bends))
        return spectra


def _grid(centre: float, step: float, points: int) -> Floats:
    return centre + step * np.arange(-(points // 2), points - points // 2, dtype=float)


@kernel
def _sum_over_edges(
    lags: Floats, steps: Floats, bends: Floats, grid: Floats, least: float
) -> Complexes:
    real, imag, inverse = np.zeros(len(grid)), np.zeros(len(grid)), np.empty(len(grid))
    for i in range(len(grid)):
        inverse[i] = 0.0 if abs(grid[i]) < least else 1 / (math.tau * grid[i])
    for edge in range(len(lags)):
        lag, step, bend = lags[edge], steps[edge], bends[edge]
        for i in range(len(grid)):
            cos, sin = cos_sin(grid[i] * lag)
            x, y = -bend * inverse[i] * inverse[i], step * inverse[i]
            real[i] += x * cos - y * sin
            imag[i] += x * sin + y * cos
    total = np.empty(len(grid), dtype=np.complex128)
    for i in range(len(grid)):
        total[i] = complex(real[i], imag[i])
    return total


def z_on_grid(events: Events, low: float, high: float, points: int, harmonics: int) -> Floats:
    """The plain unbinned Z_n², with nothing taken out, at equal steps from `low` to `high`."""
    step = (high - low) / (points - 1)
    centre = low + step * (points // 2)
    total, photons = np.zeros(points), (events.times, events.counts, events.window.centre)
    for k in range(1, harmonics + 1):
        total += abs(harmonic_transforms(*photons, k * centre, k * step, [points])[0]) ** 2
    return total * (2 / events.effective_photons)


@kept_on_first
def _fit_trend(events: Events, cuts: tuple[float, ...]) -> _Rate:
    """The least-squares line through the rate in each stretch, inside the GTIs."""
    window, times = events.window, events.times
    edges = window.gti.ravel()
    middles = (edges[:-1] + edges[1:]) / 2
    inside = np.arange(middles.size) % 2 == 0
    lengths, stretch = np.diff(edges) * inside, np.searchsorted(cuts, middles)
    exposures = np.bincount(stretch, lengths)
    centres = np.bincount(stretch, lengths * middles) / exposures
    offsets = middles - centres[stretch]
    leverages = np.bincount(stretch, lengths * (offsets**2 + lengths**2 / 12))
    ends = np.concatenate([[0], np.searchsorted(times, cuts, side="right"), [times.size]])
    counts = events.counts_between(ends[:-1], ends[1:])
    if not events.counts.size:
        moments = np.array([group.sum() for group in np.split(times, ends[1:-1])])
        moments -= counts * centres
    else:
        owners = np.arange(counts.size).repeat(np.diff(ends))
        moments = np.bincount(owners, events.counts * (times - centres[owners]), counts.size)
    slopes = (moments / leverages)[stretch] * inside
    levels = (counts / exposures)[stretch] * inside + slopes * offsets
    rises = slopes * lengths / 2
    steps, bends = np.zeros((2, edges.size))
    steps[:-1], bends[:-1] = levels - rises, slopes
    steps[1:] -= levels + rises
    bends[1:] -= slopes
    return _Rate(edges, steps, bends)


def _stretch_ends(window: Window, shortest: float) -> tuple[float, ...]:
    """The GTIs' ends that part the window into stretches of at least that much exposure.

    A cut inside a GTI would leave a step there, and regular steps make spectral lines.
    """
    shortest = max(shortest, window.exposure / _MAX_STRETCHES)
    cuts, begun = [], 0.0
    for stop, exposed in zip(window.gti[:, 1], window.lengths.cumsum(), strict=True):
        if min(exposed - begun, window.exposure - exposed) >= shortest:
            cuts.append(stop)
            begun = exposed
    return tuple(cuts)
