"""The frequency and its error bar, averaged over the shapes that the pulse may have."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.special import expit, ndtr

from pulserr_validate._util.arrays import Floats
from pulserr_validate.recover import tuning
from pulserr_validate.recover.methods.automatic import harmonic_prior, single_peak
from pulserr_validate.recover.methods.likelihood.exposure import Fold
from pulserr_validate.recover.methods.likelihood.fit import LikelihoodFit
from pulserr_validate.recover.periodogram import Periodogram

_FINE = 961
# In σ of a Gaussian.
_LEVELS = np.linspace(-3, 3, 25)


class Average(NamedTuple):
    """The median of the posterior and half its 68% range, in Hz."""

    frequency: float
    sigma: float
    #: The logarithm of the odds on a pulse somewhere in the search, against noise alone.
    evidence: float


class _Posterior(NamedTuple):
    #: The frequencies at `_LEVELS`.
    quantiles: Floats
    #: The logarithm of the evidence, integrated over frequency.
    evidence: float


def average(
    net: Periodogram, raw: Periodogram, fit: LikelihoodFit, sigma: float, noises: Floats
) -> Average:
    """Average over the pulse's shapes near `net`'s peak.

    `noises` has each harmonic's noise over Poisson's. `sigma` is the fit's, for Poisson noise.
    """
    most, noise = noises.size, float(noises[0])
    peak, photons, search = net.peak, net.sums.photons, net.search
    narrowest = math.sqrt(2 * noise / peak.curvature[0])
    # Photons that crowd into the pulse make the noise of neighbouring harmonics alike.
    contrast = 1 + max(peak.height - 2 * net.harmonics, 0) / photons
    frequencies = _grid(net, narrowest * math.sqrt(contrast), most, noise * contrast)
    unscaled = net.sums.along(frequencies, peak.fdot, most)
    sums = unscaled * np.sqrt(noise / noises)[:, None]
    terms = (sums * sums.conj()).real * (2 / photons / noise)
    general = _summarise(frequencies, harmonic_prior.log_evidence(terms))

    # The harmonic prior gives the shape of the posterior, and the fit its place and scale.
    median = float(general.quantiles[_LEVELS.size // 2])
    stretch = sigma * math.sqrt(noise) / narrowest
    if abs(median - peak.frequency) < tuning.SAME_PEAK_SIGMAS * narrowest * math.sqrt(contrast):
        weights = harmonic_prior.weights(terms[:, abs(frequencies - median).argmin()])
        stretch *= crowding(fit.fold, weights) / crowding(fit.fold, np.ones(net.harmonics))
    place = median + fit.estimate.frequency - peak.frequency
    general = general._replace(quantiles=place + stretch * (general.quantiles - median))

    single = general
    is_weak = peak.height < tuning.SINGLE_PEAK_HIGHEST * noise
    if most >= tuning.SINGLE_PEAK_HARMONICS and is_weak and not search.fdot_range:
        uneven = _unevenness(fit.fold) * math.sqrt(photons) > tuning.UNEVEN_EXPOSURE
        steady = raw.sums.along(frequencies, 0.0, most) - unscaled if uneven else None
        found = single_peak.evidence(sums, steady, photons, noise)
        single = _summarise(frequencies, found.logarithm)
        # Taken as Gaussian, a chance clump of a few photons would count as strong evidence.
        general = general._replace(evidence=general.evidence - found.handicap)
    mean = _mix(general, single, contrast)
    evidence = mean.evidence - math.log(search.high - search.low)
    if search.fdot_range:
        # The sum was at the best ḟ, so it stands for only that peak's share of the range.
        peak_width = math.sqrt(math.tau * noise) * fit.estimate.fdot_sigma
        evidence += math.log(min(1.0, peak_width / (search.fdot_range[1] - search.fdot_range[0])))
    return mean._replace(evidence=evidence)


def _mix(general: _Posterior, single: _Posterior, contrast: float) -> Average:
    share = expit((single.evidence - general.evidence) / contrast)
    frequencies = np.sort(np.r_[general.quantiles, single.quantiles])
    below = share * np.interp(frequencies, single.quantiles, ndtr(_LEVELS))
    below += (1 - share) * np.interp(frequencies, general.quantiles, ndtr(_LEVELS))
    lower, median, upper = np.interp(ndtr([-1, 0, 1]), below, frequencies).tolist()
    evidence = float(np.logaddexp(general.evidence, single.evidence)) - math.log(2)
    return Average(median, (upper - lower) / 2, evidence)


def _grid(net: Periodogram, sigma: float, most: int, noise: float) -> Floats:
    """Frequencies that hold the posterior, with four in each cycle of the highest harmonic."""
    low, high = _bounds(net, sigma, most, noise)
    low, high = max(low, net.search.low), min(high, net.search.high)
    return np.linspace(low, high, 1 + 40 * math.ceil(0.1 * most * (high - low) * net.span - 1e-6))


def _bounds(net: Periodogram, sigma: float, most: int, noise: float) -> tuple[float, float]:
    centre = net.peak.frequency
    if net.peak.height < tuning.POSTERIOR_FAINT_PEAK * noise:
        reach = tuning.POSTERIOR_REACH_IF_FAINT / net.span
        return centre - reach, centre + reach
    _, frequencies, terms = net.coarse
    heights = terms[:most].cumsum(axis=0).max(axis=1) / noise
    power = (heights - tuning.POSTERIOR_PENALTY * np.arange(most)[:, None]).max(axis=0)
    least = tuning.POSTERIOR_LEAST_SIGMAS * sigma
    reach = min(tuning.POSTERIOR_MOST_SIGMAS * sigma, max(1 / net.span, least))
    is_high = power > power.max() - tuning.POSTERIOR_DEPTH
    near = frequencies[is_high & (abs(frequencies - centre) < reach)]
    return near.min(initial=centre - least), near.max(initial=centre + least)


def _summarise(frequencies: Floats, logarithm: Floats) -> _Posterior:
    """Summarise a smooth density, from its logarithm at equally spaced frequencies."""
    fine = (logarithm - logarithm.max()) @ _refinement(frequencies.size)
    density = np.exp(fine)
    places = np.linspace(frequencies[0], frequencies[-1], _FINE)
    # The trapezium rule, with its first correction.
    below = density.cumsum() - density / 2 - np.gradient(density) / 12
    integral = float(logarithm.max()) + math.log(density.sum() * (places[1] - places[0]))
    return _Posterior(np.interp(ndtr(_LEVELS) * density.sum(), below, places), integral)


@lru_cache(maxsize=16)
def _refinement(points: int) -> Floats:
    """The matrix that takes equally spaced values to `_FINE` of them, by a cubic spline."""
    from scipy.interpolate import CubicSpline

    return CubicSpline(np.linspace(0, 1, points), np.eye(points))(np.linspace(0, 1, _FINE)).T


def _unevenness(fold: Fold) -> float:
    """How far the exposure, or its mean time, changes with phase."""
    return float(fold.steady[:2].std(axis=1).max() / fold.steady[0].mean())


def crowding(fold: Fold, weights: Floats) -> float:
    """The sandwich σ over the curvature σ, for Z with weighted harmonics.

    The harmonic prior takes the noise as even in phase, but photons crowd into a strong pulse.
    """
    spectrum = np.fft.rfft(fold.counts[0] - fold.steady[0])[: weights.size + 1]
    speeds = np.r_[0, weights] * 1j * np.arange(spectrum.size)
    rise, turn = np.fft.irfft([spectrum * speeds, spectrum * speeds**2], fold.nodes)
    steady = fold.steady[0].mean()
    return math.sqrt(
        -(fold.counts[2] @ rise**2) / (steady * (fold.counts[2] - fold.steady[2]) @ turn)
    )
