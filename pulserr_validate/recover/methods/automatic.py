"""`auto`: from the data alone, the harmonics, the method, the noise level and the warnings."""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, stdtrit

from pulserr_validate.model.arrays import Floats
from pulserr_validate.recover.estimate import Caveat, Estimate, NoResult, Status
from pulserr_validate.recover.methods.automatic_noise import Noise, measure_noise, read_detector
from pulserr_validate.recover.methods.exact_peak import sandwich
from pulserr_validate.recover.methods.likelihood import (
    Fit,
    fourier_basis,
    least_squares_series,
    link,
    maximise,
)
from pulserr_validate.recover.methods.likelihood_exposure import (
    fold_events,
    narrowed,
    window_moments,
    without_leakage,
)
from pulserr_validate.recover.periodogram import Periodogram
from pulserr_validate.recover.search import AUTO_HARMONICS

# What each harmonic must add to Z, on average, to be used; the H-test asks for 4.
_PENALTY = 7.0
# The shift of the Z peak by leakage, in σ, and the factor in variance that the likelihood must
# promise, at which it takes over. Whoever fixes n has asked for the peak of that Z_n².
_SWITCH = {False: (0.15, 1.05), True: (1.0, 1.2)}
_FEW_CYCLES = 0.3
_WEAKEST = 14.0
_NEAREST_RIVAL = 8.0
_SPIN_DOWN = 3.5
_EXCESS = 1.1


class Diagnosis(NamedTuple):
    """The result of `auto`, with the figures behind its choices and its warnings."""

    estimate: Estimate
    #: "sandwich" or "likelihood"; empty where there is no result.
    method: str = ""
    #: The variance near the peak, as a multiple of Poisson's.
    noise: float = math.nan
    #: How far leakage moves the Z peak, in σ.
    leakage: float = math.nan
    #: The peak's height above the noise, in units of that noise.
    height: float = math.nan
    #: How much lower the next peak in the search is, in the same units.
    rival: float = math.nan
    #: The evidence for a ḟ that was not fitted, in σ.
    spin_down: float = math.nan


def auto(periodogram: Periodogram) -> Estimate:
    return diagnose(periodogram).estimate


def diagnose(periodogram: Periodogram) -> Diagnosis:
    """Never raises `NoResult`: without a result, the estimate has a status and a warning."""
    try:
        return _diagnose(periodogram)
    except NoResult as failure:
        status = failure.status
    except (ArithmeticError, ValueError):
        status = Status.FIT_FAILED
    caveat = Caveat.PEAK_AT_EDGE if status is Status.PEAK_AT_EDGE else Caveat.WEAK_SIGNAL
    return Diagnosis(Estimate(math.nan, math.nan, caveats=caveat, status=status))


def choose_harmonics(terms: Floats) -> int:
    """The n with the highest penalised peak, from Z_k² − Z_{k−1}² as [k − 1, ...]."""
    heights = terms.cumsum(axis=0).reshape(len(terms), -1).max(axis=1)
    return int((heights - _PENALTY * np.arange(len(terms))).argmax()) + 1


