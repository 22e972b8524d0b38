"""Why a pulse does not keep its phase: the simplest cause that explains what its track holds."""

import math
from enum import Enum, auto
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy import fft

from pulserr_validate.model.events import Events
from pulserr_validate.model.phase import without_spin_down
from pulserr_validate.recover import tuning
from pulserr_validate.recover.coherence.excess import Excess, Excesses
from pulserr_validate.recover.coherence.smearing import smearing
from pulserr_validate.recover.coherence.switching import Switching
from pulserr_validate.recover.coherence.track import Track, follow
from pulserr_validate.recover.search.detection import is_pulse
from pulserr_validate.recover.search.trials import Trials

_CHIRP_BINS = 256


class Cause(Enum):
    DRIFT = auto()
    GLITCH = auto()
    ORBIT = auto()
    TIMING_NOISE = auto()
    QPO = auto()
    CHANGING_PROFILE = auto()
    SWITCHING = auto()


class Incoherence(NamedTuple):
    cause: Cause
    #: For a drift, its ḟ in Hz/s; for a glitch, its step in Hz; otherwise a period in s.
    value: float = math.nan
    #: Against a pulse that keeps its frequency, where the two were compared.
    odds: float | None = None


class Drift(NamedTuple):
    """A frequency at the window's centre with its ḟ, and what that adds to Z."""

    frequency: float
    fdot: float
    gain: float


class _Motion(NamedTuple):
    """The best evidence for a phase that wanders, and for one that recurs."""

    slow: Excess
    orbit: Excess


def incoherence(
    events: Events, tests: Excesses, frames: tuple[float, ...], on_off: Switching | None = None
) -> Incoherence | None:
    """None if the pulse is coherent, as far as the photons can tell."""
    if tests.track.lags.size < tuning.TRACK_FEWEST_KNOTS:
        return None
    disagreement = tests.disagreement()
    motion = _motion(tests, on_off.evidence if on_off else -math.inf)
    disagree = disagreement.log_chance < math.log(tuning.INCOHERENT_CHANCE)
    if disagree and (not motion or disagreement.evidence > motion.slow.evidence):
        return Incoherence(Cause.CHANGING_PROFILE)
    moving = max(motion.slow.evidence, motion.orbit.evidence) if motion else 0.0
    if on_off and on_off.evidence > moving:
        is_sideband = abs(on_off.frequency - tests.track.frequency) * events.window.span > 0.5
        if is_sideband or on_off.odds > tuning.SIDEBAND_ODDS:
            return Incoherence(Cause.SWITCHING, on_off.period)
    if not motion:
        return None
    drift = best_drift(tests.track)
    explains = drift.gain / (2 * tests.noise) > max(motion.slow.evidence, motion.orbit.evidence)
    if explains and is_steady(events, drift, tests.track, frames):
        return Incoherence(Cause.DRIFT, drift.fdot)
    if motion.orbit.evidence > max(motion.slow.evidence * tuning.ORBIT_SHARE, 0):
        return Incoherence(Cause.ORBIT, 1 / motion.orbit.frequency)
    flickers = _flickers(tests, tests.wander().both.frequency)
    return Incoherence(Cause.QPO if flickers else Cause.TIMING_NOISE)


def _motion(tests: Excesses, switched: float = -math.inf) -> _Motion | None:
    """None unless the phase moves, by evidence that a changing amplitude does not explain."""
    track, wander, sidebands = tests.track, tests.wander(), tests.sidebands()
    smeared = smearing(track, tests.noise) if tests.is_faint else (Excess(), Excess())
    envelope = max(tests.envelope, switched)
    amplitude = max(wander.in_phase.evidence, sidebands.in_phase.evidence, envelope)
    least, prior = math.log(tuning.INCOHERENT_CHANCE), math.log(tuning.SMEARED_ODDS)
    odds = np.logaddexp(smeared[0].evidence, smeared[1].evidence)
    moves = odds > max(0, amplitude - tuning.SMEARED_BENEFIT, envelope) or any(
        parts.quadrature.log_chance < least
        or (parts.both.log_chance < least and parts.both.evidence + prior > amplitude)
        for parts in (wander, sidebands)
    )
    slow, orbit = (
        max(parts.quadrature, parts.both, folded, key=lambda excess: excess.evidence)
        for parts, folded in zip((wander, sidebands), smeared, strict=True)
    )
    return _Motion(slow, orbit) if moves else None


def smeared_pulse(trials: Trials, frequency: float, threshold: float) -> Incoherence | None:
    """A drift that turns a peak which was lost in its own sidebands into a steady pulse."""
    track = follow(trials.events, frequency, 1, trials.frames)
    frequency, fdot, gain = drift = best_drift(track)
    # Any brief pulse gains a little from some drift, which gathers noise from the other times.
    if (
        gain > track.powers[0]
        and is_steady(trials.events, drift, track, trials.frames)
        and is_pulse(trials, frequency, fdot, threshold)
    ):
        return Incoherence(Cause.DRIFT, fdot)
    return None


