"""What a planned observation will give, by the laws alone. docs/predict.md says which and when."""

import math
from collections.abc import Callable
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from pulserr_validate._util.display import aligned, displayed
from pulserr_validate.errors import InputError
from pulserr_validate.model import laws
from pulserr_validate.model.events import FEW_PHOTONS
from pulserr_validate.model.source import Source
from pulserr_validate.model.warning import ResultWarning
from pulserr_validate.model.window import Window

MAX_ORBITS = 10_000
#: Below this peak height the error is no longer Gaussian, and no law gives it.
LOWEST_PEAK = 40.0
FEWEST_CYCLES = 3.0
_MOST_HARMONICS = 20
_TOLERANCE = 0.1
# The likelihood needs this many photons for each term of the profile to reach its bound.
_PHOTONS_FOR_TERM = 100
# Noise lifts an alias above the peak about once in a hundred times at this lead in Z.
_SAFE_LEAD = 25.0


@displayed
@dataclass(frozen=True)
class Prediction:
    """The result of `predict`. `print` shows it as text, and `to_dict` gives it for JSON.

    Attributes
    ----------
    frequency_sigma, period_sigma : float
        The 1σ errors at the middle of the exposure, in Hz and in s.
    fdot_sigma : float
        The 1σ error of ḟ in Hz/s, from a joint fit with the frequency.
    law : str
        The law behind those three: "exact" or "cramer_rao".
    harmonics, peak_height : int, float
        The n of Z_n², and the expected height of its peak.
    aw_sigma, aw_ratio : float
        The extended AW law in Hz, and the rms error of the plain Z_n² peak as a multiple of it.
    aw_holds : bool
        Whether the peak is at least 40 high, and that ratio within 10% of 1.
    cramer_rao_sigma : float or None
        The Cramér–Rao bound, in Hz; None for a profile with a step, which has none.
    photons, cycles : float
        The expected number of photons, and the number of cycles in the span.
    span, exposure : float
        In s.
    warnings : tuple of ResultWarning
        What to know before trusting the errors.

    Examples
    --------
    >>> import pulserr_validate as pv
    >>> plan = pv.predict(a=100, b=10, f0=30, T=1000)
    >>> plan.law, round(plan.peak_height), plan.cycles
    ('exact', 500, 30000.0)
    """

    frequency_sigma: float
    period_sigma: float
    fdot_sigma: float
    law: str
    harmonics: int
    aw_sigma: float
    aw_ratio: float
    aw_holds: bool
    cramer_rao_sigma: float | None
    peak_height: float
    photons: float
    cycles: float
    span: float
    exposure: float
    warnings: tuple[ResultWarning, ...]

    def to_dict(self) -> dict[str, Any]:
        """What `pulserr predict --json` prints."""
        return asdict(self) | {"warnings": [asdict(warning) for warning in self.warnings]}

    def __str__(self) -> str:
        return aligned(self._rows())

    def _rows(self) -> list[tuple[str, str]]:
        law = {"exact": "exact law of the Z peak", "cramer_rao": "Cramer-Rao bound"}[self.law]
        verdict = "holds to 10%" if self.aw_holds else "does not hold"
        if self.peak_height >= LOWEST_PEAK:
            verdict += f": the plain Z peak typically errs by {self.aw_ratio:.2f} times that"
        rows = {
            "frequency error": f"{self.frequency_sigma:.3g} Hz ({law})",
            "period error": f"{self.period_sigma:.3g} s",
            "fdot error": f"{self.fdot_sigma:.3g} Hz/s, if it is fitted",
            "exposure": f"{self.exposure:.6g} s in a span of {self.span:.6g} s",
            "peak height": f"{self.peak_height:.4g} with n = {self.harmonics}, from"
            f" {self.photons:.3g} photons in {self.cycles:.3g} cycles",
            "extended AW law": f"{self.aw_sigma:.3g} Hz, which {verdict}",
        }
        return list(rows.items())


def prediction(source: Source, harmonics: int | None = None) -> Prediction:
    """The prediction for that n, or else for the n that gives the least error."""
    sigma, law, n = _best_law(source, harmonics)
    aw, height = laws.sigma_aw(source, n), laws.peak_height(source, n)
    ratio = math.hypot(_peak_scatter(source, n), typical_leakage(source, n)) / aw
    bound = laws.sigma_cramer_rao(source)
    return Prediction(
        frequency_sigma=sigma,
        period_sigma=sigma / source.f0**2,
        fdot_sigma=sigma * laws.fdot_per_frequency_sigma(source),
        law=law,
        harmonics=n,
        aw_sigma=aw,
        aw_ratio=ratio,
        aw_holds=height >= LOWEST_PEAK and abs(ratio - 1) <= _TOLERANCE,
        cramer_rao_sigma=bound if math.isfinite(bound) else None,
        peak_height=height,
        photons=source.photons,
        cycles=source.cycles,
        span=source.window.span,
        exposure=source.window.exposure,
        warnings=_warnings(source, n),
    )


def span_needed(
    source_for: Callable[[float], Source], f0: float, target: float, harmonics: int | None
) -> float:
    """The shortest span that gives an error of `target` Hz, and a peak high enough to trust it."""

    def enough(span: float) -> bool:
        source = source_for(span)
        sigma, _, n = _best_law(source, harmonics)
        return sigma <= target and laws.peak_height(source, n) >= LOWEST_PEAK

    short = long = FEWEST_CYCLES / f0
    source_for(short)  # A fault in the source itself keeps its own message.
    try:
        while not enough(long):
            short, long = long, 1.5 * long
    except InputError as error:
        raise InputError(f"the target is out of reach: at T = {long:.3g} s, {error}") from None
    while long > short * (1 + 1e-6):
        middle = math.sqrt(short * long)
        short, long = (short, middle) if enough(middle) else (middle, long)
    return long


