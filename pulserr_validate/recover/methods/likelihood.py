"""Unbinned Poisson maximum likelihood: ℓ = Σ ln λ(φ_j) − ∫ λ dt over the GTIs.

λ/ā is a Fourier series η of n harmonics, bent into an exponential where it falls below a small
floor. So λ stays positive, and ℓ is concave in the series' coefficients.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from pulserr_validate.model.arrays import Floats
from pulserr_validate.recover.estimate import Estimate, NoResult, Status
from pulserr_validate.recover.methods.likelihood_exposure import (
    Fold,
    fold_events,
    phase_nodes,
    without_leakage,
)
from pulserr_validate.recover.periodogram import Periodogram

#: As a share of the mean rate.
FLOOR = 0.05
_MAX_STEPS = 40
# Newton's method squares the error, so a last step of this many σ leaves next to none.
_LAST_STEP = 0.03
# In cycles across the span: a quarter of the width of the first harmonic's peak.
_LONGEST_STEP = 0.25


class Fit(NamedTuple):
    """At each phase node: the fitted λ/ā, and a photon's pull on the phase, d ln λ/dφ."""

    estimate: Estimate
    fold: Fold
    rate: Floats
    pull: Floats


def likelihood(periodogram: Periodogram) -> Estimate:
    """The maximum nearest the top of Z_n², with the sandwich form of its error."""
    return maximise(without_leakage(periodogram)).estimate


def maximise(start: Periodogram) -> Fit:
    """Newton's method on the profile likelihood of f, and of ḟ if it is searched."""
    search, span, harmonics = start.search, start.span, start.harmonics
    frequency, fdot = start.peak.frequency, start.peak.fdot
    basis = fourier_basis(harmonics)
    # The free parameters move the phase by θ₁·x + θ₂·x², with x = τ/T.
    units = np.array([1 / span, 2 / span**2] if search.fdot_range else [1 / span])
    series = None
    for _ in range(_MAX_STEPS):
        fold = fold_events(start.events, frequency, fdot, basis.shape[2])
        series = fit_profile(fold, basis[0], series)
        step, covariance = _newton_step(fold, basis, series, units.size)
        moves, errors = step[series.size :], np.sqrt(covariance.diagonal())
        share = _LONGEST_STEP / max(_LONGEST_STEP, harmonics * abs(moves).max())
        frequency += share * float(moves[0] * units[0])
        if search.fdot_range:
            fdot += share * float(moves[1] * units[1])
        slowest, fastest = search.fdot_range or (0.0, 0.0)
        if not (search.low < frequency < search.high and slowest <= fdot <= fastest):
            raise NoResult(Status.PEAK_AT_EDGE)
        if (abs(moves) < _LAST_STEP * errors).all():
            break
        series = series + share * step[: series.size]
    else:
        raise NoResult(Status.FIT_FAILED)
    sigmas = (errors * units).tolist()
    estimate = Estimate(frequency, sigmas[0], start.peak.height, harmonics=harmonics)
    if search.fdot_range:
        correlation = float(covariance[0, 1] / errors.prod())
        estimate = estimate._replace(fdot=fdot, fdot_sigma=sigmas[1], correlation=correlation)
    rate, inverse = link(series @ basis[0])
    return Fit(estimate, fold, rate, (series @ basis[1]) * inverse)


@lru_cache(maxsize=32)
def fourier_basis(harmonics: int) -> Floats:
    """1, cos 2πkφ and sin 2πkφ, with two derivatives, as [derivative, term, node]."""
    nodes = phase_nodes(harmonics)
    speeds = 2j * math.pi * np.arange(harmonics + 1)[:, None]
    waves = np.exp(speeds * np.arange(nodes) / nodes) * speeds ** np.arange(3)[:, None, None]
    return np.concatenate([waves.real, waves.imag[:, 1:]], axis=1)


def link(level: Floats) -> tuple[Floats, Floats]:
    """λ/ā and d ln λ/dη, for the series' value η."""
    above = np.maximum(level, FLOOR)
    return above * np.exp((level - above) / FLOOR), 1 / above


def least_squares_series(fold: Fold, terms: Floats) -> Floats:
    """The coefficients that Z_n² implies, with all leakage between the terms taken out."""
    return np.linalg.solve((terms * fold.steady[0]) @ terms.T, terms @ fold.counts[0])


def fit_profile(fold: Fold, terms: Floats, series: Floats | None) -> Floats:
    """The most likely coefficients at the fold's frequency, by damped Newton steps."""
    counts, steady = fold.counts[0], fold.steady[0]
    if series is None:
        series = least_squares_series(fold, terms)

    def log_likelihood(level: Floats) -> float:
        above = np.maximum(level, FLOOR)
        log_rate = np.log(above) + (level - above) / FLOOR
        return float(counts @ log_rate - steady @ np.exp(log_rate))

    for _ in range(_MAX_STEPS):
        level = series @ terms
        slope, bend = _derivatives(counts, steady, level)
        gradient = terms @ slope
        step = np.linalg.solve((terms * bend) @ terms.T, gradient)
        gain = gradient @ step
        if abs(gain) < _LAST_STEP**2:
            return series + step
        before, change = log_likelihood(level), step @ terms
        for _ in range(_MAX_STEPS):
            if log_likelihood(level + change) > before:
                break
            step, change = step / 2, change / 2
        series = series + step
    raise NoResult(Status.FIT_FAILED)


def _derivatives(counts: Floats, steady: Floats, level: Floats) -> tuple[Floats, Floats]:
    """∂ℓ/∂η and −∂²ℓ/∂η² at each node."""
    rate, inverse = link(level)
    expected = steady * rate
    return (counts - expected) * inverse, np.where(level > FLOOR, counts, expected) * inverse**2


def _newton_step(fold: Fold, basis: Floats, series: Floats, free: int) -> tuple[Floats, Floats]:
    """The step in the coefficients and then θ, and the sandwich covariance of θ."""
    terms, size = basis[0], series.size
    level, rise, turn = series @ basis
    slope, bend = _derivatives(fold.counts, fold.steady, level)
    powers = np.arange(1, free + 1)
    pairs = powers[:, None] + powers
    mixed = terms @ (bend[powers] * rise).T - basis[1] @ slope[powers].T
    # How the most likely coefficients fall as θ rises.
    follow = np.linalg.solve((terms * bend[0]) @ terms.T, mixed)
    information = (bend @ rise**2 - slope @ turn)[pairs] - mixed.T @ follow
    squares = fold.counts * link(level)[1] ** 2
    absorbed = follow.T @ terms
    cross = (squares[powers] * rise) @ absorbed.T
    meat = (squares @ rise**2)[pairs] - cross - cross.T + (absorbed * squares[0]) @ absorbed.T
    concave = information[0, 0] > 0 and np.linalg.det(information) > 0
    bread = np.linalg.inv(information if concave else meat)
    step = np.empty(size + free)
    step[size:] = bread @ (slope[powers] @ rise)
    step[:size] = -follow @ step[size:]
    # Off the peak no error is valid, and a zero keeps the search going.
    return step, bread @ meat @ bread * concave
