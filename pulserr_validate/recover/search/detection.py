"""Detection: whether the range holds a pulsation, where, and what else its peak could be.

The false-alarm probability allows for the trials through the expected number of peaks of a χ²
field. The mean rate and its slope in each GTI are taken out first, so that the window makes no
peaks, and each harmonic is held against the noise beside it. That level is itself uncertain, so the
probability of a tall peak jumps by many powers of ten once an excess counts. An alias has the odds
exp(ΔZ/2), softened for excess noise and strong pulses.
"""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.special import betainc

from pulserr_validate._util.arrays import Floats
from pulserr_validate.model.events import FEW_PHOTONS
from pulserr_validate.model.phase import without_spin_down
from pulserr_validate.model.window import Window
from pulserr_validate.recover import tuning
from pulserr_validate.recover.search.frames import mirror_images
from pulserr_validate.recover.search.heavy_weights import fair_share
from pulserr_validate.recover.search.peaks import find_peaks, octave
from pulserr_validate.recover.search.slow_rate import own_power
from pulserr_validate.recover.search.spectrum import Spectrum
from pulserr_validate.recover.search.trials import Trials

_POISSON_MEDIAN = 2 * math.log(2)


class Term(NamedTuple):
    """One harmonic's term of Z_n²."""

    power: float
    #: The noise around it over Poisson's; 1 where no excess shows.
    noise: float
    #: The power that would be as unlikely in Poisson noise.
    fair_power: float


@dataclass(frozen=True)
class Candidate:
    """The most significant peak of a wide search."""

    frequency: float
    fdot: float
    terms: tuple[Term, ...]
    #: The chance that noise gives a peak as significant anywhere in the search.
    false_alarm: float
    #: The search's highest peak as if all noise were Poisson's: its frequency, and that chance.
    naive: tuple[float, float]
    #: The peaks (`peaks.PEAK`) that have this one's number of harmonics, itself included.
    peaks: np.ndarray
    #: The highest Z_n² of the search, for the fewest harmonics that it tried.
    highest: float = math.nan

    @property
    def power(self) -> float:
        return sum(term.power for term in self.terms)

    @property
    def noise(self) -> float:
        """The noise over Poisson's, where the pulse has its power."""
        powers, noises, _ = np.transpose(self.terms)
        return float(powers.sum() / (powers / noises).sum())


def best_candidate(trials: Trials) -> Candidate:
    """Search, and hold the leading peaks against the noise that is really around them."""
    peaks = find_peaks(trials)
    leaders = []
    for n, found in peaks.items():
        bands = octave(found["frequency"], trials).tolist()
        for peak in (found[bands.index(band)] for band in sorted({*bands})):
            # Over a few cycles, enough harmonics will follow any noise at all.
            if n == trials.stages[0] or 2 * n <= peak["frequency"] * trials.events.window.exposure:
                leaders.append((trials.log_false_peaks(peak["power"], n), n, peak))
    leaders.sort(key=lambda leader: leader[0])
    naive = float(leaders[0][2]["frequency"]), _chance(leaders[0][0])
    weights, photons = trials.events.weights, round(trials.events.effective_photons)
    # Each of so few photons is a heavy one.
    if weights is None and photons < FEW_PHOTONS:
        weights = np.ones(photons)
    judged: list[tuple[float, Candidate]] = []
    for bound, n, peak in leaders:
        # The noise can only lower a significance, and it hardly matters which noise peak wins.
        if judged and bound >= min(0.0, *(log for log, _ in judged)):
            break
        frequency, fdot = float(peak["frequency"]), float(peak["fdot"])
        spectrum = Spectrum(
            without_spin_down(trials.events, frequency, fdot), frequency, trials.frames
        )
        terms = terms_at(spectrum, frequency, n)
        fair = sum(term.fair_power for term in terms)
        if weights is not None:
            fair *= fair_share(weights, spectrum.tops(frequency, n))
        log = trials.log_false_peaks(fair, n)
        judged.append((log, Candidate(frequency, fdot, terms, _chance(log), naive, peaks[n])))
    highest = float(peaks[trials.stages[0]]["power"][0])
    return replace(min(judged, key=lambda entry: entry[0])[1], highest=highest)


