"""What a paper quotes of a pulse: its rms fraction and its phase, or else an upper limit.

The fraction is √((Z_m² − noise)/N), over m = 2n + 1 harmonics or the user's n. The limit is the
fraction at which a steady pulse would outgrow the search's highest peak nine times in ten. HENDRICS
takes the 95th percentile of the power about that peak instead, which is a little higher.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import chdtr, chndtrinc

from pulserr_validate._util.arrays import Complexes, Floats
from pulserr_validate.model.events import Events
from pulserr_validate.model.light_curve import LightCurve
from pulserr_validate.model.window import intersection
from pulserr_validate.recover.estimate import Estimate
from pulserr_validate.recover.periodogram import Periodogram
from pulserr_validate.recover.periodogram.folding import fourier_coefficients

CONFIDENCE = 0.9
#: Points of a curve for each harmonic, so that one Newton step finds its top.
_PHASES = 64
#: A pulse is off at half its typical fraction, so a much smaller rise cannot be the cause.
_DILUTING_RISE = 1.5


class Pulse(NamedTuple):
    """NaN where there is none: the limit after a detection, and the rest without one."""

    fraction: float = math.nan
    fraction_sigma: float = math.nan
    fraction_limit: float = math.nan
    #: The first maximum after the epoch, in seconds from it.
    maximum: float = math.nan
    maximum_sigma: float = math.nan


def folded_pulse(
    periodogram: Periodogram, estimate: Estimate, noise: float, *, is_fitted: bool = True
) -> Pulse:
    """The pulse at an estimate's frequency, ḟ and n, in noise of that many times Poisson's."""
    search, fitted = periodogram.search, estimate.harmonics
    most = max(fitted, search.settings.max_harmonics)
    # Harmonics that are too faint to time the pulse by still hold some of its power.
    summed = fitted if search.harmonics_fixed else min(2 * fitted + 1, most)
    terms = fourier_coefficients(periodogram, estimate, summed)
    terms /= terms[0].real
    spread = _spread(periodogram, estimate, min(2 * summed, most)) * noise
    parameters = is_fitted * (2 if search.fdot_range else 1)
    fraction, sigma = _fraction(terms, spread, parameters, periodogram.sums.photons)
    gain = gain_of(periodogram.events, estimate.frequency, terms[1 : fitted + 1])
    fraction, sigma = gain * fraction, gain * sigma
    phase, phase_sigma = _maximum(terms[: fitted + 1], spread)
    if math.isfinite(estimate.fdot_sigma):
        window = periodogram.window
        # The fit holds the mean phase, so an error of ḟ moves that at the epoch.
        bend = estimate.fdot_sigma * window.leverage / (2 * window.exposure)
        phase_sigma = math.hypot(phase_sigma, bend)
    period = 1 / estimate.frequency
    return Pulse(fraction, sigma, math.nan, phase * period, phase_sigma * period)


def upper_limit(
    power: float, harmonics: int, photons: float, noise: float, gain: float = 1.0
) -> Pulse:
    """The rms fraction that would pass the highest Z_n² with `CONFIDENCE` (Vaughan et al. 1994)."""
    freedom, scaled = 2 * harmonics, power / noise
    # A range too narrow to hold a typical noise peak must not exclude every pulse.
    scaled = scaled if chdtr(freedom, scaled) > 0.5 else float(freedom)
    height = noise * float(chndtrinc(scaled, freedom, 1 - CONFIDENCE))
    return Pulse(fraction_limit=gain * math.sqrt(height / photons))


def gain_of(events: Events, frequency: float, terms: ArrayLike = 1.0) -> float:
    """The source's pulsed fraction over that of the counts, whose harmonics are `terms`."""
    if not isinstance(events, LightCurve):
        return 1.0
    cycles = frequency * events.bins.width * np.arange(1, np.size(terms) + 1)
    loss = np.sinc(cycles.clip(max=0.5))
    return (
        events.bins.level
        / events.bins.mean
        * float(np.linalg.norm(np.divide(terms, loss)) / np.linalg.norm(terms))
    )


def _curve(terms: Complexes, points: int) -> Floats:
    """c_0 + Σ 2·Re(c_k·exp(2πikφ)) at so many equal steps of phase."""
    return np.fft.irfft(terms, points, norm="forward")


def _spread(periodogram: Periodogram, estimate: Estimate, harmonics: int) -> Floats:
    """The curve by whose product with F² the mean of F(φ) over the photons has its variance."""
    moments = periodogram.moments(harmonics)
    place = np.array([estimate.frequency]), np.array([estimate.fdot])
    sums = moments.squares_at(*place, harmonics)[0, :, 0]
    return _curve(sums.conj(), _PHASES * harmonics) / moments.photons[0] ** 2


def _fraction(
    terms: Complexes, spread: Floats, parameters: int, photons: float
) -> tuple[float, float]:
    """√(2·Σ|c_k|²) less the noise, and its error."""
    unit, harmonics = float(spread.mean()), terms.size - 1
    raw = 2 * float((abs(terms[1:]) ** 2).sum())
    # Noise adds 2 to Z for each harmonic, and 1 for each parameter that was set to raise it.
    square = (raw - (2 * harmonics + parameters) * unit) / (1 - 1 / photons)
    influence = 2 * (_curve(terms, spread.size) - 1 - raw)
    # The noise in the harmonics counts twice in that.
    of_noise = 4 * harmonics * unit**2
    error = math.sqrt(max(float((influence**2 * spread).mean()) - of_noise, of_noise))
    return math.sqrt(max(square, 0.0)), error / (2 * math.sqrt(max(square, error / 4)))


def _maximum(terms: Complexes, spread: Floats) -> tuple[float, float]:
    """The phase of the series' highest point and its error, in cycles."""
    speeds = 2j * np.pi * np.arange(terms.size)
    top = int(_curve(terms, spread.size).argmax()) / spread.size
    turned = terms * np.exp(speeds * top)
    slope, bend = (2 * float((turned @ speeds**order).real) for order in (1, 2))
    if not bend < 0:
        return math.nan, math.nan
    phase = top - slope / bend
    influence = _curve(speeds * np.exp(-speeds * phase), spread.size)
    variance = float((influence**2 * spread).mean())
    return phase % 1, math.sqrt(variance) / -bend if variance > 0 else math.nan


def rise_while_off(events: Events, on: Floats) -> float | None:
    """The count rate outside those stretches over that in them, if it could dilute a pulse."""
    good = intersection(events.gti, on)
    time_on = float(np.diff(good).sum())
    count_on = float(events.counts_between(*events.times.searchsorted(good.T)).sum())
    count_off = events.effective_photons - count_on
    expected = count_on * (events.window.exposure - time_on) / time_on
    is_higher = count_off > _DILUTING_RISE * expected + 5 * math.sqrt(max(expected, 1))
    return count_off / expected if is_higher and expected > 0 else None
