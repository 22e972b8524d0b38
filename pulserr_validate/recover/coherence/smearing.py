"""The odds that a faint peak is only the brightest part of a stronger pulse, smeared in frequency.

The rest of such a pulse is spread too thinly to stand out. So it is gathered: each course that the
phase might have taken is given the likelihood exp(Z/2) of a fold along it, and these are averaged.
"""

import itertools
import math
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy import fft
from scipy.special import jv

from pulserr_validate._util.arrays import Complexes, Floats
from pulserr_validate.recover import tuning
from pulserr_validate.recover.coherence.excess import Excess
from pulserr_validate.recover.coherence.track import Track

#: Bins across the span, and the waves that shift the frequency by up to 10/T.
_BINS = 40
_TIMES, _SHIFTS = (np.arange(_BINS) + 0.5) / _BINS - 0.5, np.arange(-30, 31) / 3
_WAVES = np.exp(-1j * math.tau * np.outer(_TIMES, _SHIFTS)).astype("c8")
#: Between the sizes of a wander's terms, in radians rms. It loses about a tenth of Z.
_WANDER_STEP = 0.7
#: So many courses of the strongest harmonic are folded with the others too.
_PROMISING = 128
#: The phases of a diffusing pulse, and the step between its shifts, in those of the waves.
_PHASES, _SHIFT_STEP = np.arange(16) * (math.tau / 16), 6
#: The sidebands that are read to each side of the peak, and the likeliest orbits that are folded.
_SIDEBANDS, _ORBITS = 12, 48
_ORBITS_IN_RESOLUTION = 8


class Course(NamedTuple):
    """A phase that wanders, in cycles of the spin."""

    #: Its slope over the span, and the sizes of `wander_shapes`.
    slope: float
    sizes: Floats
    #: One over the prior's density there, for each of the sizes.
    width: float


def smearing(track: Track, noise: float) -> tuple[Excess, Excess]:
    """The log odds on a wandering phase and on an orbit, each against a steady pulse."""
    # Only the strongest harmonic is folded. Smearing would cost the others much of their evidence.
    others = (np.sort(track.powers)[:-1] / noise - 2).clip(min=0).sum()
    prior = math.log(tuning.SMEARED_ODDS) - float(others) / 4
    wander = float(np.logaddexp(_smooth(track, noise), _rough(track, noise)))
    orbit = _orbital(track, noise)
    return Excess(evidence=wander + prior), orbit._replace(evidence=orbit.evidence + prior)


def distant_courses(track: Track, noise: float, count: int) -> list[Course]:
    """The likeliest wanders whose mean frequency lies off the peak, judged on all harmonics."""
    sizes, priors = _wanders()
    phases, exposures = sizes @ wander_shapes(_TIMES), _in_bins(track.exposures)
    lags = _TIMES - np.average(_TIMES, weights=exposures)
    slopes = phases @ (lags * exposures) / (math.tau * lags**2 @ exposures)
    folds = _slow_courses()[0][1 : len(sizes) + 1] @ (_binned(track, noise)[:, None] * _WAVES)
    logs = abs(folds) ** 2 + np.log(priors, dtype="f4")[:, None]
    logs[abs(slopes[:, None] + _SHIFTS) < 0.5] = -np.inf
    rows, columns = np.divmod(np.argpartition(-logs.ravel(), _PROMISING)[:_PROMISING], _SHIFTS.size)
    courses = (phases[rows] + math.tau * np.outer(_SHIFTS[columns], _TIMES)) / track.order
    scores = np.log(priors[rows])
    for k, sums in enumerate(_in_bins(track.sums).T, start=1):
        scores += abs(np.exp(-1j * k * courses) @ sums) ** 2 / (noise * track.counts.sum())
    turn = math.tau * track.order
    return [
        Course(_SHIFTS[j] / track.order, sizes[i] / turn, _WANDER_STEP / np.cbrt(priors[i]) / turn)
        for i, j in np.c_[rows, columns][np.argsort(-scores)[:count]]
    ]


