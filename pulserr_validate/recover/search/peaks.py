"""Z_n² over a wide range of frequency, and of ḟ, in blocks that bound the memory.

Each harmonic has one spectrum, sampled finely enough to be interpolated. A trial ḟ is a chirp on
that spectrum's short time series, so the photons are transformed only once. In a long search, only
the places that `sieve` has chosen are searched in this way.
"""

import math
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from typing import TypeVar

import numpy as np
from scipy import fft

from pulserr_validate._util.arrays import Floats
from pulserr_validate._util.waiting import SEARCHING, progress
from pulserr_validate.recover import tuning
from pulserr_validate.recover.search import peak_kernels
from pulserr_validate.recover.search.sieve import Spot, sieve
from pulserr_validate.recover.search.spectrum import Spectrum
from pulserr_validate.recover.search.trials import Trials

Height = TypeVar("Height", Floats, float)
PEAK = np.dtype([("frequency", float), ("fdot", float), ("power", float), ("row", int)])
#: A stage keeps this many peaks of each octave in a block, over all its rows, and some in each.
_MOST_PEAKS, _FEWEST_IN_ROW = 100_000, 512
_NODE_MARGIN = 11


def find_peaks(trials: Trials) -> dict[int, np.ndarray]:
    """For each stage, the peaks that lead their octave of frequency or come near, highest first.

    Octaves keep red noise at low frequencies from hiding a pulsation above it.
    """
    found: dict[int, list[np.ndarray]] = {}
    leaders: dict[tuple[int, int], float] = {}
    floors = {n: _floor(trials, n, tuning.MOST_NOISE_PEAKS) for n in trials.stages}
    for block in _sifted_blocks(trials, leaders) if trials.is_sieved else _all_blocks(trials):
        for row, fdot in block.rows():
            for n in block.stages:
                stride = block.stages[-1] // n
                if row % stride == 0:
                    peaks = block.peaks(n, fdot, floors[n], leaders)
                    peaks["row"] = row // stride
                    found.setdefault(n, []).append(peaks)
    joined = {n: np.concatenate(parts) for n, parts in sorted(found.items())}
    return {n: _distinct(peaks, trials) for n, peaks in joined.items() if peaks.size}


def _all_blocks(trials: Trials) -> Iterator["_Block"]:
    for first in range(0, trials.intervals, trials.block):
        last = min(first + trials.block, trials.intervals)
        yield _Block(trials, trials.stages, first, last, range(trials.fdot_rows + 1))
        progress(SEARCHING, last / trials.intervals)


def _sifted_blocks(trials: Trials, leaders: dict[tuple[int, int], float]) -> Iterator["_Block"]:
    """Blocks around the sieve's highest peaks. `leaders` are the heights that they have shown."""
    for n, spots in sieve(trials).items():
        floor, tried = _floor(trials, n, tuning.FOLLOWED_NOISE_PEAKS), Counter[int]()
        for rank, spot in enumerate(spots):
            if rank >= tuning.FEWEST_FOLLOWED and spot.height < floor:
                break
            is_high = spot.height >= tuning.FOLLOWED_SHARE * leaders.get((n, spot.octave), 0.0)
            if is_high and tried[spot.octave] < tuning.MOST_FOLLOWED:
                tried[spot.octave] += 1
                yield _around(trials, n, spot)


def _around(trials: Trials, n: int, spot: Spot) -> "_Block":
    ends = np.array([spot.low, min(spot.high, trials.ceiling(n))]) - trials.low
    first, last = np.rint(ends / trials.step).clip(0, trials.intervals).astype(int).tolist()
    rows = range(1)
    if n > trials.depth:
        trials = replace(trials, fdot_range=None)
    if trials.fdot_range and (count := n * trials.fdot_cells):
        places = np.interp(spot.fdots, trials.fdot_range, [0, count])
        rows = range(max(math.floor(places[0]) - 1, 0), min(math.ceil(places[1]) + 1, count) + 1)
    return _Block(trials, (n,), min(first, trials.intervals - 1), max(last, 1), rows)


