"""Methods that fit the scanned Z peak: the AW recipe, and competing error bars on the same fit."""

import math

import numpy as np

from pulserr_validate.recover.estimate import Estimate, NoResult, Status
from pulserr_validate.recover.periodogram import Periodogram
from pulserr_validate.recover.periodogram.peak_shape import fit_peak

_FWHM_PER_WIDTH = 2.783


def aw(periodogram: Periodogram) -> Estimate:
    """Fit A·sinc²((f − f′)/W) to the peak; σ = √3·W/√A."""
    fit = periodogram.fit
    fdot = periodogram.fdot if periodogram.search.fdot_range else math.nan
    return Estimate(fit.frequency, fit.aw_sigma, fit.height, fit.width, periodogram.harmonics, fdot)


def grid_max(periodogram: Periodogram) -> Estimate:
    scan = periodogram.scan
    return aw(periodogram)._replace(frequency=scan.low + scan.highest * scan.step)


def chang(periodogram: Periodogram) -> Estimate:
    scan = periodogram.scan
    sigma = math.sqrt(3 / scan.power[scan.highest]) / (math.pi * periodogram.span)
    return aw(periodogram)._replace(sigma=sigma)


def covariance(periodogram: Periodogram) -> Estimate:
    return aw(periodogram)._replace(sigma=periodogram.fit.frequency_error)


def peak_width(periodogram: Periodogram) -> Estimate:
    return aw(periodogram)._replace(sigma=math.sqrt(1.5) * periodogram.fit.width)


def peak_fwhm(periodogram: Periodogram) -> Estimate:
    return aw(periodogram)._replace(sigma=_FWHM_PER_WIDTH * periodogram.fit.width)


def harmonic_mean(periodogram: Periodogram) -> Estimate:
    """One fit for each Z_k² − Z_{k−1}² around the peak of Z_n², weighted by inverse variance.

    A harmonic with no peak there is left out, and `harmonics` counts the rest.
    """
    scan, settings = periodogram.scan, periodogram.search.settings
    fits = []
    for k, term in enumerate(scan.terms, start=1):
        width = 1 / (math.pi * k * periodogram.span)
        try:
            fits.append(fit_peak(scan._replace(power=term), width, settings, periodogram.solver))
        except NoResult:
            continue
    if not fits:
        raise NoResult(Status.FIT_FAILED)
    weights = np.array([fit.aw_sigma**-2 for fit in fits])
    frequency = float(np.average([fit.frequency for fit in fits], weights=weights))
    height = sum(fit.height for fit in fits)
    return Estimate(frequency, float(weights.sum()) ** -0.5, height, harmonics=len(fits))
