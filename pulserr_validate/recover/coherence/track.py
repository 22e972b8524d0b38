"""The pulse through time: its harmonic sums under triangles that are whole cycles apart.

Whole cycles cancel whatever else is periodic, and the triangles cancel slow changes of rate.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import fft

from pulserr_validate._util.arrays import Complexes, Floats
from pulserr_validate._util.compiled import cos_sin, inlined, kernel
from pulserr_validate.model.events import Events
from pulserr_validate.recover import tuning

# Across the span. It takes the second only to keep some knots in each of a few short visits.
_MANY_KNOTS, _MOST_KNOTS = 1 << 14, 1 << 16
_OVERSAMPLING = 3


class Spectrum(NamedTuple):
    """The power beside the pulse, at equal steps of frequency from it."""

    #: In phase with it and in quadrature, as rows. In noise each is a χ² with two degrees.
    powers: Floats
    #: The same for the window, which is 1 at the pulse itself.
    window: Floats
    #: The steps in 1/T.
    resolution: float


class Track(NamedTuple):
    """Sums at evenly spaced knots. Each photon is shared between the two nearest."""

    frequency: float
    #: The knots' times, in seconds from the window's centre.
    lags: Floats
    #: The photons, and the cycles of good time.
    counts: Floats
    exposures: Floats
    #: Σ exp(−2πikφ) as [knot, k − 1], turned so that each harmonic's total is real.
    sums: Complexes
    #: Each harmonic's term of Z_n², and how much it counts in the pulse.
    powers: Floats
    template: Floats
    spectrum: Spectrum
    #: The variance of a sum over its count, as it shows in the pulse's phase; at least 1.
    noise: float
    #: The part of that which comes of photons that crowd into a narrow pulse.
    crowding: float
    #: The variance of each knot's sums in Poisson noise. Only a light curve's is not its count.
    variances: Floats

    @property
    def span(self) -> float:
        return float(self.lags[-1] - self.lags[0])

    @property
    def reach(self) -> float:
        """How far off, in 1/T, the cycles are counted afresh. Short visits have many aliases."""
        return 2 + self.frequency * self.span / (2 * float(self.exposures.sum()))

    @property
    def has_long_gap(self) -> bool:
        """Whether the phase could gain a cycle unseen."""
        return bool(np.diff(self.lags[self.variances > 0]).max() > tuning.LONG_GAP * self.span)

    @property
    def step(self) -> float:
        return float(self.lags[1] - self.lags[0])

    @property
    def order(self) -> int:
        """The number of the strongest harmonic."""
        return int(self.powers.argmax()) + 1

    @property
    def strongest(self) -> Complexes:
        return self.sums[:, self.order - 1]

    def binned(self, values: np.ndarray, count: int) -> np.ndarray:
        """A value for each knot, summed in so many equal parts of the span."""
        bins = np.arange(self.lags.size) * count // (self.lags.size - 1)
        parts = (
            np.bincount(bins.clip(max=count - 1), x, count) for x in (values.real, values.imag)
        )
        return np.asarray(next(parts) + 1j * next(parts), dtype=np.complex64)

    @property
    def others(self) -> float:
        """What the harmonics but the strongest add to Z, over the noise and less its share."""
        return float((np.sort(self.powers)[:-1] / self.noise - 2).clip(min=0).sum())


def follow(events: Events, frequency: float, harmonics: int, frames: tuple[float, ...]) -> Track:
    """The track of the pulse at this frequency. `frames` are the detectors' frame times.

    The noise is the median power beside the pulse, which a wander or a few sidebands hardly move.
    """
    track = _follow(events, frequency, harmonics, _spacing(events, frequency, harmonics, frames))
    levels = _levels(track.spectrum.powers)
    if frequency * events.window.exposure <= tuning.TRACK_KNOTS:
        # In so narrow a band, a wandering pulse's own wings would pass for noise. Farther out
        # they have faded, while red noise has only grown.
        farther = _follow(events, frequency, harmonics, 1).spectrum.powers
        beyond = _levels(farther[:, farther.shape[1] // 2 :])
        levels = beyond.clip(levels / tuning.MOST_NOISE_FALL, levels)
    # A level that rests on few knots may be too low by about its own error.
    levels += (levels - 1) * 2 / math.sqrt(int(np.count_nonzero(track.variances)) or 1)
    spectrum = track.spectrum._replace(powers=track.spectrum.powers / levels[:, None])
    return track._replace(spectrum=spectrum, noise=track.noise * float(levels[1]))


def _follow(events: Events, frequency: float, harmonics: int, spacing: int) -> Track:
    """The track in Poisson noise."""
    window = events.window
    edges = (window.gti - window.centre) * (frequency / spacing)
    first = math.floor(edges[0, 0])
    knots = math.floor(edges[-1, 1]) + 2 - first
    photons = events.times, events.counts, window.centre, float(frequency), spacing, first
    sums, good = (np.zeros((knots, n + 1), dtype=complex) for n in (harmonics, 2 * harmonics))
    add_photons(*photons, sums)
    add_good_time(edges - first, spacing, good)
    counts, sums, exposures = sums[:, 0].real, sums[:, 1:], good[:, 0].real
    _take_out_part_cycles(counts, sums, good)
    totals = sums.sum(axis=0)
    turns, powers = np.exp(-1j * np.angle(totals)), 2 * abs(totals) ** 2 / counts.sum()
    template = np.sqrt(powers) * powers**2 / (powers**2 + tuning.HALF_TRUSTED_TERM**2)
    template /= np.linalg.norm(template) or 1.0
    # A higher harmonic shows more of a change of phase.
    slope = template * np.arange(1, harmonics + 1)
    slope /= np.linalg.norm(slope) or 1.0
    noises, scores = (events.times, events.variances, *photons[2:]), np.zeros(knots)
    sums = (sums * turns).conj()
    add_variances(*noises, slope * turns, scores)
    variances = counts
    if events.bin_time:
        add_photons(*noises, own := np.zeros((knots, 1), dtype=complex))
        variances = own[:, 0].real
    spectrum = _spectrum(sums.real @ template, sums.imag @ slope, variances, scores)
    # Photons that crowd into a narrow pulse make its phase noisier than an even flow's.
    crowding = max(2 * float(scores.sum() / variances.sum()), 1.0)
    lags = np.arange(first, first + knots) * (spacing / frequency)
    return Track(
        frequency, lags, counts, exposures, sums, powers, template, spectrum, crowding, crowding,
        variances,
    )  # fmt: skip


def _spectrum(in_phase: Floats, quadrature: Floats, counts: Floats, variances: Floats) -> Spectrum:
    length = fft.next_fast_len(_OVERSAMPLING * counts.size, real=True)
    in_phase = in_phase - counts * (in_phase.sum() / counts.sum())
    spectra = np.fft.rfft(np.array([in_phase, quadrature, variances]), length)
    total = variances.sum() + 1e-300
    powers = (spectra.real**2 + spectra.imag**2) / total
    # The triangles pass less of the faster changes.
    gains = 6 / (2 + np.cos(np.arange(powers.shape[1]) * (math.tau / length)))
    return Spectrum(powers[:2] * gains, powers[2] / total, length / counts.size)


def _levels(powers: Floats) -> Floats:
    """Each row's median over Poisson's; at least 1."""
    half = powers.shape[1] // 2
    return np.asarray(np.partition(powers, half)[:, half] / math.log(4)).clip(min=1)


def _spacing(events: Events, frequency: float, harmonics: int, frames: tuple[float, ...]) -> int:
    """The cycles between knots. The track shows sidebands out to the frequency over twice that."""
    window = events.window
    wanted = min(frequency * window.exposure / tuning.TRACK_KNOTS, tuning.TRACK_MOST_CYCLES)
    seconds = min(max(window.exposure / 256, window.span / _MOST_KNOTS), window.span / _MANY_KNOTS)
    least = max(tuning.FEWEST_TRIANGLE_CYCLES, frequency * seconds)
    for step in frames:
        # The triangles must bring the frames' lines, and the mirror images, down to the noise.
        tones = frequency * step * np.arange(1, 2 * harmonics + 1)
        nearest = max(abs(tones - tones.round().clip(min=1)).min() / step, 1 / window.span)
        least = max(least, (2 * events.effective_photons) ** 0.25 * frequency / (np.pi * nearest))
    return math.ceil(max(wanted, least))


def _take_out_part_cycles(counts: Floats, sums: Complexes, good: Complexes) -> None:
    """Where a GTI ends within a cycle, the rate and the other harmonics leak into each sum.

    The good time there is made what it is worth in photons, so that the flux is free of the pulse.
    """
    cut, n, cycles = np.flatnonzero(good[:, 1]), sums.shape[1], good[:, 0].real
    series = (
        sums.sum(axis=0) / counts.sum() - good[:, 1 : n + 1].sum(axis=0) / cycles.sum()
    ).conj()
    # The integrals of exp(2πijφ) for j from −n to 2n, and the rate's series from −n to n.
    waves = np.concatenate([good[cut, n:0:-1].conj(), good[cut]], axis=1)
    waves[:, n] = 0
    series = np.concatenate([series[::-1].conj(), [1], series])
    leaks = waves[:, np.add.outer(np.arange(n + 1), np.arange(2 * n + 1))] @ series
    seen = np.maximum(cycles[cut] + leaks[:, 0].real, 0.1 * cycles[cut] + 1e-12)
    sums[cut] -= (counts[cut] / seen)[:, None] * leaks[:, 1:]
    cycles[cut] = seen


@inlined
def _place(turns: float, spacing: int, first: int, knots: int) -> tuple[int, float]:
    """The knot before this phase, and the share that the next one takes."""
    along = turns * (1.0 / spacing) - first
    knot = max(min(int(along), knots - 2), 0)
    return knot, along - knot


@kernel
def add_photons(
    times: Floats, counts: Floats, epoch: float, frequency: float, spacing: int, first: int,
    sums: Complexes,
) -> None:  # fmt: skip
    """Add each photon's exp(2πikφ), for k from 0, to `sums[knot, k]`."""
    for j in range(len(times)):
        turns = (times[j] - epoch) * frequency
        knot, upper = _place(turns, spacing, first, len(sums))
        cos, sin = cos_sin(turns)
        real, imag = counts[j] if len(counts) else 1.0, 0.0
        for k in range(sums.shape[1]):
            sums[knot, k] += complex(real * (1 - upper), imag * (1 - upper))
            sums[knot + 1, k] += complex(real * upper, imag * upper)
            real, imag = real * cos - imag * sin, real * sin + imag * cos


