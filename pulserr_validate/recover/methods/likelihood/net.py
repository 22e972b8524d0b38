"""Z_n² without the leakage of the mean rate, with a quick scan of many harmonics."""

import math
from dataclasses import replace
from typing import TypeVar

import numpy as np

from pulserr_validate._util.arrays import Complexes, Floats
from pulserr_validate._util.caching import cached, kept_on_first
from pulserr_validate.recover.methods.likelihood.exposure import steady_rate
from pulserr_validate.recover.methods.likelihood.kernels import edge_integrals, rough_scan
from pulserr_validate.recover.periodogram import Periodogram
from pulserr_validate.recover.periodogram.harmonic_sums import HarmonicSums

Scanned = TypeVar("Scanned", bound=Periodogram)


class NetSums(HarmonicSums):
    """The harmonic sums less those of a steady source, so that the mean rate cannot leak in."""

    def __init__(self, raw: HarmonicSums) -> None:
        vars(self).update(vars(raw))
        edges, _, falls = steady_rate(raw.events)
        blocks = np.searchsorted(raw.centres[:-1] + raw.half, edges)
        self._net = raw.moments(raw.harmonics).copy()
        edge_integrals(
            edges, -raw.photons * falls, blocks, raw.centres, raw.half, raw.frequency, raw.fdot,
            self._net,
        )  # fmt: skip
        # A scan skips the blocks whose count is zero, but one with an edge is no longer empty.
        self._net[blocks, 0, 0] += 1e-300

    def moments(self, harmonics: int) -> Complexes:
        if harmonics >= self._net.shape[1]:
            raise IndexError(f"the net sums stop at harmonic {self._net.shape[1] - 1}")
        return self._net

    def rough_powers(self, frequencies: Floats, fdots: Floats, most: int) -> tuple[Floats, Floats]:
        """Z_k² − Z_{k−1}² as [k − 1, ḟ, frequency], and the highest Z_n² for each n.

        They are good to 0.2% of each term's peak.
        """
        return rough_scan(
            self.moments(most), self.centres, self.half, frequencies - self.frequency,
            fdots - self.fdot, most, 2 / self.photons,
        )  # fmt: skip


class NetPeriodogram(Periodogram):
    """A periodogram of net sums, whose coarse scan is a rough one."""

    sums: NetSums

    @cached
    def coarse(self) -> tuple[Floats, Floats, Floats]:
        return self._scan[:3]

    @property
    def heights(self) -> Floats:
        """The highest Z_n² of the scan, for each n."""
        return self._scan[3]

    @cached
    def _scan(self) -> tuple[Floats, Floats, Floats, Floats]:
        search, most = self.search, self._most_harmonics
        # Four points in each cycle of the highest harmonic, and enough to find the top of any.
        points = round(max(4 * most, 32) * max(self._width, 1)) + 1
        frequencies = search.low + (search.high - search.low) / (points - 1) * np.arange(points)
        fdots = np.zeros(1)
        if search.fdot_range:
            steps = max(math.ceil(max(most / 2, 8) * self._fdot_width), 8)
            fdots = np.linspace(*search.fdot_range, steps + 1)
        terms, heights = self.sums.rough_powers(frequencies, fdots, most)
        return fdots, frequencies, terms, heights


@kept_on_first
def without_leakage(periodogram: Periodogram) -> NetPeriodogram:
    """The same Z_n², from the net sums."""
    net = NetPeriodogram(periodogram.events, periodogram.search)
    net.sums = NetSums(periodogram.sums)
    return net


def narrowed(periodogram: Scanned, harmonics: int, scanned: Periodogram) -> Scanned:
    """The periodogram with fewer harmonics, which climbs from the top of `scanned`'s scan."""
    fewer = type(periodogram)(periodogram.events, replace(periodogram.search, harmonics=harmonics))
    fewer.sums, fewer.coarse = periodogram.sums, scanned.coarse
    return fewer
