"""Pulse shapes s(φ), with φ in cycles. The photon rate is a + b·s(φ)."""

import hashlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property, lru_cache

import numpy as np
from numpy.typing import ArrayLike

from pulserr_validate._util.arrays import Complexes, Floats
from pulserr_validate.errors import InputError, unknown

# A profile is held as its mean over this many phase bins, which costs harmonic k 2e-7·k² of its
# amplitude.
TABLE_BINS = 4096
MAX_FOURIER_TERMS = 256
_NARROWEST = 0.004


@dataclass(frozen=True)
class Profile:
    """A pulse shape. `key` identifies it, in comparisons and in seeds."""

    name: str
    key: str
    values: Floats = field(compare=False, repr=False)
    smooth: bool = True

    @cached_property
    def mean(self) -> float:
        return float(self.values.mean())

    @cached_property
    def minimum(self) -> float:
        return float(self.values.min())

    @cached_property
    def coefficients(self) -> Complexes:
        """c_k for k from 0, in s(φ) = c_0 + Σ 2·Re(c_k·exp(2πikφ))."""
        turns = np.arange(TABLE_BINS // 2 + 1) / TABLE_BINS
        return np.fft.rfft(self.values) * np.exp(-1j * np.pi * turns) / np.sinc(turns) / TABLE_BINS


def from_function(
    name: str, shape: Callable[[Floats], ArrayLike], key: str | None = None
) -> Profile:
    """A profile from any function of an array of phases in [0, 1)."""
    nodes, weights = np.polynomial.legendre.leggauss(3)
    phases = ((np.arange(TABLE_BINS)[:, None] + (nodes + 1) / 2) / TABLE_BINS).ravel()
    samples = np.asarray(shape(phases), dtype=float)
    if samples.shape != phases.shape or not np.isfinite(samples).all():
        raise InputError(f"profile {name!r} must give one finite number for each phase")
    values = samples.reshape(TABLE_BINS, -1) @ (weights / 2)
    if key is None:
        key = hashlib.sha256(values.astype(np.float32).tobytes()).hexdigest()
    # A step shows as a large share of the whole range within one bin.
    smooth = np.abs(values - np.roll(values, 1)).max() <= 0.25 * np.ptp(values)
    return Profile(name, key, values, bool(smooth))


def sine() -> Profile:
    return from_function("sine", lambda phase: np.sin(2 * np.pi * phase), "sine")


def rect(width: float = 0.25) -> Profile:
    """1 for φ < width, else 0."""
    _check_width("rect", width, widest=1 - _NARROWEST)
    values = np.clip(width * TABLE_BINS - np.arange(TABLE_BINS), 0.0, 1.0)
    return Profile("rect", f"rect:{width!r}", values, smooth=False)


def gauss(width: float = 0.5) -> Profile:
    """exp(−((φ − ½) / (0.25·width))²)."""
    _check_width("gauss", width, widest=4.0)
    return from_function(
        "gauss", lambda phase: np.exp(-(((phase - 0.5) / (0.25 * width)) ** 2)), f"gauss:{width!r}"
    )


def two_peaks(width: float = 0.2) -> Profile:
    """Crab-like: a `gauss` pulse, and 0.4 cycles later one half as high and 1.6 times as wide."""
    _check_width("two_peaks", width, widest=0.5)

    def pulse(phase: Floats, centre: float, scale: float) -> Floats:
        return np.exp(-((((phase - centre + 0.5) % 1 - 0.5) / (0.25 * scale)) ** 2))

    return from_function(
        "two_peaks",
        lambda phase: pulse(phase, 0.3, width) + 0.5 * pulse(phase, 0.7, 1.6 * width),
        f"two_peaks:{width!r}",
    )


def fourier(terms: Sequence[Sequence[float]]) -> Profile:
    """Σ_k amplitude_k·sin 2π(kφ + phase_k), from (amplitude, phase) pairs for k = 1, 2, ..."""
    if not 1 <= len(terms) <= MAX_FOURIER_TERMS or any(len(term) != 2 for term in terms):
        raise InputError(f"fourier needs 1 to {MAX_FOURIER_TERMS} pairs of [amplitude, phase]")
    pairs = np.array(terms, dtype=float)
    orders = np.arange(1, len(pairs) + 1)
    return from_function(
        "fourier",
        lambda phase: np.sin(2 * np.pi * (np.outer(phase, orders) + pairs[:, 1])) @ pairs[:, 0],
        f"fourier:{pairs.tolist()!r}",
    )


def table(values: ArrayLike, phases: ArrayLike | None = None, name: str = "table") -> Profile:
    """Straight lines through samples of one cycle; without `phases`, at equal bins' centres."""
    heights = np.asarray(values, dtype=float)
    if heights.ndim != 1 or heights.size < 2 or not np.isfinite(heights).all():
        raise InputError(f"profile {name!r} needs at least two values, all finite")
    if phases is None:
        phases = (np.arange(heights.size) + 0.5) / heights.size
    knots = np.asarray(phases, dtype=float)
    return from_function(name, lambda phase: np.interp(phase, knots, heights, period=1.0))


PROFILES: dict[str, Callable[..., Profile]] = {
    "sine": sine,
    "rect": rect,
    "gauss": gauss,
    "two_peaks": two_peaks,
}


@lru_cache(maxsize=256)
def named_profile(name: str, width: float | None = None) -> Profile:
    """A built-in profile. `sine` has no width and ignores it, so that it can share a grid."""
    if name not in PROFILES:
        raise unknown("profile", name, PROFILES)
    return PROFILES[name]() if width is None or name == "sine" else PROFILES[name](float(width))


def _check_width(name: str, width: float, widest: float) -> None:
    if not _NARROWEST <= width <= widest:
        raise InputError(f"width of {name} must lie in [{_NARROWEST}, {widest}], not {width:g}")
