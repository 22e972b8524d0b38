"""The analytic predictions that simulations are held against. Each σ is a standard deviation.

They describe Poisson photons: no effect, such as dead time, enters them. But under an envelope,
the peak's height and the frequency's σ are those of photons weighted by it. Photons with
weights of mean η among the source's own act as if the noise rate ā were ā/η. Where there is no
pulse, σ is infinite. docs/internals/derivations.md derives them.
"""

import math
from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from pulserr_validate._util.arrays import Floats
from pulserr_validate.model.corrected_law import LawTerms
from pulserr_validate.model.profiles import TABLE_BINS
from pulserr_validate.model.source import Source

#: The median of |x| for a unit Gaussian.
MAD_PER_SIGMA = 0.6744897501960817


def peak_height(source: Source, harmonics: int = 1) -> float:
    """A = exposure·Σb_k² / 2ā: what the pulse adds to Z_n² at its peak."""
    power = float((source.amplitudes(harmonics) ** 2).sum())
    return source.pulsed_exposure * power / (2 * _noise_rate(source))


def harmonic_heights(source: Source, harmonics: int) -> Floats:
    """A_k, what each harmonic of a steady pulse adds to the peak."""
    return source.window.exposure * source.amplitudes(harmonics) ** 2 / (2 * _noise_rate(source))


def sigma_aw(source: Source, harmonics: int = 1) -> float:
    """The extended AW law in Hz: σ² = 6ā / (π²·12L·Σk²b_k²), where 12L is T³ without gaps."""
    slopes = np.arange(1, harmonics + 1) * source.amplitudes(harmonics)
    return _root(
        _noise_rate(source), 2 * math.pi**2 * source.pulsed_leverage * float(slopes @ slopes)
    )


def sigma_exact(source: Source, harmonics: int = 1) -> float:
    """The scatter of the Z_n² peak in Hz: σ² = ⟨λ·λ_n′²⟩ / (⟨λ_n′²⟩²·L)."""
    orders = np.arange(harmonics + 1)
    at_bin_centres = np.exp(1j * np.pi * orders / TABLE_BINS)
    spectrum = source.b * source.profile.coefficients[orders] * 2j * np.pi * orders * at_bin_centres
    slope_squared = np.fft.irfft(spectrum, TABLE_BINS, norm="forward") ** 2
    variances = source.rates
    if source.weights is not None:
        pulsed = source.mean_weight(2) / source.mean_weight() ** 2
        variances = _noise_rate(source) + pulsed * (source.rates - source.mean_rate)
    return _root(
        (variances * slope_squared).mean(), slope_squared.mean() ** 2 * source.pulsed_leverage
    )


def sigma_aw_corrected(source: Source, harmonics: int = 1) -> float:
    """The corrected AW law in Hz: the exact law, with terms for a low peak and few cycles."""
    if math.isinf(sigma_aw(source, harmonics)):
        return math.inf
    return float(_corrections(source, harmonics).sigma)


# Four of a cell's predictions come from the same terms.
@lru_cache(maxsize=1)
def _corrections(source: Source, harmonics: int) -> LawTerms:
    """The terms of the corrected AW law, which are not finite where there is no pulse."""
    heights = harmonic_heights(source, harmonics)
    photons = _noise_rate(source) * source.window.exposure
    flank_rate = (sigma_exact(source, harmonics) / sigma_aw(source, harmonics)) ** 2
    with np.errstate(all="ignore"):
        return LawTerms.of(heights, flank_rate, photons, source.window, source.f0, source.fdot)


def sigma_cramer_rao(source: Source) -> float:
    """The least scatter of any unbiased method, in Hz: σ² = 1 / (⟨λ′²/λ⟩·L).

    NaN for a profile with a step, which has no such bound.
    """
    if not source.profile.smooth:
        return math.nan
    # λ′²/λ = 4·((√λ)′)² stays finite where the rate touches zero.
    rates = source.rates
    if source.weights is not None:
        # Among the photons of one weight w, the background is 1/w − 1 times the source.
        rates = rates + source.mean_rate * (1 / source.weights[:, None] - 1)
    root = np.sqrt(rates)
    information = 4 * (((root - np.roll(root, 1, axis=-1)) * TABLE_BINS) ** 2).mean()
    return _root(1.0, information * source.pulsed_leverage)


def leakage_shift(source: Source) -> float:
    """The rms shift in Hz of a sine's Z peak by the mean rate's leakage; NaN with gaps."""
    if len(source.window.gti) > 1:
        return math.nan
    photons = source.photons / source.mean_weight()
    share = abs(math.cos(math.pi * source.cycles)) * math.sqrt(photons) / source.cycles
    return sigma_aw(source) * math.sqrt(3) / math.pi * share


def fdot_per_frequency_sigma(source: Source) -> float:
    """σ_ḟ / σ_f in a joint fit, in 1/s, for σ_f at a known ḟ. It is √60/T without gaps."""
    window = source.window
    # What is left of τ²/2 once a constant and a slope are fitted.
    spread = (
        window.moment(4)
        - window.leverage**2 / window.exposure
        - window.moment(3) ** 2 / window.leverage
    ) / 4
    return _root(window.leverage, spread)


def sigma_rate(source: Source) -> float:
    """The scatter of the folded mean rate: √(ā / exposure)."""
    return math.sqrt(_noise_rate(source) / source.window.exposure)


