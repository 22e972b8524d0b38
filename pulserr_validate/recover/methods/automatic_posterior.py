"""The frequency, averaged over which harmonics hold a signal and how much.

Whoever picks n from the data and then takes it as known gets too small a bar: a harmonic of noise
is picked just when it happens to sharpen the peak. Here nothing is picked. Harmonic k has a
Gaussian amplitude that adds v_k to Z on average, and v_k wanders along a ladder, mostly downwards,
until it reaches zero. Summing over all its paths gives the posterior of the frequency.
"""

import math
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from pulserr_validate.model.arrays import Floats
from pulserr_validate.recover.methods.likelihood_exposure import Fold
from pulserr_validate.recover.periodogram import Periodogram

LADDER = np.array([0.0, 2, 6, 18, 54, 160, 500])
# The odds, against staying on a rung, of each rung down, of each rung up, and of ending at once.
# They fall as 1/√k, since a pulse that has shown many harmonics is likely to have more.
_DOWN, _UP, _END = 0.65, 0.25, 0.2
# The posterior is summed over this many of the peak's own σ to each side, at that many points.
_REACH, _POINTS = 12, 121


class Average(NamedTuple):
    frequency: float
    #: Its σ over the one which takes n as known.
    widening: float


@cache
def transitions(harmonic: int) -> Floats:
    """The chance of each rung for the next harmonic, as [its rung, this harmonic's rung]."""
    rungs, calm = np.arange(LADDER.size), harmonic**-0.5
    climb = rungs[:, None] - rungs
    odds = (calm * np.where(climb > 0, _UP, _DOWN)) ** abs(climb)
    odds[0] += calm * _END
    odds[1:, 0] = 0
    return odds / odds.sum(axis=0)


def log_posterior(terms: Floats) -> Floats:
    """Up to a constant, from Z_k² − Z_{k−1}² as [k − 1, frequency]. The first has a signal."""
    variances = (LADDER + 2)[:, None]
    # Each term's chi-squared density on each rung, over its density on the top rung.
    excess = (1 / variances[-1] - 1 / variances) * terms[:, None]
    densities = np.exp(excess.clip(min=-200)) * (variances[-1] / variances)
    paths = densities[0] * (LADDER > 0)[:, None]
    for harmonic, density in enumerate(densities[1:], start=1):
        paths = density * (transitions(harmonic) @ paths)
    return np.log(paths.sum(axis=0)) + terms.sum(axis=0) * (0.5 - 1 / variances[-1])


def quantiles(frequencies: Floats, terms: Floats) -> Floats:
    """Where the posterior's tail is that of a Gaussian at −1, 0 and 1σ, from equal steps."""
    logarithm = log_posterior(terms)
    density = np.exp(logarithm - logarithm.max())
    # The trapezium rule, with its first correction.
    below = density.cumsum() - density / 2 - np.gradient(density) / 12
    return np.interp(ndtr([-1.0, 0.0, 1.0]) * density.sum(), below, frequencies)


def average(net: Periodogram, fold: Fold, most: int, noise: float) -> Average:
    """The posterior's median and half its 68% range, over `most` harmonics, near `net`'s peak."""
    peak, search = net.peak, net.search
    narrowest = math.sqrt(2 * noise / peak.curvature[0])
    low = max(peak.frequency - _REACH * narrowest, search.low)
    high = min(peak.frequency + _REACH * narrowest, search.high)
    frequencies = np.linspace(low, high, _POINTS)
    terms = net.sums.grid_powers(low, high, _POINTS, peak.fdot, most) / noise
    lower, median, upper = quantiles(frequencies, terms).tolist()
    # A harmonic's weight in the posterior is twice the slope of its logarithm in that Z_k².
    nudged = terms[:, [abs(frequencies - median).argmin()]] + 1e-4 * np.eye(most, most + 1)
    logarithms = log_posterior(nudged)
    sigma = 0.5 * (upper - lower) * crowding(fold, 2e4 * (logarithms[:-1] - logarithms[-1]))
    return Average(median, sigma / (narrowest * crowding(fold, np.ones(net.harmonics))))


def crowding(fold: Fold, weights: Floats) -> float:
    """The sandwich bar over the curvature bar, for Z with weighted harmonics.

    The posterior takes the noise as even in phase, but photons crowd into a strong pulse.
    """
    spectrum = np.fft.rfft(fold.counts[0] - fold.steady[0])[: weights.size + 1]
    speeds = np.r_[0, weights] * 1j * np.arange(spectrum.size)
    rise, turn = np.fft.irfft([spectrum * speeds, spectrum * speeds**2], fold.nodes)
    steady = fold.steady[0].mean()
    return math.sqrt(
        -(fold.counts[2] @ rise**2) / (steady * (fold.counts[2] - fold.steady[2]) @ turn)
    )