@kernel
def add_variances(
    times: Floats, squares: Floats, epoch: float, frequency: float, spacing: int, first: int,
    series: Complexes, variances: Floats,
) -> None:  # fmt: skip
    """Add the square of each photon's Im Σ series[k − 1]·exp(2πikφ) to `variances[knot]`."""
    for j in range(len(times)):
        turns = (times[j] - epoch) * frequency
        knot, upper = _place(turns, spacing, first, len(variances))
        cos, sin = cos_sin(turns)
        real, imag, score = math.sqrt(squares[j]) if len(squares) else 1.0, 0.0, 0.0
        for term in series:
            real, imag = real * cos - imag * sin, real * sin + imag * cos
            score += term.real * imag + term.imag * real
        variances[knot] += score * score * (1 - upper)
        variances[knot + 1] += score * score * upper


@kernel
def add_good_time(edges: Floats, spacing: int, good: Complexes) -> None:
    """Add each triangle's ∫ exp(2πijφ) dφ over the GTIs to `good[knot, j]`. `edges` are in knots.

    Past j = 0 it is taken by parts, which leaves terms at the GTIs' ends alone.
    """
    for interval in range(len(edges)):
        start, stop = edges[interval, 0], edges[interval, 1]
        for knot in range(int(start), min(int(stop), len(good) - 2) + 1):
            low, high = max(start - knot, 0.0), min(stop - knot, 1.0)
            upper = (high * high - low * low) / 2
            good[knot, 0] += spacing * (high - low - upper)
            good[knot + 1, 0] += spacing * upper
        for end in range(2):
            edge, sign = edges[interval, end], 2 * end - 1
            knot = min(int(edge), len(good) - 2)
            for j in range(1, good.shape[1]):
                cos, sin = cos_sin(j * spacing * edge)
                once = complex(sin, -cos) * (sign / (math.tau * j))
                twice = complex(cos - 1, sin) * (sign / (spacing * (math.tau * j) ** 2))
                good[knot, j] += once * (knot + 1 - edge) - twice
                good[knot + 1, j] += once * (edge - knot) + twice
