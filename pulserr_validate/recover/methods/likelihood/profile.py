"""The most likely pulse profile at a known frequency.

λ/ā is a Fourier series η, bent into an exponential wherever it falls below a floor. So λ stays
positive, and the log-likelihood is concave in the series' coefficients. With a low floor the rate
itself is the series; with a high one its logarithm is, which suits a tall and narrow pulse.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from pulserr_validate._util.arrays import Floats
from pulserr_validate.recover import tuning
from pulserr_validate.recover.estimate import NoResult, Status
from pulserr_validate.recover.methods.likelihood.exposure import Fold

_MAX_STEPS = 40
# In log-likelihood. Newton's method squares the error, so the last step leaves next to none.
_LAST_GAIN = 1e-3


class FittedShape(NamedTuple):
    """A fitted profile: the Fourier series η, and the floor below which it is bent."""

    series: Floats
    floor: float
    log_likelihood: float = -math.inf


@lru_cache(maxsize=32)
def fourier_basis(harmonics: int, nodes: int) -> Floats:
    """1, cos 2πφ, sin 2πφ, cos 4πφ, ..., with two derivatives, as [derivative, term, node]."""
    speeds = 2j * math.pi * np.arange(harmonics + 1)[:, None]
    waves = np.exp(speeds * np.arange(nodes) / nodes) * speeds ** np.arange(3)[:, None, None]
    terms = np.stack([waves.real, waves.imag], axis=2).reshape(3, -1, nodes)
    return np.delete(terms, 1, axis=1)


def link(level: Floats, floor: float) -> tuple[Floats, Floats]:
    """λ/ā and d ln λ/dη, where the series η has that level."""
    above = np.maximum(level, floor)
    return above * np.exp((level - above) / floor), 1 / above


def least_squares_series(fold: Fold, terms: Floats) -> Floats:
    """The coefficients that Z_n² implies, with all leakage between the terms taken out."""
    return np.linalg.solve((terms * fold.steady[0]) @ terms.T, terms @ fold.counts[0])


def padded_counts(fold: Fold, terms: int) -> Floats:
    """The counts with a few photons spread evenly, so that no empty phase runs to −∞."""
    return fold.counts + fold.steady * (tuning.PADDING_PHOTONS * terms / fold.counts[0].sum())


def derivatives(
    counts: Floats, steady: Floats, level: Floats, floor: float
) -> tuple[Floats, Floats]:
    """∂ℓ/∂η and −∂²ℓ/∂η² at each node."""
    rate, inverse = link(level, floor)
    expected = steady * rate
    return (counts - expected) * inverse, np.where(level > floor, counts, expected) * inverse**2


def first_shape(fold: Fold, terms: Floats, floor: float) -> FittedShape:
    """The most likely shape with that floor, starting from least squares."""
    series = least_squares_series(fold, terms)
    if floor == tuning.LOGARITHMIC_FLOOR:
        level = floor * (1 + np.log(np.maximum(series @ terms, 0.2) / floor))
        series = terms @ level / (terms**2).sum(axis=1)
    return refine(fold, terms, FittedShape(series, floor))


def best_shape(fold: Fold, terms: Floats) -> FittedShape:
    """The more likely of the two kinds. They hardly differ while the modulation is shallow."""
    linear = first_shape(fold, terms, tuning.LINEAR_FLOOR)
    if np.ptp(linear.series @ terms) < tuning.SHALLOW_MODULATION:
        return linear
    logarithmic = first_shape(fold, terms, tuning.LOGARITHMIC_FLOOR)
    return logarithmic if logarithmic.log_likelihood > linear.log_likelihood else linear


def refine(fold: Fold, terms: Floats, start: FittedShape) -> FittedShape:
    """Newton's method, with each step halved until it gains."""
    counts, steady = padded_counts(fold, len(terms))[0], fold.steady[0]
    series, floor = start.series, start.floor

    def log_likelihood(level: Floats) -> float:
        above = np.maximum(level, floor)
        log_rate = np.log(above) + (level - above) / floor
        return float(counts @ log_rate - steady @ np.exp(log_rate))

    level = series @ terms
    value = log_likelihood(level)
    for _ in range(_MAX_STEPS):
        slope, bend = derivatives(counts, steady, level, floor)
        gradient = terms @ slope
        step = np.linalg.solve((terms * bend) @ terms.T, gradient)
        if abs(gradient @ step) < _LAST_GAIN:
            return FittedShape(series + step, floor, value)
        for _ in range(_MAX_STEPS):
            level = (series + step) @ terms
            if (higher := log_likelihood(level)) > value:
                break
            step /= 2
        series, value = series + step, higher
    raise NoResult(Status.FIT_FAILED)
