"""Z_n² of one event list over a narrow range, with the steps that methods share, each done once."""

import math
from dataclasses import replace
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from pulserr_validate._util.arrays import Floats
from pulserr_validate._util.caching import cached
from pulserr_validate.model.events import Events
from pulserr_validate.recover.estimate import NoResult, Status
from pulserr_validate.recover.periodogram import peak_kernels, peak_shape
from pulserr_validate.recover.periodogram.binned import binned_powers
from pulserr_validate.recover.periodogram.harmonic_sums import HarmonicSums
from pulserr_validate.recover.periodogram.peak_shape import PeakFit, Scan
from pulserr_validate.recover.search import Search

# The coarse search misses at most 0.3% of a peak's height in frequency.
_COARSE_POINTS = 16


class Peak(NamedTuple):
    """The exact top of the unbinned Z_n². `curvature` is −Z″, as (ff, fḟ, ḟḟ)."""

    frequency: float
    fdot: float
    height: float
    curvature: tuple[float, float, float]


class Periodogram:
    """Z_n² of the events within a search. An attribute raises `NoResult` where there is none."""

    solver = staticmethod(peak_shape.solve)

    def __init__(self, events: Events, search: Search) -> None:
        self.events = events
        self.search = search
        self.span = events.window.span
        self._most_harmonics = search.harmonics or search.settings.max_harmonics

    def with_harmonics(self, harmonics: int) -> Self:
        """The same data with another n, sharing the pass over the photons where that will do."""
        other = type(self)(self.events, replace(self.search, harmonics=harmonics))
        if other._most_harmonics <= self._most_harmonics:
            other.sums = self.sums
        return other

    @cached
    def sums(self) -> HarmonicSums:
        return HarmonicSums(self.events, self.search, self._most_harmonics)

    @cached
    def harmonics(self) -> int:
        """The search's n, or else that of the H-test (de Jager, Raubenheimer & Swanepoel 1989)."""
        if self.search.harmonics:
            return self.search.harmonics
        heights = self.coarse[2].cumsum(axis=0).max(axis=(1, 2))
        return int((heights - 4 * np.arange(heights.size)).argmax()) + 1

    @cached
    def coarse(self) -> tuple[Floats, Floats, Floats]:
        """ḟ values, frequencies, and unbinned Z_k² − Z_{k−1}² as [k − 1, ḟ, frequency]."""
        search, most = self.search, self._most_harmonics
        points = round(_COARSE_POINTS * most * max((search.high - search.low) * self.span, 1)) + 1
        fdots = np.zeros(1)
        if search.fdot_range:
            steps = round(most * (search.fdot_range[1] - search.fdot_range[0]) * self.span**2)
            fdots = np.linspace(*search.fdot_range, max(steps, 8) + 1)
        terms = np.empty((most, fdots.size, points))
        for row, fdot in enumerate(fdots.tolist()):
            terms[:, row] = self.sums.grid_powers(search.low, search.high, points, fdot, most)
        return (
            fdots,
            search.low + (search.high - search.low) / (points - 1) * np.arange(points),
            terms,
        )

    @cached
    def peak(self) -> Peak:
        fdots, frequencies, terms = self.coarse
        sums, search = self.sums, self.search
        row, column = divmod(int(terms[: self.harmonics].sum(axis=0).argmax()), frequencies.size)
        shift, drift, power, *curvature = peak_kernels.climb(
            sums.moments(self.harmonics), sums.centres, sums.half,
            frequencies[column] - sums.frequency, fdots[row] - sums.fdot, self.harmonics,
            search.fdot_range is not None, 1e-7 / self.span,
        )  # fmt: skip
        frequency, fdot = sums.frequency + shift, sums.fdot + drift
        if not (search.low < frequency < search.high and fdots[0] <= fdot <= fdots[-1]):
            on_edge = column in (0, frequencies.size - 1) or (
                fdots.size > 1 and row in (0, fdots.size - 1)
            )
            raise NoResult(Status.PEAK_AT_EDGE if on_edge else Status.FIT_FAILED)
        ff, fd, dd = (2 * value / sums.photons for value in curvature)
        return Peak(frequency, fdot, 2 * power / sums.photons, (ff, fd, dd))

    @property
    def fdot(self) -> float:
        """The ḟ that Z is scanned at: the peak's if it is searched, else zero."""
        return self.peak.fdot if self.search.fdot_range else 0.0

    def power(self, frequencies: ArrayLike) -> Floats:
        """The unbinned Z_n² at frequencies within the search."""
        trials = np.atleast_1d(np.asarray(frequencies, dtype=float))
        return self.sums.powers(trials, self.fdot, self.harmonics).sum(axis=0)

    def terms(self, low: float, high: float, points: int, harmonics: int) -> Floats:
        """Z_k² − Z_{k−1}² as [k − 1, frequency] at equal steps, binned if the settings say so."""
        if bins := self.search.settings.phase_bins:
            return self._binned_terms(low, high, points, harmonics, bins)
        return self.sums.grid_powers(low, high, points, self.fdot, harmonics)

    @cached
    def scan(self) -> Scan:
        low, high = self.search.low, self.search.high
        steps = max(round((high - low) * self.span * self.search.settings.scan_density), 2)
        terms = self.terms(low, high, steps + 1, self.harmonics)
        power = terms.sum(axis=0) if len(terms) > 1 else terms[0]
        highest = int(power.argmax())
        if highest in (0, steps):
            raise NoResult(Status.PEAK_AT_EDGE)
        return Scan(low, (high - low) / steps, power, terms, highest)

    @cached
    def fit(self) -> PeakFit:
        width = 1 / (math.pi * self.span)
        return peak_shape.fit_peak(self.scan, width, self.search.settings, self.solver)

    def _binned_terms(
        self, low: float, high: float, points: int, harmonics: int, bins: int
    ) -> Floats:
        return binned_powers(self.events, low, high, points, harmonics, bins)
