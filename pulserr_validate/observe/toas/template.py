"""How late the pulse comes in each stretch of data, against one template from all of them.

A stretch's profile is a Fourier series, fitted through its window. Its shift δ is where
C(δ) = Σ_k Re(g_k*·d_k·exp(2πikδ)) peaks (Taylor 1992), for its terms d and the template's g. The
template is that of the other stretches, since its own noise would hold a stretch in place. The
error is the width of exp(κ·C), with κ set by the photons' own scatter (a sandwich), so it needs
neither a weak pulse nor a perfect template.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.linalg import toeplitz

from pulserr_validate._util.arrays import Complexes, Floats
from pulserr_validate.model.events import Events
from pulserr_validate.model.phase import frequency_at, phase_at
from pulserr_validate.recover.search.transform import transform_at

#: A shift is clear if noise would match the template as well less often than this, and if the
#: peaks elsewhere in the cycle have less than this share of the probability.
_NOISE_CHANCE, _ELSEWHERE = 3e-3, 0.05
#: What a harmonic must add to Z to join the template. The H-test's 4 (de Jager et al. 1989) lets
#: in noise that makes the errors too small.
_PENALTY = 6.0
#: The other stretches serve as the template if their H statistic is at least this.
_LEAST_H = 15.0
#: It holds down the terms that a window with unexposed phases cannot tell apart.
_RIDGE = 1e-6
_PHASES, _SWEEPS = 512, 3
_ONE_SIGMA = 0.158655, 0.841345


class Rotation(NamedTuple):
    """A phase of f·τ + ½·ḟ·τ² cycles, at τ seconds from the epoch."""

    epoch: float
    frequency: float
    fdot: float = 0.0

    def phase(self, times: Floats) -> Floats:
        return phase_at(times - self.epoch, self.frequency, self.fdot)

    def frequency_at(self, times: Floats) -> Floats:
        return frequency_at(times - self.epoch, self.frequency, self.fdot)


class FourierProfile(NamedTuple):
    """The profile `counts` + Σ 2·Re(d_k·exp(2πikφ)), in counts over all the exposure."""

    counts: float
    terms: Complexes
    #: Of the d_k, for k from −n to n.
    covariance: Complexes

    @property
    def variances(self) -> Floats:
        return self.covariance.diagonal()[-self.terms.size :].real

    def power(self, harmonics: int) -> float:
        """Z_n²."""
        return float((2 * abs(self.terms) ** 2 / self.variances)[:harmonics].sum())

    def variance_of(self, factors: Complexes) -> float:
        """The variance of Σ Re(factor_k·d_k)."""
        both = np.concatenate([factors[::-1].conj(), [0], factors]) / 2
        return float((both @ self.covariance @ both.conj()).real)


class PhaseShift(NamedTuple):
    """The phase of the pulse's maximum and its error, in cycles, and the Z of the match."""

    phase: float
    sigma: float
    power: float
    is_clear: bool


def folded(
    events: Events, rotation: Rotation, harmonics: int, noise: float = 1.0
) -> FourierProfile:
    """By least squares, so that neither gaps nor few cycles mix the terms.

    `noise` is the variance over Poisson's.
    """
    phases, orders = rotation.phase(events.times) % 1, np.arange(2.0 * harmonics + 1)
    squares = transform_at(phases, events.variances, 0.0, -orders)
    sums = squares[: harmonics + 1]
    if events.variances is not events.counts:
        sums = transform_at(phases, events.counts, 0.0, -orders[: harmonics + 1])
    edges, speeds = events.gti, -2j * np.pi * orders[1:, None, None]
    ends = np.exp(speeds * (rotation.phase(edges) % 1)) / (speeds * rotation.frequency_at(edges))
    window = np.r_[1, np.diff(ends).sum(axis=(1, 2)) / events.window.exposure]
    window[0] += _RIDGE
    inverse = np.linalg.inv(toeplitz(window))
    terms = inverse @ np.concatenate([sums[:0:-1].conj(), sums])
    covariance = noise * inverse @ toeplitz(squares) @ inverse
    return FourierProfile(float(terms[harmonics].real), terms[harmonics + 1 :], covariance)


class _Template:
    """A sum of folds, with each harmonic shrunk by its noise."""

    def __init__(self, terms: Complexes, variances: Floats) -> None:
        powers = abs(terms) ** 2
        gains = np.cumsum(2 * powers / variances - _PENALTY) + _PENALTY
        self.h_statistic, self.harmonics = float(gains.max()), int(gains.argmax()) + 1
        signals = np.maximum(powers - variances, 1e-6 * powers)
        signals[self.harmonics :] = 0
        self.terms = terms * signals / (powers + 1e-300)
        #: What each harmonic is expected to add to the match with the true profile.
        self.matches = signals**2 / (powers + 1e-300)