def _diagnose(periodogram: Periodogram) -> Diagnosis:
    events, search = periodogram.events, periodogram.search
    fixed = bool(search.harmonics_fixed and search.harmonics)
    raw = periodogram
    if search.harmonics and not fixed:
        raw = periodogram.with_harmonics(AUTO_HARMONICS)
    net, detector = without_leakage(raw), read_detector(events)
    terms = net.coarse[2]
    if detector.frame_time and not fixed:
        # Past the Nyquist frequency, a harmonic is only the image of a lower one.
        terms = terms[: max(1, int(0.5 / (detector.frame_time * search.high)))]
    harmonics = len(terms) if fixed else choose_harmonics(terms)
    while True:
        method, fit, leakage = _best_fit(raw, narrowed(net, harmonics, net), fixed)
        wide, near = measure_noise(events, fit, detector.dead_time)
        # Noise above Poisson's lets in harmonics that are only noise.
        fewer = harmonics if fixed or wide.ratio <= 1 else choose_harmonics(terms / wide.ratio)
        if fewer >= harmonics:
            break
        harmonics = fewer
    estimate, scale = fit.estimate, _bar_scale(near)
    found = Diagnosis(
        estimate._replace(sigma=estimate.sigma * scale, fdot_sigma=estimate.fdot_sigma * scale),
        method,
        near.ratio,
        leakage,
        estimate.peak_height / near.ratio - 2 * harmonics,
        _lead_over_rival(terms[:harmonics].sum(axis=0).max(axis=0)) / near.ratio,
        0.0 if search.fdot_range else _spin_down(periodogram, fit) / _bar_scale(wide),
    )
    caveats = _caveats(found, has_gaps=len(events.gti) > 1)
    return found._replace(estimate=found.estimate._replace(caveats=caveats))


def _best_fit(raw: Periodogram, net: Periodogram, fixed: bool) -> tuple[str, Fit, float]:
    """The Z peak unless the likelihood is clearly better, and the peak's shift by leakage in σ."""
    basis = fourier_basis(net.harmonics)
    fold = fold_events(net.events, net.peak.frequency, net.peak.fdot, basis.shape[2])
    level, rise = least_squares_series(fold, basis[0]) @ basis[:2]
    leakage = abs(fold.steady[1] @ (level * rise)) / math.sqrt(fold.counts[2] @ rise**2)
    rate, inverse = link(level)
    gain = (rate @ rise**2) * (rate @ (rise * inverse) ** 2) / (rise @ rise) ** 2
    most_leakage, most_gain = _SWITCH[fixed]
    if leakage > most_leakage or gain > most_gain:
        return "likelihood", maximise(net), float(leakage)
    estimate = sandwich(narrowed(raw, net.harmonics, net))
    return "sandwich", Fit(estimate, fold, level, rise), float(leakage)


def _bar_scale(noise: Noise) -> float:
    """√ratio, widened by Student's t where the ratio is itself uncertain."""
    if math.isinf(noise.freedom):
        return math.sqrt(noise.ratio)
    return math.sqrt(noise.ratio) * float(stdtrit(noise.freedom, ndtr(1.5))) / 1.5


def _lead_over_rival(power: Floats) -> float:
    padded = np.r_[-np.inf, power, -np.inf]
    tops = np.sort(power[(power > padded[:-2]) & (power >= padded[2:])])
    return float(tops[-1] - tops[-2]) if tops.size > 1 else math.inf


def _spin_down(periodogram: Periodogram, fit: Fit) -> float:
    """The score test for ḟ: the pulls, weighted by what a line in time leaves of a parabola."""
    m0, _, m2, m3, _ = window_moments(periodogram.events.window).tolist()
    parabola, fold = np.array([-m2 / m0, -m3 / m2, 1.0]), fit.fold
    score = parabola @ (fold.counts[:3] - fold.steady[:3] * fit.rate) @ fit.pull
    return abs(float(score)) / math.sqrt(
        np.convolve(parabola, parabola) @ fold.counts @ fit.pull**2
    )


def _caveats(found: Diagnosis, has_gaps: bool) -> Caveat:
    rivalled = found.rival < _NEAREST_RIVAL
    raised = {
        Caveat.WEAK_SIGNAL: found.height < _WEAKEST or (rivalled and not has_gaps),
        Caveat.ALIASES: rivalled and has_gaps,
        Caveat.FEW_CYCLES: found.leakage > _FEW_CYCLES,
        Caveat.EXCESS_NOISE: found.noise > _EXCESS,
        Caveat.SPIN_DOWN: found.spin_down > _SPIN_DOWN,
    }
    return Caveat(sum(caveat for caveat, applies in raised.items() if applies))
