"""Kernels for the exact peak of P = Σ|S_k|², in frequency and ḟ, and for its sandwich errors."""

from math import pi

import numpy as np

from pulserr_validate._util.arrays import Complexes, Floats
from pulserr_validate._util.compiled import kernel
from pulserr_validate.recover.periodogram.moment_kernels import lag_sums


@kernel
def climb(
    moments: Complexes, centres: Floats, half: float, shift: float, drift: float, harmonics: int,
    free_drift: bool, tolerance: float,
) -> tuple[float, float, float, float, float, float]:  # fmt: skip
    """Newton's method from near the top: shift, drift, P, and −P″ as (ff, fḟ, ḟḟ).

    All are NaN if P is not concave on the way.
    """
    for _ in range(30):
        sums = lag_sums(moments, centres, half, shift, drift, harmonics)
        power = slope_f = slope_d = ff = fd = dd = 0.0
        for k in range(1, harmonics + 1):
            omega = 2 * pi * k
            s, by_f, by_d = sums[k, 0].conjugate(), sums[k, 1], 0.5 * sums[k, 2]
            power += s.real**2 + s.imag**2
            slope_f -= 2 * omega * (s * by_f).imag
            slope_d -= 2 * omega * (s * by_d).imag
            ff += 2 * omega**2 * (s * sums[k, 2] - by_f * by_f.conjugate()).real
            fd += 2 * omega**2 * (0.5 * s * sums[k, 3] - by_f * by_d.conjugate()).real
            dd += 2 * omega**2 * (0.25 * s * sums[k, 4] - by_d * by_d.conjugate()).real
        determinant = ff * dd - fd * fd
        if not ff > 0.0 or (free_drift and not determinant > 0.0):
            break
        step_f, step_d = slope_f / ff, 0.0
        if free_drift:
            step_f = (dd * slope_f - fd * slope_d) / determinant
            step_d = (ff * slope_d - fd * slope_f) / determinant
        shift, drift = shift + step_f, drift + step_d
        if abs(step_f) + abs(step_d) * half * len(centres) < tolerance:
            return shift, drift, power, ff, fd, dd
    return np.nan, np.nan, np.nan, np.nan, np.nan, np.nan


@kernel
def score_products(sums: Complexes, response: Floats, p: int, q: int) -> float:
    """Σ_j g_j·h_j, where g_j and h_j are photon j's scores: its parts of the slopes of P.

    Order `p` or `q` is 1 for the slope in frequency and 2 for that in ḟ. A score is a Fourier
    series of n terms, so the sum needs no photon, only `sums` to harmonic 2n.
    """
    harmonics = (len(sums) - 1) // 2
    total = 0.0
    for k in range(1, harmonics + 1):
        # g = Σ_k 2·Re((alpha + beta·τ^p)·exp(2πikφ))
        scale = complex(0.0, 2 * pi * k / (p * response[k]))
        alpha, beta = -scale * sums[k, p].conjugate(), scale * sums[k, 0].conjugate()
        for m in range(-harmonics, harmonics + 1):
            order = abs(m)
            scale = complex(0.0, 2 * pi * order / (q * response[order]))
            gamma, delta = -scale * sums[order, q].conjugate(), scale * sums[order, 0].conjugate()
            if m < 0:
                gamma, delta = gamma.conjugate(), delta.conjugate()
            row = abs(k + m)
            s0, sp, sq, spq = sums[row, 0], sums[row, p], sums[row, q], sums[row, p + q]
            if k + m < 0:
                s0, sp, sq, spq = s0.conjugate(), sp.conjugate(), sq.conjugate(), spq.conjugate()
            product = alpha * (gamma * s0 + delta * sq) + beta * (gamma * sp + delta * spq)
            total += 2 * response[row] * product.real
    return total