def wander_shapes(times: Floats) -> Floats:
    """Legendre's polynomials of order 2 to 4, with an rms of 1 between times of ±0.5."""
    return np.asarray(
        np.polynomial.legendre.legvander(2 * times, 4).T[2:] * np.sqrt([[5], [7], [9]])
    )


def _smooth(track: Track, noise: float) -> float:
    """The log evidence for a phase that wanders smoothly, against one that stays."""
    courses, priors = _slow_courses()
    totals, _ = _likelihoods(courses @ (_binned(track, noise)[:, None] * _WAVES))
    totals = totals.sum(axis=1)
    return math.log(totals @ priors / totals[0])


def _rough(track: Track, noise: float) -> float:
    """The same for a phase that diffuses, as a QPO's does, summed over all its paths."""
    shifted = _binned(track, noise)[:, None] * _WAVES[:, 12:-12:_SHIFT_STEP]
    matches = (shifted[..., None] * np.exp(-1j * _PHASES).astype("c8")).real
    # Amplitudes are in units of √(A/2). The paths are [diffusion, amplitude and shift, phase].
    amplitudes = np.arange(3.5, 9, dtype="f4")[:, None, None]
    factors = np.exp(2 * amplitudes * matches[:, None], dtype=float).reshape(
        _BINS, -1, _PHASES.size
    )
    paths, moves = np.ones(factors.shape[1:]) / _PHASES.size, _diffusions()
    for factor in factors:
        paths = (paths * factor) @ moves
    totals = paths.mean(axis=0).reshape(amplitudes.size, -1).sum(axis=1) * (_SHIFT_STEP / 3)
    rough = totals @ (2 * amplitudes * np.exp(-(amplitudes.astype(float) ** 2))).ravel()
    half = track.powers[track.order - 1] / (2 * noise)
    # A steady pulse's peak is this wide in frequency, in 1/T.
    width = math.sqrt(3 / (math.pi * max(half, 1)))
    return float(math.log(rough / width) - half)


@cache
def _diffusions() -> Floats:
    """The chances of going from one phase to another in a bin, for each rate of diffusion."""
    variances = np.array(tuning.SMEARING_DIFFUSIONS)[:, None, None] / _BINS
    moves = np.exp((np.cos(_PHASES[:, None] - _PHASES) - 1) / variances)
    return np.asarray(moves / moves.sum(axis=2, keepdims=True))


def _orbital(track: Track, noise: float) -> Excess:
    """The same for a circular orbit that is short enough to part the pulse into sidebands."""
    length = fft.next_fast_len(4 * _ORBITS_IN_RESOLUTION * track.lags.size)
    spectrum = fft.fft(_scaled(track, noise), length)
    resolution = length / track.lags.size
    orbits = np.arange(tuning.FEWEST_ORBITS, track.lags.size / 4, 1 / _ORBITS_IN_RESOLUTION)
    if not orbits.size:
        return Excess()
    orders = np.arange(-_SIDEBANDS, _SIDEBANDS + 1)
    places = np.rint(orbits[:, None] * (resolution * orders)).astype(int)
    lines = np.where(abs(places) < length / 2, spectrum.take(places, mode="wrap"), 0)
    # The prior is even in the logarithm of the period, and nearer sidebands are the stronger.
    priors = 1 / orbits / (1 / orbits).sum()
    promise = (lines.real**2 + lines.imag**2) @ 0.85 ** abs(orders) + np.log(priors)
    best = np.argsort(-promise)[:_ORBITS]
    patterns, shares = _sideband_patterns()
    likelihoods, top = _likelihoods(lines[best] @ patterns)
    totals = likelihoods @ shares * priors[best]
    evidence = math.log(totals.sum()) + top - abs(spectrum[0]) ** 2
    orbit = orbits[best[totals.argmax()]] / (track.step * track.lags.size)
    return Excess(evidence=float(evidence), frequency=float(orbit))


