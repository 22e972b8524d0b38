"""A track gathered into a few cells, in which the models are fitted."""

import math
from typing import NamedTuple

import numpy as np

from pulserr_validate._util.arrays import Complexes, Floats
from pulserr_validate.recover.coherence.track import Track


class Gathered(NamedTuple):
    """The cells' sums, with a course of the phase taken out within each."""

    sums: Complexes
    #: The course's mean in each cell, in cycles.
    phases: Floats


class Cells:
    """At most `count` cells, none of which is a long part of the span or of the exposure.

    Times are in spans from the epoch. Sums and counts are divided by the noise, so that a count is
    the variance of its sum.
    """

    def __init__(self, track: Track, count: int) -> None:
        held = np.flatnonzero(track.exposures > 1e-9 * track.exposures.max())
        good, self.knots = track.exposures[held], track.lags[held] / track.span
        places = (good.cumsum() - good / 2) / good.sum() + (self.knots - self.knots[0])
        # The odd offset keeps a regular window's knots off the cells' edges.
        numbers = (places * (count - 0.01) / 2 + 0.00123).astype(int)
        self._firsts = np.flatnonzero(np.concatenate([[True], numbers[1:] != numbers[:-1]]))
        self._sums = track.sums[held] / track.noise
        self._counts = track.variances[held] / track.noise + 1e-9 * good / good.max()
        self.counts, self.exposures = self._total(self._counts), self._total(good)
        self.times = self._mean(self.knots)
        self.steady = Gathered(self._total(self._sums), np.zeros(self.times.size))
        self._photons = self._total(track.counts[held]).clip(min=0)

    def along(self, course: Floats) -> Gathered:
        """For a phase in cycles at each of the `knots`."""
        course = course - self._counts @ course / self.counts.sum()
        turns = np.exp(-1j * math.tau * course)[:, None].repeat(self._sums.shape[1], axis=1)
        return Gathered(self._total(self._sums * turns.cumprod(axis=1)), self._mean(course))

    def own_shift(self, order: int) -> tuple[float, float]:
        """The shift of frequency in 1/T that a harmonic shows within the cells, and its error."""
        lags = self.knots - self.times.repeat(np.diff(self._firsts, append=self.knots.size))
        sums = self.steady.sums[:, order - 1]
        slope = (sums.conj() * self._total(self._sums[:, order - 1] * lags)).imag @ (
            1 / self.counts
        )
        bend = float(abs(sums) ** 2 @ (self._mean(lags**2) / self.counts)) + 1e-12
        return float(slope) / (math.tau * order * bend), 1 / (
            math.tau * order * math.sqrt(2 * bend)
        )

    def log_flux(self) -> Floats | None:
        """Each cell's flux in e-folds from the mean, less its noise; None if that is all it is."""
        counts = self._photons
        expected = self.exposures * (counts.sum() / self.exposures.sum())
        square, freedom = float(((counts - expected) ** 2 / expected).sum()), counts.size - 1
        if square < freedom + 5 * math.sqrt(2 * freedom):
            return None
        variance = (square - freedom) / counts.sum()
        logs = np.log((counts + 0.5) / (expected + 0.5))
        logs -= counts @ logs / counts.sum()
        return np.asarray(logs * variance / (variance + 1 / (counts + 0.5)))

    def _total(self, values: np.ndarray) -> np.ndarray:
        return np.add.reduceat(values, self._firsts)

    def _mean(self, values: Floats) -> Floats:
        return np.asarray(self._total(self._counts * values) / self.counts)
