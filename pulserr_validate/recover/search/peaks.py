"""Z_n² over a wide range of frequency, and of ḟ, in blocks that bound the memory.

Each harmonic has one spectrum, sampled finely enough to be interpolated. A trial ḟ is a chirp on
that spectrum's short time series, so the photons are transformed only once.
"""

import math
from collections.abc import Iterator

import numpy as np
from scipy import fft

from pulserr_validate._util.arrays import Complexes, Floats
from pulserr_validate.recover import tuning
from pulserr_validate.recover.search.spectrum import Spectrum
from pulserr_validate.recover.search.trials import Trials

PEAK = np.dtype([("frequency", float), ("fdot", float), ("power", float), ("row", int)])
_MOST_PEAKS = 512
#: Enough for 1e-7 of a peak's height, which tells the fringes of a bright source apart.
_NODES = np.arange(-7, 9)
#: Turns the powers of a position into the weights of Lagrange's polynomial through the nodes.
_LAGRANGE = np.column_stack(
    [
        np.polynomial.polynomial.polyfromroots(others) / np.prod(node - others)
        for node, others in ((node, _NODES[node != _NODES]) for node in _NODES)
    ]
)


def find_peaks(trials: Trials) -> dict[int, np.ndarray]:
    """For each stage, the peaks that lead their octave of frequency or come near, highest first.

    Octaves keep red noise at low frequencies from hiding a pulsation above it.
    """
    found: dict[int, list[np.ndarray]] = {n: [] for n in trials.stages}
    leaders: dict[tuple[int, int], float] = {}
    floors = {n: _floor(trials, n) for n in trials.stages}
    for first in range(0, trials.intervals, trials.block):
        block = _Block(trials, first, min(first + trials.block, trials.intervals))
        for row, fdot in block.rows():
            for n in trials.stages:
                stride = trials.stages[-1] // n
                if row % stride == 0:
                    peaks = block.peaks(n, fdot, floors[n], leaders)
                    peaks["row"] = row // stride
                    found[n].append(peaks)
    return {n: _distinct(np.concatenate(parts), trials) for n, parts in found.items()}


class _Block:
    """The spectra of all harmonics for the steps `first` to `last` of the range."""

    def __init__(self, trials: Trials, first: int, last: int) -> None:
        self.trials, self.first, self.last = trials, first, last
        self.source = Spectrum(trials.events, trials.low + first * trials.step, trials.frames)
        self.centre = trials.low + (first + last) / 2 * trials.step
        self.spectra = [
            self.source.around(
                k * self.centre,
                trials.step,
                fft.next_fast_len(k * (last - first + 2 * trials.margin)),
            )
            for k in range(1, trials.stages[-1] + 1)
        ]

    def rows(self) -> Iterator[tuple[int, float]]:
        """Set the spectra to each trial ḟ in turn."""
        trials = self.trials
        if trials.fdot_range is None:
            yield 0, 0.0
            return
        fdots = np.linspace(*trials.fdot_range, trials.fdot_rows + 1)
        series, turns = [], []
        for k, spectrum in enumerate(self.spectra, start=1):
            from_centre = fft.fftfreq(spectrum.size, trials.step)
            from_centre += self.source.middle - trials.events.window.centre
            chirp = 1j * np.pi * k * from_centre**2
            series.append(fft.fft(spectrum) * np.exp(chirp * fdots[0]))
            turns.append(np.exp(chirp * np.ptp(fdots[:2])))
        for row, fdot in enumerate(fdots):
            for index, (values, turn) in enumerate(zip(series, turns, strict=True)):
                self.spectra[index] = fft.ifft(values)
                values *= turn
            yield row, fdot

    def peaks(
        self, n: int, fdot: float, floor: float, leaders: dict[tuple[int, int], float]
    ) -> np.ndarray:
        trials = self.trials
        steps = np.arange(n * self.first - 1, n * self.last + 2)
        grid = trials.low + steps * (trials.step / n)
        rough = np.zeros(grid.size)
        for k, spectrum in enumerate(self.spectra[:n], start=1):
            power = spectrum.real**2 + spectrum.imag**2
            rough += np.interp(self._place(k, grid), np.arange(power.size), power)
        rough[(steps < 0) | (steps > n * trials.intervals)] = -np.inf
        tops = 1 + np.flatnonzero((rough[1:-1] > rough[:-2]) & (rough[1:-1] >= rough[2:]))
        octaves = octave(grid[tops], trials)
        chosen = [tops[:0]]
        for group in np.split(np.arange(tops.size), 1 + np.flatnonzero(np.diff(octaves))):
            if group.size:
                heights, key = rough[tops[group]], (n, int(octaves[group[0]]))
                best = leaders[key] = max(leaders.get(key, 0.0), heights.max())
                least = max(_least_rough(best), min(floor, tuning.KEPT_PEAK_SHARE * best))
                near = np.flatnonzero(heights >= least)
                chosen.append(tops[group[near[np.argsort(-heights[near])[:_MOST_PEAKS]]]])
        start = grid[np.concatenate(chosen)]
        peaks = np.zeros(start.size, dtype=PEAK)
        if start.size:
            peaks["frequency"], peaks["power"] = self._climb(n, start)
            peaks["fdot"] = fdot
        return peaks

    def _place(self, k: int, frequencies: Floats) -> Floats:
        return (frequencies - self.centre) * (k / self.trials.step) + self.spectra[k - 1].size // 2

    def _power(self, n: int, frequencies: Floats) -> Floats:
        terms = (
            _between(self.spectra[k - 1], self._place(k, frequencies)) for k in range(1, n + 1)
        )
        return np.sum([abs(term) ** 2 for term in terms], axis=0)

    def _climb(self, n: int, start: Floats) -> tuple[Floats, Floats]:
        """Newton's method, with steps short enough to stay on one peak."""
        trials, at = self.trials, start
        probe, reach = trials.step / (8 * n), trials.step * max(1 / n, 0.25)
        for _ in range(3):
            below, here, above = self._power(n, at + probe * np.array([[-1], [0], [1]]))
            bend = np.maximum(2 * here - below - above, 1e-12)
            at = at + (probe * (above - below) / (2 * bend)).clip(-reach, reach)
            at = at.clip(trials.low, trials.high)
        powers = self._power(n, np.stack([start, at]))
        return np.where(powers[1] > powers[0], at, start), powers.max(axis=0)