def is_steady(events: Events, drift: Drift, track: Track, frames: tuple[float, ...]) -> bool:
    """Whether the pulse is coherent once this drift is taken out."""
    # With few cycles, the best drift may be one that would stop the pulsar.
    if not abs(drift.fdot) * events.window.span < drift.frequency / 2:
        return False
    events = without_spin_down(events, drift.frequency, drift.fdot)
    steadied = follow(events, drift.frequency, track.template.size, frames)
    return _motion(Excesses(steadied, fitted=2)) is None


def best_drift(track: Track) -> Drift:
    """The ḟ that gathers the strongest harmonic into the highest peak."""
    k, sums = track.order, track.strongest
    span = track.lags[-1] - track.lags[0]
    middle = (track.lags[-1] + track.lags[0]) / 2
    times = (track.lags - middle) / span
    binned = np.zeros(_CHIRP_BINS + 1, dtype=np.complex64)
    np.add.at(binned, np.rint((times + 0.5) * _CHIRP_BINS).astype(int), sums)
    spectra = abs(fft.fft(binned * _chirps(), 4 * _CHIRP_BINS))
    row, column = np.unravel_index(spectra.argmax(), spectra.shape)
    # In cycles over the span, then refined by Gauss and Newton's method.
    fit = np.array([fft.fftfreq(4 * _CHIRP_BINS, 1 / _CHIRP_BINS)[column], row - len(spectra) // 2])
    basis = np.array([times, times**2 / 2])
    basis -= (basis @ track.counts / track.counts.sum())[:, None]
    inverse = np.linalg.pinv(basis * track.counts @ basis.T / track.counts.sum())
    for _ in range(4):
        turned = sums * np.exp(-1j * math.tau * (fit @ basis))
        total = turned.sum()
        fit += inverse @ (basis @ (turned / total).imag) / math.tau
    fdot = fit[1] / (k * span**2)
    gain = 2 * abs(total) ** 2 / track.counts.sum() - track.powers[k - 1]
    return Drift(float(track.frequency + fit[0] / (k * span) - fdot * middle), float(fdot), gain)


@cache
def _chirps() -> np.ndarray:
    drifts = np.arange(-tuning.DIAGNOSED_DRIFT, tuning.DIAGNOSED_DRIFT + 1)
    squares = np.linspace(-0.5, 0.5, _CHIRP_BINS + 1) ** 2
    return np.exp(-1j * np.pi * np.outer(drifts, squares)).astype(np.complex64)


def _flickers(tests: Excesses, bandwidth: float) -> bool:
    """Whether the amplitude varies as a Gaussian oscillation's does. A pulsar's stays the same.

    Its mean fourth power, over its mean square squared, is 2 for the one and 1 for the other.
    """
    track, sums = tests.track, tests.track.strongest
    starts = np.arange(0, sums.size, max(1, int(1 / (4 * bandwidth * track.step))))
    sums, counts = np.add.reduceat(sums, starts), np.add.reduceat(track.counts, starts)
    good = np.add.reduceat(track.exposures, starts)
    whole = good > good.max() / 2
    squares, noise = (
        abs(sums[whole] / good[whole]) ** 2,
        (tests.noise * counts)[whole] / good[whole] ** 2,
    )
    second = (squares - noise).mean()
    return bool((squares**2 - 4 * squares * noise + 2 * noise**2).mean() > 1.4 * second**2)


def other_peaks(tests: Excesses) -> np.ndarray:
    """Significant peaks beside the pulse, as rows of (frequency, Z), highest first.

    Each is taken out in turn, so that its sidelobes and aliases are not listed.
    """
    track, k, sums = tests.track, tests.track.order, tests.track.strongest
    shares, found, seen = track.counts / track.counts.sum(), [], [0.0]
    left, length = sums - sums.sum() * shares, fft.next_fast_len(8 * sums.size)
    offsets = fft.fftfreq(length, track.step)
    least = 2 * tests.noise * math.log(2 * sums.size / tuning.OTHER_PEAK_CHANCE)
    for _ in range(tuning.MOST_OTHER_PEAKS):
        offset = offsets[abs(fft.fft(left, length)).argmax()]
        wave = np.exp(1j * math.tau * offset * track.lags)
        total = left @ wave.conj()
        scale = 6 / (2 + math.cos(math.tau * offset * track.step)) / track.counts.sum()
        if not scale * abs(total) ** 2 > least:
            break
        left = left - total * shares * wave
        if all(abs(offset - other) * track.step * sums.size > 1 for other in seen):
            found.append((offset, scale * abs(sums @ wave.conj()) ** 2))
            seen.append(offset)
    peaks = np.array(sorted(found, key=lambda peak: -peak[1])).reshape(-1, 2)
    return peaks * [1 / k, 1] + [track.frequency, 0]