def _likelihoods(folds: np.ndarray) -> tuple[np.ndarray, float]:
    """exp(Z/2) over its highest value, and the logarithm of that."""
    halves = abs(folds)
    halves *= halves
    top = float(halves.max())
    halves -= top
    return np.exp(halves.clip(min=-60, out=halves), out=halves), top


def _scaled(track: Track, noise: float) -> np.ndarray:
    """The strongest harmonic's sums, such that the square of their total is Z/2."""
    return (track.strongest / math.sqrt(noise * track.counts.sum())).astype(np.complex64)


def _binned(track: Track, noise: float) -> np.ndarray:
    return _in_bins(_scaled(track, noise))


def _in_bins(values: np.ndarray) -> np.ndarray:
    binned = np.zeros((_BINS, *values.shape[1:]), dtype=values.dtype)
    np.add.at(binned, np.arange(len(values)) * _BINS // len(values), values)
    return binned


@cache
def _wanders() -> tuple[Floats, Floats]:
    """The sizes of `wander_shapes` that timing noise may have, in radians, and their priors."""
    # A random walk's terms fall like this.
    spreads = np.array([1, 0.4, 0.2])
    steps = (_WANDER_STEP * np.arange(-n, n + 1) for n in (11, 5, 2))
    sizes = np.array(list(itertools.product(*steps)))
    priors = np.sum(
        [
            np.exp(-0.5 * ((sizes / (scale * spreads)) ** 2).sum(axis=1)) / scale**3
            for scale in tuning.SMEARING_WANDERS
        ],
        axis=0,
    )
    likely = priors > 1e-3 * priors.max()
    return sizes[likely], priors[likely] / priors[likely].sum()


@cache
def _slow_courses() -> tuple[Complexes, Floats]:
    """exp(−iφ) in each bin for each course of the phase, and their priors. The first is steady.

    Half the prior is on timing noise, and half on a slow orbit.
    """
    (sizes, priors), orbits, chances = _wanders(), [], []
    for count in np.arange(1, tuning.FEWEST_ORBITS + 0.1, 0.25):
        for depth in tuning.SMEARING_DEPTHS[:5]:
            turns = _turns(depth)
            orbits.append(depth * np.sin(math.tau * count * _TIMES + turns[:, None]))
            chances.append(np.full(turns.size, 1 / (count * turns.size)))
    phases = np.vstack([0 * _TIMES, sizes @ wander_shapes(_TIMES), *orbits])
    parts = [part / (2 * np.sum(part)) for part in (priors, np.concatenate(chances))]
    return np.exp(-1j * phases).astype(np.complex64), np.concatenate([[0], *parts])


@cache
def _sideband_patterns() -> tuple[Complexes, Floats]:
    """The weights that gather the sidebands, as [sideband, pattern], and each pattern's prior.

    A pattern has a depth of modulation, an orbital phase, and the sideband that the peak is.
    """
    orders, patterns, priors = np.arange(-_SIDEBANDS, _SIDEBANDS + 1), [], []
    for depth in tuning.SMEARING_DEPTHS:
        heights, turns = jv(orders, depth) ** 2, _turns(depth)
        peaks = orders[heights > 0.3 * heights.max()]
        for peak in peaks:
            patterns.append(jv(orders + peak, depth) * np.exp(1j * np.outer(turns, orders)))
            priors.append(np.full(turns.size, 1 / (turns.size * len(tuning.SMEARING_DEPTHS))))
    return np.vstack(patterns).T.astype(np.complex64), np.concatenate(priors)


def _turns(depth: float) -> Floats:
    """Orbital phases in radians, close enough together for a modulation of that depth."""
    return np.linspace(0, math.tau, math.ceil(6 * depth), endpoint=False)