def octave(frequencies: Floats, trials: Trials) -> np.ndarray:
    return np.log2(frequencies / trials.low).astype(int)


def _between(spectrum: Complexes, places: Floats) -> Complexes:
    whole = np.floor(places)
    weights = np.vander((places - whole).ravel(), _NODES.size, increasing=True) @ _LAGRANGE
    values = spectrum[whole.astype(int).reshape(-1, 1) + _NODES]
    return np.einsum("ij,ij->i", weights, values).reshape(places.shape)


def _least_rough(highest: float) -> float:
    return tuning.ROUGH_PEAK_SHARE * highest - tuning.ROUGH_PEAK_MARGIN


def _floor(trials: Trials, n: int) -> float:
    """A height that few noise peaks reach, and that any alias of a detection does."""
    power = 2.0 * n
    while trials.log_false_peaks(power, n) > math.log(tuning.MOST_NOISE_PEAKS):
        power += 1
    return power


def _distinct(peaks: np.ndarray, trials: Trials) -> np.ndarray:
    """One entry for each peak, highest first, with ḟ taken between the rows."""
    peaks = peaks[np.argsort(-peaks["power"])]
    # Along a ridge in (f, ḟ) this stays put.
    ridge = peaks["frequency"] + trials.shear * peaks["fdot"]
    octaves = octave(peaks["frequency"], trials)
    radius = 0.5 / trials.events.window.span
    kept = []
    for band in np.unique(octaves):
        members = np.flatnonzero(octaves == band)
        height = peaks["power"][members[0]]
        members = members[peaks["power"][members] > _least_rough(height)][: 8 * _MOST_PEAKS]
        for rank, index in enumerate(members):
            if peaks["power"][index] < tuning.KEPT_PEAK_SHARE * height - tuning.KEPT_PEAK_MARGIN:
                break
            rows = peaks["row"][members] - peaks["row"][index]
            close = (np.abs(ridge[members] - ridge[index]) < radius) & (np.abs(rows) <= 1)
            if not close[:rank].any():
                sides = [peaks[members[close & (rows == side)][:1]] for side in (-1, 1)]
                kept.append(_summit(peaks[index], *sides))
    distinct = np.array(kept, dtype=PEAK)
    return distinct[np.argsort(-distinct["power"])]


def _summit(peak: np.void, before: np.ndarray, after: np.ndarray) -> tuple:
    """The top of the Gaussian through a peak and its neighbours in ḟ."""
    frequency, fdot, power, row = peak.item()
    if before.size and after.size:
        below, above = (math.log(side["power"][0] / power) for side in (before, after))
        if below + above < 0:
            shift = (below - above) / (2 * (below + above))
            frequency += shift * (after["frequency"][0] - before["frequency"][0]) / 2
            fdot += shift * (after["fdot"][0] - fdot)
            power *= math.exp((above - below) * shift / 4)
    return frequency, fdot, power, row
