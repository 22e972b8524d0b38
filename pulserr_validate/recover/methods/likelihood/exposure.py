"""The photons beside the exposure that they came from: folded, and in the Z statistic."""

from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from pulserr_validate._util.arrays import Complexes, Floats
from pulserr_validate.model.events import Events
from pulserr_validate.model.window import Window
from pulserr_validate.recover.methods.likelihood.kernels import POWERS, edge_integrals, fold_points
from pulserr_validate.recover.periodogram import Periodogram
from pulserr_validate.recover.periodogram.harmonic_sums import HarmonicSums


class Fold(NamedTuple):
    """Sums of x^p, where x = τ/T, as [p, node] at equally spaced nodes of phase.

    So `counts[p] @ F` is Σ x^p·F(φ) over the photons, and `steady[p] @ F` is what a steady source
    of the same mean rate would give: the exposure integral.
    """

    frequency: float
    fdot: float
    counts: Floats
    steady: Floats

    @property
    def nodes(self) -> int:
        return self.counts.shape[1]


def fold_at_peak(periodogram: Periodogram) -> Fold:
    """Fold at the peak, with so many nodes that lines between them cost no harmonic over 0.3%."""
    nodes = max(256, 1 << (32 * periodogram.harmonics - 1).bit_length())
    return fold_events(periodogram.events, periodogram.peak.frequency, periodogram.peak.fdot, nodes)


def fold_events(events: Events, frequency: float, fdot: float, nodes: int) -> Fold:
    window = events.window
    sums = np.zeros((nodes + 1, POWERS))
    for times, counts in events.chunks():
        fold_points(times, counts, window.centre, frequency, fdot, window.span, sums)
    sums[0] += sums[-1]
    rate = sums[:-1, 0].sum() / window.exposure
    steady = rate * fold_exposure(window, frequency, fdot, nodes)
    return Fold(frequency, fdot, sums[:-1].T.copy(), steady)


def fold_exposure(window: Window, frequency: float, fdot: float, nodes: int) -> Floats:
    """∫ x^p dt over the GTIs as [p, node], shared between the nodes as the photons are."""
    edges = (window.gti - window.centre).ravel()
    spectrum = np.zeros((1, nodes // 2, POWERS), dtype=complex)
    one_block = np.zeros(edges.size, dtype=np.int64)
    edge_integrals(edges, one_block, np.zeros(1), window.span, frequency, fdot, spectrum)
    spectrum[0, 0] = window_moments(window)
    return np.fft.irfft(spectrum[0].T.conj() * _sharing_response(nodes), nodes)


@lru_cache(maxsize=8)
def window_moments(window: Window) -> Floats:
    """∫ x^p dt over the GTIs."""
    return np.array([window.moment(p) / window.span**p for p in range(POWERS)])


@lru_cache(maxsize=8)
def _sharing_response(nodes: int) -> Floats:
    return np.sinc(np.arange(nodes // 2) / nodes) ** 2


class NetSums(HarmonicSums):
    """The harmonic sums less those of a steady source, so that the mean rate cannot leak in."""

    def __init__(self, raw: HarmonicSums) -> None:
        vars(self).update(vars(raw))
        window = raw.events.window
        edges = (window.gti - window.centre).ravel()
        blocks = np.searchsorted(raw.centres[:-1] + raw.half, edges)
        moments = raw.moments(raw.harmonics)
        steady = np.zeros_like(moments)
        edge_integrals(edges, blocks, raw.centres, raw.half, raw.frequency, raw.fdot, steady)
        self._net = moments - steady * (raw.photons / window.exposure)
        # A scan skips the blocks whose count is zero, but one with an edge is no longer empty.
        self._net[blocks, 0, 0] += np.finfo(float).tiny

    def moments(self, harmonics: int) -> Complexes:
        if harmonics >= self._net.shape[1]:
            raise IndexError(f"the net sums stop at harmonic {self._net.shape[1] - 1}")
        return self._net


def without_leakage(periodogram: Periodogram) -> Periodogram:
    """The same Z_n², from the net sums."""
    net = Periodogram(periodogram.events, periodogram.search)
    net.sums = NetSums(periodogram.sums)
    return net


def narrowed(periodogram: Periodogram, harmonics: int, scanned: Periodogram) -> Periodogram:
    """The periodogram with fewer harmonics, which climbs from the top of `scanned`'s scan."""
    fewer = Periodogram(periodogram.events, replace(periodogram.search, harmonics=harmonics))
    fewer.sums, fewer.coarse = periodogram.sums, scanned.coarse
    return fewer
