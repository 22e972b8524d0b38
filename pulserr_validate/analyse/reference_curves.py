"""The curves that theory gives, for figures to hold the results against."""

import numpy as np
from scipy import special

from pulserr_validate._util.arrays import Floats

#: The error of a Gaussian's MAD from R values is this much of itself, over √R.
MAD_ERROR = 1.166


def coverage_error(realisations: int) -> float:
    """The Monte Carlo error of a coverage of 68.3%."""
    return float(np.sqrt(0.683 * 0.317 / realisations))


def gaussian(x: Floats, mean: float = 0.0, sd: float = 1.0) -> Floats:
    return np.exp(-0.5 * ((x - mean) / sd) ** 2) / (sd * np.sqrt(2 * np.pi))


def gaussian_quantiles(count: int) -> Floats:
    """Where that many sorted draws from a unit Gaussian are expected."""
    return special.ndtri((np.arange(count) + 0.5) / count)


def noncentral_chi_square(z: Floats, shift: float) -> Floats:
    """The density of a noncentral χ² with two degrees of freedom."""
    return 0.5 * np.exp(-0.5 * (np.sqrt(z) - shift**0.5) ** 2) * special.i0e(np.sqrt(shift * z))


def sd_of_z(mean: Floats, photons: float) -> Floats:
    """The SD of one harmonic's term of Z, given its mean."""
    return np.sqrt((4 * (mean - 1) - 3 * (mean - 2) ** 2 / photons).clip(min=0))


def peak_shape(offsets: Floats, height: float, width: float) -> Floats:
    """The sinc² that `aw` fits, at these distances from its top."""
    return height * np.sinc(offsets / (np.pi * width)) ** 2


def sine_terms(
    f: Floats, span: float, a: float, b: float, f0: float
) -> tuple[Floats, Floats, Floats]:
    """The square roots of the three terms of a sine's Z₁²: at +f0, at 0 and at −f0."""
    scale = np.sqrt(span / (2 * a))
    plus, minus = (scale * b * np.sinc(span * (f - sign * f0)) for sign in (1, -1))
    return plus, scale * 2 * a * np.sinc(span * f), minus