def sigma_amplitude(source: Source) -> float:
    """The scatter of the folded first harmonic's amplitude: √(2ā / exposure)."""
    return math.sqrt(2) * sigma_rate(source)


def sigma_phase(source: Source, epoch: float) -> float:
    """The scatter in cycles of the first harmonic's phase, carried to the time `epoch`."""
    at_centre = _root(sigma_amplitude(source) ** 2, (2 * math.pi * source.amplitudes(1)[0]) ** 2)
    lever = epoch - source.window.centre
    return math.hypot(at_centre, sigma_aw(source) * lever) if lever else at_centre


def pulsed_fraction(source: Source) -> float:
    """The rate's SD over the pulse's phase, over its mean; with weights, the weighted rate's."""
    return float(source.rates.std()) / _noise_rate(source)


def expected_power(source: Source, harmonic: int, frequencies: ArrayLike) -> Floats:
    """The mean of Z_k² − Z_{k−1}² near the peak: the window's power pattern, plus 2 of noise."""
    window = source.window
    pattern = window.transform(harmonic * (np.asarray(frequencies) - source.f0))
    amplitude = source.amplitudes(harmonic)[-1]
    return amplitude**2 * abs(pattern) ** 2 / (2 * source.photons / source.mean_weight()) + 2


def _noise_rate(source: Source) -> float:
    """The mean rate, which with weights is that of `Events.counts`, background and all."""
    return source.mean_rate / source.mean_weight()


def _root(numerator: float, denominator: float) -> float:
    return math.sqrt(numerator / denominator) if denominator > 0 else math.inf


def _if_steady(law: Callable[[Source, int], float]) -> Callable[[Source, int], float]:
    """The law, but NaN under an envelope."""
    return lambda s, n: law(s, n) if s.pulsed_exposure == s.window.exposure else math.nan


class Law(NamedTuple):
    """A prediction for one cell: a variable of the cube, and a name that claims may use."""

    units: str
    meaning: str
    #: From the source and the number of harmonics.
    value: Callable[[Source, int], float]


LAWS = {
    "sigma_aw_law": Law("Hz", "extended AW law, with harmonics and gaps", sigma_aw),
    "sigma_exact_law": Law("Hz", "exact scatter of the Z peak", sigma_exact),
    "sigma_aw_corrected": Law("Hz", "corrected AW law", _if_steady(sigma_aw_corrected)),
    "aw_noise_ratio": Law(
        "1",
        "x of the corrected AW law",
        _if_steady(lambda s, n: float(_corrections(s, n).noise_ratio)),
    ),
    "aw_curvature_noise": Law(
        "1",
        "y of the corrected AW law",
        _if_steady(lambda s, n: float(_corrections(s, n).curvature_noise)),
    ),
    "aw_leakage_ratio": Law(
        "1",
        "z of the corrected AW law",
        _if_steady(lambda s, n: float(_corrections(s, n).leakage_ratio)),
    ),
    "sigma_cramer_rao": Law("Hz", "Cramer-Rao bound", lambda s, _: sigma_cramer_rao(s)),
    "leakage_shift": Law(
        "Hz",
        "rms shift of a sine's peak by leakage of the mean rate",
        _if_steady(lambda s, _: leakage_shift(s)),
    ),
    "sigma_fdot_law": Law(
        "Hz/s",
        "scatter of the frequency derivative, by the exact law",
        _if_steady(lambda s, n: sigma_exact(s, n) * fdot_per_frequency_sigma(s)),
    ),
    "sigma_a_law": Law(
        "count/s",
        "scatter of the folded mean rate",
        lambda s, _: sigma_rate(s) if s.weights is None else math.nan,
    ),
    "sigma_b_law": Law(
        "count/s", "scatter of the folded amplitude", _if_steady(lambda s, _: sigma_amplitude(s))
    ),
    "sigma_phase_law": Law(
        "cycle",
        "scatter of the folded phase at t = 0",
        _if_steady(lambda s, _: sigma_phase(s, 0.0)),
    ),
    "sigma_mid_phase_law": Law(
        "cycle",
        "scatter of the folded phase at the epoch",
        _if_steady(lambda s, _: sigma_phase(s, s.window.centre)),
    ),
    "A": Law("1", "expected height of the Z peak above the noise", peak_height),
    "pulsed_fraction_law": Law(
        "1", "true rms pulsed fraction", _if_steady(lambda s, _: pulsed_fraction(s))
    ),
    "signal_strength": Law(
        "1", "b * sqrt(T / mean rate)", lambda s, _: s.b * math.sqrt(s.window.span / s.mean_rate)
    ),
    "cycles": Law("1", "f0 * T", lambda s, _: s.cycles),
    "photons": Law("count", "expected photons, before dead time", lambda s, _: s.photons),
    "mean_rate": Law("count/s", "true mean rate", lambda s, _: s.mean_rate),
    "b1": Law("count/s", "true amplitude of the first harmonic", lambda s, _: s.amplitudes(1)[0]),
    "exposure": Law("s", "time inside the GTIs", lambda s, _: s.window.exposure),
    "epoch": Law(
        "s", "mean time of the exposure, at which frequencies hold", lambda s, _: s.window.centre
    ),
}
