"""What a timing model adds to the Taylor series of the phase: glitches and timing noise.

The terms are those of TEMPO2 (Edwards, Hobbs and Manchester 2006), with PINT's WaveX. Each gives
cycles, or their derivative of some `order`, at lags in seconds from its `epoch`.
"""

import math
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from pulserr_validate._util.arrays import Floats
from pulserr_validate.observe.timing.binary import taylor
from pulserr_validate.observe.timing.dates import DAY
from pulserr_validate.observe.timing.par_terms import Terms


@dataclass(frozen=True)
class GlitchTerm:
    """Δφ + Δf·t + Δḟ·t²/2 + Δf̈·t³/6 + Σ Δf_d·τ·(1 − exp(−t/τ)), from t = 0 on."""

    epoch: Fraction
    steps: tuple[float, ...]
    #: Δf_d in Hz and τ in s, for each part that decays.
    decays: tuple[tuple[float, float], ...]
    #: The stated errors of `steps`, and of each Δf_d.
    step_sigmas: tuple[float, ...]
    decay_sigmas: tuple[float, ...]

    def cycles(self, lags: Floats, order: int = 0) -> Floats:
        after = lags.clip(min=0)
        total = taylor(self.steps[order:], after)
        for size, time in self.decays:
            left = np.exp(-after / time) if order else np.expm1(-after / time)
            total += size * (-time) ** (1 - order) * left
        return total * (lags > 0)

    def frequency_sigma(self, lag: float) -> float:
        if lag <= 0:
            return 0.0
        steps = (sigma * lag**n / math.factorial(n) for n, sigma in enumerate(self.step_sigmas[1:]))
        pairs = zip(self.decay_sigmas, self.decays, strict=True)
        return math.hypot(*steps, *(sigma * math.exp(-lag / time) for sigma, (_, time) in pairs))


@dataclass(frozen=True)
class Waves:
    """Σ a·sin ωt + b·cos ωt."""

    epoch: Fraction
    #: ω in rad/s, with b − i·a in cycles.
    waves: tuple[tuple[float, complex], ...]

    def cycles(self, lags: Floats, order: int = 0) -> Floats:
        total = np.zeros_like(lags)
        for speed, size in self.waves:
            total += (size * (1j * speed) ** order * np.exp(1j * speed * lags)).real
        return total


@dataclass(frozen=True)
class Offsets:
    """Straight lines between offsets of the phase, which stay as they are past the ends."""

    epoch: Fraction
    lags: Floats
    values: Floats

    def cycles(self, lags: Floats, order: int = 0) -> Floats:
        if not order:
            return np.interp(lags, self.lags, self.values)
        slopes = np.r_[0, np.diff(self.values) / np.diff(self.lags), 0]
        return slopes[self.lags.searchsorted(lags)] * (order == 1)


PhaseTerm = GlitchTerm | Waves | Offsets


def phase_terms(terms: Terms, frequency: float) -> dict[str, list[PhaseTerm]]:
    """The terms that a file has, by what they are called. Offsets in seconds become cycles."""
    dated = [name for name in terms.matching(r"GLEP_\d+") if not terms.is_zero(name)]
    found: dict[str, list[PhaseTerm]] = {
        "glitches": [_glitch(terms, name.partition("_")[2]) for name in dated],
        "timing noise": [
            *_waves(terms, frequency), *_free_waves(terms, frequency), *_offsets(terms, frequency)
        ],
    }  # fmt: skip
    return {kind: each for kind, each in found.items() if each}


def _glitch(terms: Terms, number: str) -> GlitchTerm:
    steps = [f"{stem}_{number}" for stem in ("GLPH", "GLF0", "GLF1", "GLF2")]
    # TEMPO2 has up to three parts that decay.
    pairs = [(f"GLF0D{n}_{number}", f"GLTD{n}_{number}") for n in ("", "2", "3")]
    pairs = [(size, time) for size, time in pairs if not terms.is_zero(time)]
    jump, *rates = (terms.value(name, -order) for order, name in enumerate(steps))
    return GlitchTerm(
        terms.date(f"GLEP_{number}"),
        (math.remainder(jump, 1), *rates),
        tuple((terms.value(size, -1), DAY * terms.positive(time, 1)) for size, time in pairs),
        tuple(map(terms.sigma, steps)),
        tuple(terms.sigma(size) for size, _ in pairs),
    )


def _epoch(terms: Terms, own: str) -> Fraction | None:
    return next((terms.date(name) for name in (own, "PEPOCH") if name in terms), None)


def _waves(terms: Terms, frequency: float) -> list[Waves]:
    # TEMPO2 takes a WAVE_OM of zero from the span of its arrival times, which are not here.
    names = terms.matching(r"WAVE\d{1,4}")
    if not (names and terms.value("WAVE_OM") and (epoch := _epoch(terms, "WAVEEPOCH"))):
        return []
    speed, waves = terms.value("WAVE_OM", -1) / DAY, []
    for name in names:
        sine, cosine = terms.pair(name)
        waves.append((int(name[4:]) * speed, frequency * complex(cosine, -sine)))
    return [Waves(epoch, (*waves,))]


def _free_waves(terms: Terms, frequency: float) -> list[Waves]:
    """WaveX, whose terms are delays, and so have the other sign."""
    if not ((names := terms.matching(r"WXFREQ_\d+")) and (epoch := _epoch(terms, "WXEPOCH"))):
        return []
    waves = []
    for name in names:
        sine, cosine = (terms.value(name.replace("FREQ", part), 1) for part in ("SIN", "COS"))
        waves.append((math.tau * terms.value(name, -1) / DAY, -frequency * complex(cosine, -sine)))
    return [Waves(epoch, (*waves,))]


def _offsets(terms: Terms, frequency: float) -> list[Offsets]:
    """IFUNC, where SIFUNC asks for straight lines."""
    if not (names := terms.matching(r"IFUNC\d+")) or terms.word("SIFUNC") != "2":
        return []
    points = {terms.date(name, terms.pair(name)[0]): terms.pair(name)[1] for name in names}
    epoch, dates = min(points), sorted(points)
    lags = np.array([float((date - epoch) * DAY) for date in dates])
    return [Offsets(epoch, lags, frequency * np.array([float(points[date]) for date in dates]))]