def orbit_window(span: float, orbit: float, gap_fraction: float) -> Window:
    """A window in which each orbit starts with its good time and ends with its gap."""
    if span > MAX_ORBITS * orbit:
        raise InputError(f"T is more than {MAX_ORBITS:,} orbits")
    starts = np.arange(0.0, span * (1 - 1e-12), orbit)
    stops = np.minimum(starts + orbit * (1 - gap_fraction), span)
    return Window(np.column_stack([starts, stops]))


def noise_inflation(source: Source, harmonics: int) -> float:
    """What the noise in the harmonics adds to the peak's scatter: √(1 + 2Σk² / Σk²A_k)."""
    squares = np.arange(1, harmonics + 1) ** 2
    return math.sqrt(1 + 2 * squares.sum() / (squares @ laws.harmonic_heights(source, harmonics)))


def typical_leakage(source: Source, harmonics: int) -> float:
    """The rms shift in Hz of the Z_n² peak by the mean rate, with every GTI edge at any phase."""
    window, amplitudes = source.window, source.amplitudes(harmonics)
    slopes = math.tau * np.arange(1, harmonics + 1) * amplitudes
    levers = ((window.gti - window.centre) ** 2).sum()
    push = source.mean_rate * math.sqrt(levers * (amplitudes @ amplitudes) / 2) / source.f0
    return float(push / (window.leverage * (slopes @ slopes) / 2))


def alias_lead(source: Source, harmonics: int) -> float:
    """How far in Z the peak is expected to stand above its highest alias; infinite without gaps."""
    window = source.window
    if len(window.gti) == 1:
        return math.inf
    # Aliases lie near the peak, or at the rate at which GTIs follow each other.
    rhythm = 1 / float(np.median(np.diff(window.gti[:, 0])))
    nearby = np.arange(1, 129) / (16 * window.span)
    leads = [math.inf]
    for offsets in (nearby, rhythm + nearby - nearby.mean()):
        power = sum(
            height * abs(window.transform(k * offsets) / window.exposure) ** 2
            for k, height in enumerate(laws.harmonic_heights(source, min(harmonics, 4)), start=1)
        )
        rising = np.diff(power) > 0
        tops = np.flatnonzero(rising[:-1] & ~rising[1:]) + 1
        tops = tops[offsets[tops] > 0.4 / window.span]
        leads += (laws.peak_height(source, min(harmonics, 4)) - np.take(power, tops)).tolist()
    return min(leads)


def _peak_scatter(source: Source, harmonics: int) -> float:
    return laws.sigma_exact(source, harmonics) * noise_inflation(source, harmonics)


def _best_law(source: Source, harmonics: int | None) -> tuple[float, str, int]:
    choices = [harmonics] if harmonics else range(1, _MOST_HARMONICS + 1)
    least = 1e-9 * source.b * np.ptp(source.profile.values)
    scatters = {n: _peak_scatter(source, n) for n in choices if source.amplitudes(n).max() > least}
    if not scatters:
        raise InputError(f"the profile has no pulse in its first {max(choices)} harmonics")
    # Harmonics that gain less than 1% are not worth having.
    n = min(n for n, scatter in scatters.items() if scatter <= 1.01 * min(scatters.values()))
    bound = laws.sigma_cramer_rao(source) * noise_inflation(source, n)
    whole = laws.sigma_aw(source, n) < 1.02 * laws.sigma_aw(source, 4 * _MOST_HARMONICS)
    rich = source.photons > _PHOTONS_FOR_TERM * (2 * n + 1)
    if not harmonics and whole and rich and bound < 0.97 * scatters[n]:
        return bound, "cramer_rao", n
    return scatters[n], "exact", n


def _warnings(source: Source, harmonics: int) -> tuple[ResultWarning, ...]:
    aw, height = laws.sigma_aw(source, harmonics), laws.peak_height(source, harmonics)
    leakage, lead = typical_leakage(source, harmonics) / aw, alias_lead(source, harmonics)
    depth = laws.sigma_exact(source, harmonics) / aw
    inflation = noise_inflation(source, harmonics)
    found = {
        "weak_signal": height < LOWEST_PEAK
        and f"The peak will be about {height:.3g} high. Below {LOWEST_PEAK:g}, it may be missed,"
        " and errors have long tails that no law here includes.",
        "few_photons": source.photons < FEW_PHOTONS
        and f"There will be only about {source.photons:.0f} photons. With under"
        f" {FEW_PHOTONS}, errors can be well above the law, and have long tails.",
        "few_cycles": math.hypot(1, leakage) > 1 + _TOLERANCE / 2
        and f"The mean rate will move the plain Z peak by about {leakage:.2g} times the extended"
        " AW law. The methods auto and likelihood are free of that.",
        "deep_modulation": abs(depth - 1) > _TOLERANCE / 2
        and f"Photons crowd into the pulse, so the peak scatters {depth:.2f} times the extended"
        " AW law.",
        "noisy_harmonics": height >= LOWEST_PEAK
        and inflation > 1 + _TOLERANCE / 2
        and f"The highest harmonics hold much noise, which adds {inflation - 1:.0%} to the error.",
        "aliases": lead < _SAFE_LEAD
        and f"The gaps put an alias only about {lead:.2g} below the peak in Z, so noise may lift"
        " it above. The error holds only if the right peak is known.",
    }
    return tuple(ResultWarning(code, text) for code, text in found.items() if text)
