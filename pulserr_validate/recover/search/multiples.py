"""The odds that the spin is a fraction or a multiple of a peak's frequency.

A pulse at F may be harmonic m of a spin at F/m. That spin's other harmonics would then hold some
power, and the odds weigh what they do hold, over all the strengths that they might have.
"""

import math

import numpy as np

from pulserr_validate._util.arrays import Floats, log_mean_exp
from pulserr_validate.model.events import Events
from pulserr_validate.recover import tuning
from pulserr_validate.recover.methods.automatic.harmonic_prior import log_evidence
from pulserr_validate.recover.search.detection import Candidate, term_at
from pulserr_validate.recover.search.spectrum import Spectrum
from pulserr_validate.recover.search.trials import Trials

_SHARES = np.geomspace(*tuning.HARMONIC_SHARES, 16)[:, None]
_MOST_HARMONICS = 4
#: A lower term says too little for the noise beside it to matter.
_TELLING = 5.0


def log_odds_on_slower(terms: Floats, m: int, photons: float) -> float:
    """The log odds that the spin is the frequency of the first of these terms, and not m times it.

    The terms between the multiples of m have Gaussian amplitudes. Mostly they all hold one share of
    the next multiple's power; otherwise just one holds a share of the highest term's.
    """
    padded = np.zeros(m * math.ceil(terms.size / m))
    padded[: terms.size] = terms
    between = np.flatnonzero(np.arange(1, terms.size + 1) % m)
    strengths = (padded[between // m * m + m - 1] - 2).clip(min=0)

    def log_likelihoods(variances: Floats) -> Floats:
        return terms[between] / 2 * variances / (2 + variances) - np.log1p(variances / 2)

    alike = _alike(strengths, m, photons)
    together = log_mean_exp(log_likelihoods(_SHARES * strengths).sum(axis=1) / alike)
    alone = log_mean_exp(log_likelihoods(_SHARES * terms.max()))
    lone = tuning.LONE_HARMONIC_CHANCE
    evidence = np.logaddexp(together + math.log(1 - lone), alone + math.log(lone))
    return float(evidence) + math.log(tuning.HALF_SPIN_ODDS * (2 / m) ** 5)


def _log_odds_on_ordinary(terms: Floats, m: int, photons: float) -> float:
    """The same for any ordinary profile, in which harmonic m does not stand out."""
    multiples = terms[m - 1 :: m]
    slower, faster = (log_evidence(each[:, None])[0] for each in (terms, multiples))
    return float(slower - faster) / _alike((multiples - 2).clip(min=0).repeat(m - 1), m, photons)


def _alike(strengths: Floats, m: int, photons: float) -> float:
    """Photons that crowd into a narrow pulse make the noise of its harmonics alike."""
    return max(1 + float(strengths.sum() - strengths.max() * (m - 1)) / photons, 1)


def odds_on_multiples(candidate: Candidate, trials: Trials) -> dict[float, float]:
    """For m from 2, the odds that the spin is m times the candidate's frequency."""
    terms, odds = np.array([term.fair_power for term in candidate.terms]), {}
    photons = trials.events.effective_photons
    for m in range(2, max(terms.size, 2) + 1):
        # Only a multiple that holds power can be a spin.
        if m == 2 or terms[m - 1 :: m].sum() > terms.sum() / 4:
            against = log_odds_on_slower(terms, m, photons)
            if m * candidate.frequency > trials.high:
                against -= math.log(tuning.OUTSIDE_RANGE_ODDS)
                # In a faint pulse with many harmonics, noise often makes a high one the strongest.
                if m <= terms.size:
                    against = max(against, _log_odds_on_ordinary(terms, m, photons))
            odds[float(m)] = _exp(-against)
    return odds


def odds_on_fractions(events: Events, candidate: Candidate, trials: Trials) -> dict[float, float]:
    """The odds that the spin is a half or a third of the candidate's, in events without its ḟ."""
    known = [term.power / term.noise for term in candidate.terms[:_MOST_HARMONICS]]
    sixth, odds = candidate.frequency / 6, {}
    powers = _beside_the_pulse(events, sixth, 6 * len(known), trials.frames)
    for m in (2, 3):
        terms = powers[6 // m - 1 :: 6 // m].copy()
        terms[m - 1 :: m] = known
        for index in np.flatnonzero(terms > _TELLING).tolist():
            if (index + 1) % m:
                tone = candidate.frequency * (index + 1) / m
                term = term_at(Spectrum(events, tone, trials.frames), tone)
                # The few cycles of a slower tone can hide noise that shows beside the pulse.
                share = term.fair_power / max(term.power, 1e-300)
                terms[index] *= min(share, 1 / candidate.terms[index // m].noise)
        odds[1 / m] = _exp(log_odds_on_slower(terms, m, trials.events.effective_photons))
    return odds


def _beside_the_pulse(
    events: Events, sixth: float, count: int, frames: tuple[float, ...]
) -> Floats:
    """|S|² at multiples of a sixth of the pulse's frequency, less what the window carries there."""
    window, spectrum = events.window, Spectrum(events, 2 * sixth, frames)
    orders = np.arange(1, count + 1)
    sums = spectrum.at(sixth * orders.astype(float))
    sums *= np.exp(1j * math.tau * sixth * orders * (spectrum.middle - window.centre))
    leaks = window.transform(sixth * np.arange(2 * count + 1))
    leaks = np.concatenate([leaks[:0:-1].conj(), leaks])
    # The pulse's series that gives its sums through this window. The mean rate's sum is zero.
    own, pulse = np.arange(-count, count + 1, 6), sums[5::6]
    seen = np.concatenate([pulse[::-1].conj(), [0], pulse])
    mixing = leaks[2 * count + own[:, None] - own]
    # The ridge holds down harmonics that the window cannot tell apart.
    ridge = (1e-3 * window.exposure) ** 2 * np.eye(own.size)
    series = np.linalg.solve(mixing @ mixing + ridge, mixing @ seen)
    sums -= leaks[2 * count + orders[:, None] - own] @ series
    # A pulse at twice a frequency puts more of the noise there at one phase than at the other.
    doubles = np.zeros(count, dtype=complex)
    doubles[2 : count // 2 : 3] = pulse / math.sqrt(2 * events.effective_photons)
    sums *= np.exp(-0.5j * np.angle(doubles))
    return np.asarray(
        sums.real**2 / (1 + abs(doubles)) + sums.imag**2 / (1 - abs(doubles).clip(max=0.3))
    )


def _exp(logarithm: float) -> float:
    return math.exp(min(logarithm, 690))


def overtone(candidate: Candidate, trials: Trials) -> int:
    """The largest m for which the spin is more likely m times the candidate's frequency."""
    likelier = [m for m, odds in odds_on_multiples(candidate, trials).items() if odds > 1]
    return int(max(likelier, default=1))
