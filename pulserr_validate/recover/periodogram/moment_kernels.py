"""Kernels that turn block moments into the harmonic sums at frequencies near their reference.

Moments are indexed [realisation, block, k, m]; `photon_pass` defines them. The sums are a short
Taylor series in them.
"""

from math import pi

import numpy as np

from pulserr_validate._util.arrays import Complexes, Floats
from pulserr_validate._util.compiled import cos_sin, kernel
from pulserr_validate.model.phase import frequency_at, phase_at
from pulserr_validate.recover.periodogram.photon_pass import ORDERS


@kernel
def retune(
    moments: Complexes, centres: Floats, half: float, shift: float, drift: float, harmonics: int
) -> Complexes:
    """One realisation's moments for a reference `shift` higher in frequency and `drift` in ḟ."""
    tuned = np.empty((len(centres), harmonics + 1, ORDERS), dtype=np.complex128)
    for block in range(len(centres)):
        centre = centres[block]
        cos, sin = cos_sin(phase_at(centre, shift, drift))
        c0 = 1.0 + 0.0j
        for k in range(harmonics + 1):
            # The Taylor coefficients of c0·exp(linear·u + ½·square·u²).
            linear = complex(0.0, 2 * pi * k * frequency_at(centre, shift, drift) * half)
            square = complex(0.0, 2 * pi * k * drift * half * half)
            c1 = linear * c0
            c2 = (linear * c1 + square * c0) * (1 / 2)
            c3 = (linear * c2 + square * c1) * (1 / 3)
            c4 = (linear * c3 + square * c2) * (1 / 4)
            c5 = (linear * c4 + square * c3) * (1 / 5)
            m0, m1, m2 = moments[block, k, 0], moments[block, k, 1], moments[block, k, 2]
            m3, m4, m5 = moments[block, k, 3], moments[block, k, 4], moments[block, k, 5]
            tuned[block, k, 0] = c0 * m0 + c1 * m1 + c2 * m2 + c3 * m3 + c4 * m4 + c5 * m5
            tuned[block, k, 1] = c0 * m1 + c1 * m2 + c2 * m3 + c3 * m4 + c4 * m5
            tuned[block, k, 2] = c0 * m2 + c1 * m3 + c2 * m4 + c3 * m5
            tuned[block, k, 3] = c0 * m3 + c1 * m4 + c2 * m5
            tuned[block, k, 4] = c0 * m4 + c1 * m5
            tuned[block, k, 5] = c0 * m5
            c0 *= complex(cos, sin)
    return tuned


@kernel
def lag_sums(
    moments: Complexes, centres: Floats, half: float, shifts: Floats, drifts: Floats, harmonics: int
) -> Complexes:
    """Σ τ^p·exp(2πikφ) over all photons, as [realisation, k, p ≤ 4], at retuned references."""
    sums = np.zeros((len(moments), harmonics + 1, 5), dtype=np.complex128)
    for r in range(len(moments)):
        tuned = retune(moments[r], centres, half, shifts[r], drifts[r], harmonics)
        for block in range(len(centres)):
            c = centres[block]
            for k in range(harmonics + 1):
                m0, m1 = tuned[block, k, 0], tuned[block, k, 1] * half
                m2, m3 = tuned[block, k, 2] * half**2, tuned[block, k, 3] * half**3
                m4 = tuned[block, k, 4] * half**4
                sums[r, k, 0] += m0
                sums[r, k, 1] += m1 + c * m0
                sums[r, k, 2] += m2 + c * (2 * m1 + c * m0)
                sums[r, k, 3] += m3 + c * (3 * m2 + c * (3 * m1 + c * m0))
                sums[r, k, 4] += m4 + c * (4 * m3 + c * (6 * m2 + c * (4 * m1 + c * m0)))
    return sums


@kernel
def shifted_sums(
    moments: Complexes, centres: Floats, half: float, shifts: Floats, real: Floats, imag: Floats
) -> None:
    """Add Σ exp(2πikφ) to `real` and `imag`, [realisation, k − 1, shift], at shifted references."""
    size = shifts.shape[1]
    step_cos, step_sin, cos, sin = np.empty(size), np.empty(size), np.empty(size), np.empty(size)
    for r in range(len(moments)):
        for block in range(len(centres)):
            if moments[r, block, 0, 0].real == 0.0:
                continue
            centre = centres[block]
            for j in range(size):
                c, s = cos_sin(centre * shifts[r, j])
                step_cos[j], step_sin[j], cos[j], sin[j] = c, s, c, s
            for k in range(1, real.shape[1] + 1):
                m0, m1 = moments[r, block, k, 0], moments[r, block, k, 1]
                m2, m3 = moments[r, block, k, 2] * (1 / 2), moments[r, block, k, 3] * (1 / 6)
                m4, m5 = moments[r, block, k, 4] * (1 / 24), moments[r, block, k, 5] * (1 / 120)
                angle = 2 * pi * k * half
                for j in range(size):
                    a, c, s = angle * shifts[r, j], cos[j], sin[j]
                    # Σ (ia)^m·moment/m!, in real arithmetic so that it vectorises.
                    x = m2.real - a * (m3.imag + a * (m4.real - a * m5.imag))
                    y = m2.imag + a * (m3.real - a * (m4.imag + a * m5.real))
                    x, y = m0.real - a * (m1.imag + a * x), m0.imag + a * (m1.real - a * y)
                    real[r, k - 1, j] += x * c - y * s
                    imag[r, k - 1, j] += x * s + y * c
                    cos[j] = c * step_cos[j] - s * step_sin[j]
                    sin[j] = c * step_sin[j] + s * step_cos[j]


@kernel
def matrix_product(rows: Floats, matrix: Floats, into: Floats) -> None:
    """Add `rows @ matrix`, whose shared length is a multiple of 4, to `into`.

    With BLAS, a row's last bits would depend on how many rows there are.
    """
    for r in range(len(rows)):
        for group in range(len(matrix) // 4):
            i = 4 * group
            a, b, c, d = rows[r, i], rows[r, i + 1], rows[r, i + 2], rows[r, i + 3]
            for j in range(matrix.shape[1]):
                first = a * matrix[i, j] + b * matrix[i + 1, j]
                into[r, j] += first + c * matrix[i + 2, j] + d * matrix[i + 3, j]
