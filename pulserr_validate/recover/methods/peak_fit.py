"""Methods that fit the scanned Z peak: the AW recipe, and competing error bars on the same fit."""

import math

import numpy as np

from pulserr_validate.recover.batched import Fields, batched
from pulserr_validate.recover.periodogram.batch import Batch

_FWHM_PER_WIDTH = 2.783


@batched
def aw(batch: Batch) -> Fields:
    """Fit A·sinc²((f − f′)/W) to the peak; σ = √3·W/√A."""
    fits = batch.fits
    return {
        "frequency": fits.frequency,
        "sigma": fits.aw_sigma,
        "peak_height": fits.height,
        "peak_width": fits.width,
        "harmonics": batch.harmonics,
        "fdot": batch.peaks.fdot if batch.search.fdot_range else math.nan,
        "status": fits.status,
    }


@batched
def grid_max(batch: Batch) -> Fields:
    scans = batch.scans
    return aw.fields(batch) | {"frequency": scans.low + scans.highest * scans.step}


@batched
def chang(batch: Batch) -> Fields:
    return aw.fields(batch) | {"sigma": np.sqrt(3 / batch.scans.top) / (math.pi * batch.span)}


@batched
def covariance(batch: Batch) -> Fields:
    return aw.fields(batch) | {"sigma": batch.fits.frequency_error}


@batched
def peak_width(batch: Batch) -> Fields:
    return aw.fields(batch) | {"sigma": math.sqrt(1.5) * batch.fits.width}


@batched
def peak_fwhm(batch: Batch) -> Fields:
    return aw.fields(batch) | {"sigma": _FWHM_PER_WIDTH * batch.fits.width}


@batched
def harmonic_mean(batch: Batch) -> Fields:
    """One fit for each Z_k² − Z_{k−1}² around the peak of Z_n², weighted by inverse variance.

    A harmonic with no peak there is left out, and `harmonics` counts the rest.
    """
    totals = np.zeros((4, batch.lows.size))
    for fits in batch.term_fits():
        weight = 1 / fits.aw_sigma**2
        terms = np.array([weight, weight * fits.frequency, fits.height, np.ones_like(weight)])
        totals += np.where(fits.status, 0.0, terms)
    weight, weighted, height, harmonics = totals
    return {
        "frequency": weighted / weight,
        "sigma": 1 / np.sqrt(weight),
        "peak_height": height,
        "harmonics": harmonics,
        "status": batch.scans.status,
    }
