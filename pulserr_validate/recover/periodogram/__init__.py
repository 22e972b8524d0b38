"""Z_n² of one event list over a narrow range, with the steps that methods share, each done once."""

from dataclasses import replace
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from pulserr_validate._util.arrays import Floats, Integers
from pulserr_validate._util.caching import cached
from pulserr_validate.model.events import Events
from pulserr_validate.recover.estimate import NoResult, Status
from pulserr_validate.recover.periodogram.batch import Batch, Peaks, same_ranges
from pulserr_validate.recover.periodogram.binned import binned_powers
from pulserr_validate.recover.periodogram.harmonic_sums import HarmonicSums
from pulserr_validate.recover.periodogram.moments import Moments
from pulserr_validate.recover.search import Search


class Peak(NamedTuple):
    """The exact top of the unbinned Z_n². `curvature` is −Z″, as (ff, fḟ, ḟḟ)."""

    frequency: float
    fdot: float
    height: float
    curvature: tuple[float, float, float]


class Periodogram(Batch):
    """Z_n² of the events within a search: a batch of one, which can also choose n and bin phases.

    An attribute raises `NoResult` where there is none. The first pass over the photons goes on to
    harmonic `gathered`, for a caller who will need that many.
    """

    def __init__(self, events: Events, search: Search, gathered: int = 0) -> None:
        super().__init__(events.window, search, same_ranges(search, 1))
        self.events = events
        self._gathered = gathered

    def with_harmonics(self, harmonics: int) -> Self:
        """The same data with another n, sharing the pass over the photons where that will do."""
        other = type(self)(self.events, replace(self.search, harmonics=harmonics))
        if other._most_harmonics <= self._most_harmonics:
            other.sums = self.sums
        return other

    @cached
    def sums(self) -> HarmonicSums:
        return HarmonicSums(self.events, self.search, self._most_harmonics, self._gathered)

    def moments(self, harmonics: int) -> Moments:
        return self.sums.as_batch(harmonics)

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
        fdots, frequencies, terms = self.coarse_scans()
        return fdots[0], frequencies[0], terms[0]

    @cached
    def peaks(self) -> Peaks:
        return self._climb(*(array[None] for array in self.coarse))

    @cached
    def peak(self) -> Peak:
        frequency, fdot, height, curvature, status = self.peaks
        if status[0]:
            raise NoResult(Status(status[0]))
        ff, fd, dd = curvature[:, 0].tolist()
        return Peak(frequency.item(), fdot.item(), height.item(), (ff, fd, dd))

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

    def _scanned(self, summed: bool) -> tuple[Floats, Integers]:
        if not self.search.settings.phase_bins:
            return super()._scanned(summed)
        terms = self._binned_scan[None]
        return terms.sum(axis=1, keepdims=True) if summed else terms, np.zeros(1, np.int64)

    @cached
    def _binned_scan(self) -> Floats:
        return self.terms(
            self.search.low, self.search.high, self._scan_points, self.harmonics
        ).copy()

    def _binned_terms(
        self, low: float, high: float, points: int, harmonics: int, bins: int
    ) -> Floats:
        return binned_powers(self.events, low, high, points, harmonics, bins)