def shifts(folds: Sequence[FourierProfile]) -> list[PhaseShift]:
    """The maximum's phase in each fold. All have the same number of harmonics."""
    terms, variances = np.array([f.terms for f in folds]), np.array([f.variances for f in folds])
    speeds = 2j * np.pi * np.arange(1, terms.shape[1] + 1)
    alone = [_Template(*each).h_statistic for each in zip(terms, variances, strict=True)]
    # Where the folds do not agree in phase, the template grows from the strongest.
    agree = _Template(terms.sum(axis=0), variances.sum(axis=0)).h_statistic >= max(alone)
    is_used = agree | (np.arange(len(folds)) == np.argmax(alone))
    aligned, noises = terms * is_used[:, None], variances * is_used[:, None]
    found: dict[int, PhaseShift] = {}
    for _ in range(_SWEEPS):
        total, noise = aligned.sum(axis=0), noises.sum(axis=0)
        for j in np.argsort(alone)[::-1].tolist():
            rest = total - aligned[j], noise - noises[j]
            template = _Template(*rest) if is_used.sum() > is_used[j] else None
            if not template or template.h_statistic < _LEAST_H:
                template = _Template(total, noise)
            found[j] = _matched(folds[j], template)
            if found[j].is_clear:
                # Averaged over the shift's error, since aligning the noise would sharpen the sum.
                turns = np.exp(speeds * found[j].phase + (speeds * found[j].sigma) ** 2 / 2)
                aligned[j], noises[j] = terms[j] * turns, variances[j]
                total, noise, is_used[j] = rest[0] + aligned[j], rest[1] + noises[j], True
    top = _peak(_Template(aligned.sum(axis=0), noises.sum(axis=0)).terms)[0]
    return [found[j]._replace(phase=found[j].phase + top) for j in range(len(folds))]


def _peak(terms: Complexes) -> tuple[float, Floats]:
    """Where Σ Re(term_k·exp(2πikφ)) is highest, and that curve over a cycle."""
    curve = np.fft.irfft(np.r_[0, terms], _PHASES, norm="forward") / 2
    phase, speeds = int(curve.argmax()) / _PHASES, 2j * np.pi * np.arange(1, terms.size + 1)
    for _ in range(2):
        slopes = terms * speeds * np.exp(speeds * phase)
        phase -= float(slopes.real.sum() / min((slopes * speeds).real.sum(), -1e-300))
    return phase, curve


def _matched(fold: FourierProfile, template: _Template) -> PhaseShift:
    orders = np.arange(1, fold.terms.size + 1)
    speeds, products = 2j * np.pi * orders, template.terms.conj() * fold.terms
    phase, curve = _peak(products)
    turned = np.exp(speeds * phase)
    height = float((products * turned).real.sum())
    variance = fold.variance_of(speeds * template.terms.conj() * turned)
    if not (height > 0 and variance > 0):
        return PhaseShift(0.0, 0.25, 0.0, False)
    # The mean of k², which makes a pulse sharper to time and easier for noise to mimic.
    roughness = float(orders**2 @ template.matches / template.matches.sum())
    bend = height * math.tau**2 * roughness
    kappa, rough_sigma = bend / variance, math.sqrt(variance) / bend
    reach = min(6 * rough_sigma, 0.5)
    offsets = np.linspace(-reach, reach, 97)
    n = template.harmonics
    near = (np.exp(np.outer(offsets, speeds[:n])) @ (products * turned)[:n]).real
    chances = np.exp(kappa * (near - height))
    ends = np.interp(
        np.multiply(_ONE_SIGMA, chances.sum()), chances.cumsum() - chances / 2, offsets
    )
    is_far = abs((np.arange(_PHASES) / _PHASES - phase + 0.5) % 1 - 0.5) > reach
    far = np.exp(kappa * (curve[is_far] - height)).sum() / _PHASES
    power = 2 * height**2 / float(abs(template.terms) ** 2 @ fold.variances)
    is_significant = power > math.log(roughness / _NOISE_CHANCE**2)
    is_clear = is_significant and far < _ELSEWHERE * chances.sum() * (offsets[1] - offsets[0])
    return PhaseShift(phase + float(ends.mean()), float(np.ptp(ends)) / 2, power, bool(is_clear))