class _Block:
    """The spectra of all harmonics for the steps `first` to `last` of the range.

    `rows` are its trial values of ḟ, in steps of the last of `stages`.
    """

    def __init__(
        self, trials: Trials, stages: tuple[int, ...], first: int, last: int, rows: range
    ) -> None:
        self.trials, self.stages, self.first, self.last = trials, stages, first, last
        self.source = Spectrum(trials.events, trials.low + first * trials.step, trials.frames)
        self.centre, self._rows = trials.low + (first + last) / 2 * trials.step, rows
        # A step covers how far a peak climbs. The interpolation's own margin does not grow with k.
        steps = last - first + 2 * (trials.margin - _NODE_MARGIN)
        sizes = [fft.next_fast_len(k * steps + 2 * _NODE_MARGIN) for k in range(1, stages[-1] + 1)]
        self.ends = np.cumsum([0, *sizes])
        self.spectra = np.concatenate(self.source.around(self.centre, trials.step, sizes))
        self.powers = self.spectra.real**2 + self.spectra.imag**2

    def rows(self) -> Iterator[tuple[int, float]]:
        """Set the spectra to each trial ḟ in turn."""
        trials = self.trials
        if trials.fdot_range is None:
            yield 0, 0.0
            return
        fdots = np.linspace(*trials.fdot_range, self.stages[-1] * trials.fdot_cells + 1)[self._rows]
        series, turns, spectra = [], [], np.split(self.spectra, self.ends[1:-1])
        for k, spectrum in enumerate(spectra, start=1):
            from_centre = fft.fftfreq(spectrum.size, trials.step)
            from_centre += self.source.middle - trials.events.window.centre
            chirp = 1j * np.pi * k * from_centre**2
            series.append(fft.fft(spectrum) * np.exp(chirp * fdots[0]))
            turns.append(np.exp(chirp * np.ptp(fdots[:2])))
        for row, fdot in zip(self._rows, fdots, strict=True):
            for spectrum, values, turn in zip(spectra, series, turns, strict=True):
                spectrum[:] = fft.ifft(values)
                values *= turn
            self.powers = self.spectra.real**2 + self.spectra.imag**2
            yield row, fdot

    def peaks(
        self, n: int, fdot: float, floor: float, leaders: dict[tuple[int, int], float]
    ) -> np.ndarray:
        trials, middle = self.trials, (self.first + self.last) / 2
        start, count = self.first - middle - 1 / n, n * (self.last - self.first) + 3
        ends = self.first == 0, self.last == trials.intervals
        places, heights = peak_kernels.rough_tops(self.powers, self.ends, n, start, count, *ends)
        most, found = max(_MOST_PEAKS // len(self._rows), _FEWEST_IN_ROW), [np.empty((2, 0))]
        for band, group in _by_octave(self.centre + places * trials.step, trials):
            best = leaders[n, band] = max(leaders.get((n, band), 0.0), heights[group].max())
            least = max(_least_rough(best), min(floor, tuning.KEPT_PEAK_SHARE * best))
            near = places[group][heights[group] >= least]
            powers = peak_kernels.climb(
                self.spectra, self.ends, n, near, -middle, trials.intervals - middle
            )
            found.append(np.array([near, powers])[:, np.argsort(-powers)[:most]])
        places, powers = np.concatenate(found, axis=1)
        peaks = np.zeros(places.size, dtype=PEAK)
        peaks["frequency"] = (self.centre + places * trials.step).clip(trials.low, trials.high)
        peaks["power"], peaks["fdot"] = powers, fdot
        return peaks


def _by_octave(frequencies: Floats, trials: Trials) -> Iterator[tuple[int, slice]]:
    """Each octave that holds some of these rising frequencies, and which it holds."""
    start, band = 0, 0
    while start < frequencies.size:
        stop = int(frequencies.searchsorted(trials.low * 2.0 ** (band + 1)))
        if stop > start:
            yield band, slice(start, stop)
        start, band = stop, band + 1


def octave(frequencies: Floats, trials: Trials) -> np.ndarray:
    return np.log2(frequencies / trials.low).astype(int)


def _least_rough(highest: Height) -> Height:
    return tuning.ROUGH_PEAK_SHARE * highest - tuning.ROUGH_PEAK_MARGIN


def _floor(trials: Trials, n: int, noise_peaks: float) -> float:
    """The height that noise reaches so many times in the search."""
    power, most = 2.0 * n, math.log(noise_peaks)
    # The logarithm falls by under a half for each unit of Z, so these steps do not pass far.
    while (excess := trials.log_false_peaks(power, n) - most) > 0:
        power += 1 + 2 * excess
    return power


def _distinct(peaks: np.ndarray, trials: Trials) -> np.ndarray:
    """One entry for each peak, highest first, with ḟ taken between the rows."""
    if peaks.size == 1:
        return peaks
    octaves = octave(peaks["frequency"], trials)
    heights = np.zeros(octaves.max() + 1)
    np.maximum.at(heights, octaves, peaks["power"])
    heights = heights[octaves]
    # Along a ridge in (f, ḟ) this stays put.
    ridges = peaks["frequency"] + trials.shear * peaks["fdot"]
    order = np.flatnonzero(peaks["power"] > _least_rough(heights))
    order = order[np.argsort(ridges[order])]
    peaks, least = peaks[order], tuning.KEPT_PEAK_SHARE * heights[order] - tuning.KEPT_PEAK_MARGIN
    powers, radius = peaks["power"].copy(), 0.5 / trials.events.window.span
    near = peak_kernels.neighbours(ridges[order], peaks["row"].copy(), powers, radius)
    leads = (near[:, 1] == np.arange(order.size)) & (powers >= least)
    if trials.fdot_rows:
        leads &= powers >= np.where(near < 0, 0, powers[near]).max(axis=1)
        inner = leads & (near >= 0).all(axis=1)
        peaks[inner] = _summits(peaks[inner], peaks[near[inner, 0]], peaks[near[inner, 2]])
    distinct = peaks[leads]
    return distinct[np.argsort(-distinct["power"])]


def _summits(peaks: np.ndarray, before: np.ndarray, after: np.ndarray) -> np.ndarray:
    """The tops of the Gaussians through peaks and their neighbours in ḟ."""
    below, above = (np.log(side["power"] / peaks["power"]) for side in (before, after))
    shifts = (below - above) / (2 * np.minimum(below + above, -1e-12))
    peaks["frequency"] += shifts * (after["frequency"] - before["frequency"]) / 2
    peaks["fdot"] += shifts * (after["fdot"] - peaks["fdot"])
    peaks["power"] *= np.exp((above - below) * shifts / 4)
    return peaks