def terms_at(spectrum: Spectrum, frequency: float, harmonics: int) -> tuple[Term, ...]:
    """The power at each harmonic of a frequency, and the noise in the spectrum beside it."""
    step, tones = 1 / spectrum.events.window.exposure, frequency * np.arange(1, harmonics + 1)
    halves = (tones / (2 * step)).clip(1, tuning.NEIGHBOURHOODS[-1] // 2).astype(int)
    found = spectrum.beside(frequency, step, (2 * halves + 1).tolist())
    return tuple(_term(spectrum, tone, *one) for tone, one in zip(tones, found, strict=True))


def term_at(spectrum: Spectrum, frequency: float) -> Term:
    return terms_at(spectrum, frequency, 1)[0]


def _term(spectrum: Spectrum, frequency: float, power: float, left: Floats) -> Term:
    distance = np.abs(np.arange(left.size) - left.size // 2)
    neighbourhoods = [left[(distance > 0) & (distance <= n // 2)] for n in tuning.NEIGHBOURHOODS]

    def judged(power: float) -> Term:
        terms = (_against(power, neighbours) for neighbours in neighbourhoods)
        return min(terms, key=lambda term: term.fair_power)

    term = judged(power)
    if not spectrum.joins_gtis:
        return term
    own = own_power(spectrum.events, frequency, power, term.noise)
    return term._replace(fair_power=judged(own).fair_power)


def _against(power: float, neighbours: Floats) -> Term:
    """Hold a power against its neighbours' median, which sidebands and lines hardly move."""
    count = neighbours.size
    median = float(np.sort(neighbours)[count // 2])
    chance = betainc(count - count // 2, count // 2 + 1, math.exp(-median / 2))
    noise = median / _POISSON_MEDIAN if chance < tuning.NEIGHBOUR_EXCESS_CHANCE else 1.0
    if noise == 1 and count >= tuning.FEWEST_NEIGHBOURS:
        return Term(power, noise, power)
    # The exact chance that one exponential variate exceeds this multiple of the others' median.
    remaining = np.arange(count - count // 2, count + 1)
    fair = 2 * float(np.log1p(power / max(median, _POISSON_MEDIAN) / remaining).sum())
    return Term(power, noise, min(fair, power))


def at_overtone(candidate: Candidate, m: int) -> Candidate:
    """The same pulse, with its harmonic m taken as the fundamental."""
    peaks = candidate.peaks.copy()
    peaks["frequency"] *= m
    peaks["fdot"] *= m
    return replace(
        candidate,
        frequency=m * candidate.frequency,
        fdot=m * candidate.fdot,
        terms=candidate.terms[m - 1 :: m],
        peaks=peaks,
    )


def slowest_image(trials: Trials, candidate: Candidate, m: int) -> Candidate:
    """Of a peak and its mirror images in the range, the one that the frames weaken least.

    With a fixed number of harmonics, it may be the peak's overtone m that lies on an image.
    """
    for step in trials.frames:
        images = mirror_images(m * candidate.frequency, step, trials.low, trials.high)
        if images and images[0] < m * candidate.frequency:
            reach = _reach(trials.events.window, images[0])
            edge = math.ceil(2 * step * images[0]) / (2 * step)
            low, high = max(trials.low, images[0] - reach), min(images[0] + reach, edge)
            image = best_candidate(replace(trials, low=low, high=high))
            if image.terms[0].power > tuning.MIRROR_SHARE * candidate.terms[m - 1].power:
                return replace(image, false_alarm=candidate.false_alarm)
    return candidate


def higher_peak_outside(trials: Trials, candidate: Candidate, lead: float = 0.0) -> float | None:
    """The frequency of a peak just outside the range that this one may be a sidelobe of.

    Where a timing model favours this one, the other needs a `lead` in Z.
    """
    reach = _reach(trials.events.window, candidate.frequency)
    low, high = candidate.frequency - reach, candidate.frequency + reach
    if trials.low <= low and high <= trials.high:
        return None
    events = without_spin_down(trials.events, candidate.frequency, candidate.fdot)
    n = min(len(candidate.terms), 4)
    best = find_peaks(Trials(events, low, high, (n,), frames=trials.frames))[n][0]
    if lead > 0 and best["power"] < lead + sum(term.power for term in candidate.terms[:n]):
        return None
    return None if trials.low <= best["frequency"] <= trials.high else float(best["frequency"])


def pulse_past_an_edge(trials: Trials) -> float | None:
    """The frequency of a clear pulsation just outside a range that holds none."""
    window = trials.events.window
    for edge in (trials.low, trials.high):
        reach = _reach(window, edge)
        beside = replace(trials, low=edge - reach, high=edge + reach, fdot_range=None)
        best = best_candidate(replace(beside, stages=trials.stages[:1]))
        is_clear = best.false_alarm < tuning.OUTSIDE_PULSE_CHANCE
        if is_clear and not trials.low <= best.frequency <= trials.high:
            return best.frequency
    return None


def _reach(window: Window, frequency: float) -> float:
    """How far a peak's sidelobes and aliases are looked for."""
    return min(
        tuning.SIDELOBE_REACH_EXPOSURE / window.exposure,
        tuning.SIDELOBE_REACH_SPAN / window.span,
        frequency / tuning.SIDELOBE_REACH_DIVISOR,
    )


def is_pulse(trials: Trials, frequency: float, fdot: float, threshold: float) -> bool:
    """Whether a search with ḟ would detect the first harmonic of this peak."""
    events, span = without_spin_down(trials.events, frequency, fdot), trials.events.window.span
    most = tuning.DIAGNOSED_DRIFT / span**2
    power = term_at(Spectrum(events, frequency, trials.frames), frequency).fair_power
    return _chance(replace(trials, fdot_range=(-most, most)).log_false_peaks(power, 1)) < threshold


def _chance(log_false_peaks: float) -> float:
    return -math.expm1(-math.exp(log_false_peaks))
