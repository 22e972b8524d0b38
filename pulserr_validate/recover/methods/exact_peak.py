"""Methods that take the exact top of the unbinned Z_n²."""

import math

import numpy as np

from pulserr_validate._util.arrays import Floats
from pulserr_validate.recover.estimate import Estimate
from pulserr_validate.recover.periodogram import Periodogram
from pulserr_validate.recover.periodogram.peak_kernels import score_products


def curvature(periodogram: Periodogram) -> Estimate:
    """σ = √(2/|Z″|), after Ransom, Eikenberry & Middleditch (2002)."""
    if periodogram.search.fdot_range:
        return _with_fdot(periodogram, 2 * _inverse_curvature(periodogram))
    return _without_fdot(periodogram, 2 / periodogram.peak.curvature[0])


def sandwich(periodogram: Periodogram) -> Estimate:
    """σ = √(Σ g_j²)/|P″|, where g_j is photon j's score, its part of the slope of P = Σ|S_k|²."""
    peak, sums, reach = periodogram.peak, periodogram.sums, 2 * periodogram.harmonics
    table, response = sums.at(peak.frequency, peak.fdot, reach), sums.response(reach)

    def products(p: int, q: int) -> float:
        return score_products(table, response, p, q) * (2 / sums.photons) ** 2

    if periodogram.search.fdot_range:
        bread = _inverse_curvature(periodogram)
        meat = np.array([[products(p, q) for q in (1, 2)] for p in (1, 2)])
        return _with_fdot(periodogram, bread @ meat @ bread)
    return _without_fdot(periodogram, products(1, 1) / peak.curvature[0] ** 2)


def _inverse_curvature(periodogram: Periodogram) -> Floats:
    ff, fd, dd = periodogram.peak.curvature
    return np.array([[dd, -fd], [-fd, ff]]) / (ff * dd - fd * fd)


def _without_fdot(periodogram: Periodogram, variance: float) -> Estimate:
    peak = periodogram.peak
    return Estimate(
        peak.frequency, math.sqrt(variance), peak.height, harmonics=periodogram.harmonics
    )


def _with_fdot(periodogram: Periodogram, covariance: Floats) -> Estimate:
    estimate = _without_fdot(periodogram, covariance[0, 0])
    fdot_sigma = math.sqrt(covariance[1, 1])
    correlation = float(covariance[0, 1]) / (estimate.sigma * fdot_sigma)
    return estimate._replace(fdot=periodogram.fdot, fdot_sigma=fdot_sigma, correlation=correlation)
