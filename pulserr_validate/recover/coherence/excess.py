"""What a track holds beyond a steady pulse and noise.

A pulse that only changes its amplitude adds power in phase with itself, and none in quadrature,
whatever the window. Mild wander adds it in quadrature alone; strong wander, or a QPO, to both.
"""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import fft
from scipy.special import betainc

from pulserr_validate._util.arrays import Floats
from pulserr_validate._util.compiled import kernel
from pulserr_validate.recover import tuning
from pulserr_validate.recover.coherence.track import Track

_CELLS, _OVERSAMPLING = 256, 3
#: The first harmonic's own peak is sought so far off, in 1/T. Noise has about as many peaks there.
_STRAY_REACH, _STRAY_TRIALS = 2, 6


class Excess(NamedTuple):
    """What one test found."""

    #: The logarithm of the chance that noise gives as much, in all the test's trials.
    log_chance: float = 0.0
    #: Roughly, the logarithm of the odds on such power against noise alone.
    evidence: float = -math.inf
    #: The frequency in Hz that it recurs at, or else about the highest that it reaches.
    frequency: float = math.nan


class Parts(NamedTuple):
    """One test, made of each part of the track."""

    in_phase: Excess
    quadrature: Excess
    both: Excess


class Excesses:
    """The tests of a track whose phase, and `fitted` of its derivatives, come from the data.

    Each is held against the broad noise about the pulse, which `auto`'s error bar allows for.
    """

    def __init__(self, track: Track, fitted: int = 1, envelope: float = -math.inf) -> None:
        #: The strongest harmonic's part of `auto`'s evidence that the amplitude changes.
        self.envelope = envelope * track.powers.max() / track.powers.sum()
        self.track, self.fitted = track, fitted
        self._pulse, variances = track.pulse, track.variances
        self._total = variances.sum()
        #: How many independent values the track holds.
        self._size = max(self._total**2 / (variances @ variances), np.count_nonzero(variances) / 2)
        powers, self._window, self._resolution = _spectra(track)
        self._noises = _noises(powers)
        if track.finer:
            # In so narrow a band, a wandering pulse's own wings would pass for noise. Farther out
            # they have faded, while red noise has only grown.
            farther = _spectra(track.finer)[0]
            beyond = _noises(farther[:, farther.shape[1] // 2 :])
            self._noises = beyond.clip(self._noises / tuning.MOST_NOISE_FALL, self._noises)
        self._powers = powers / self._noises[:, None]
        #: The broad noise in quadrature over Poisson's; at least 1.
        self.noise = float(self._noises[1])
        #: Whether the peak is low enough to be all that shows of a smeared pulse.
        self.is_faint = track.powers[track.order - 1] < tuning.SMEARED_BELOW * self.noise

    def _excess(self, square: float, freedom: float, trials: float, frequency: float) -> Excess:
        """For this χ², given how well a median measures the noise."""
        known, square, spent = self._size / 2, max(square, freedom), math.log(max(trials, 1))
        chance = betainc(known / 2, freedom / 2, known / (known + square))
        evidence = (square - freedom - freedom * math.log(square / freedom)) / 2
        return Excess(math.log(max(chance, 1e-300)) + spent, evidence - spent, frequency)

    def wander(self) -> Parts:
        """Neyman's smooth test: the slowest 1, 2, 4, ... cosines that the fit has left free."""
        track, fitted, pulse = self.track, self.fitted + 1, self._pulse
        # A wrong phase or frequency would put these in quadrature.
        times = track.lags / (track.lags[-1] - track.lags[0])
        series = np.array([*(pulse.real * times**order for order in range(fitted)), pulse.imag])
        # Cells of equal variance close the gaps, and make the cosines independent.
        so_far, ends = track.variances.cumsum(), np.linspace(0, self._total, _CELLS + 1)
        cells = np.diff([np.interp(ends, so_far, each, left=0) for each in series.cumsum(axis=1)])
        modes = fft.dct(cells, norm="ortho") * math.sqrt(_CELLS / self._total)
        counts = 2 ** np.arange(max(int(math.log2(min(self._size / 3, _CELLS / 2))) + 1, 1))
        products = (modes[:, None] * modes).cumsum(axis=2)[..., counts + fitted - 1].T
        across = products[:, -1, :-1, None]
        misfit = across * np.linalg.solve(products[:, :-1, :-1] + 1e-9 * np.eye(fitted), across)
        quadrature = (products[:, -1, -1] - misfit.sum(axis=(1, 2))) / self._noises[1]
        in_phase = (products[:, 0, 0] - modes[0, 0] ** 2) / self._noises[0]
        reaches = (counts + fitted) * (track.frequency / (2 * track.exposures.sum()))

        def best(squares: Floats, freedoms: np.ndarray) -> Excess:
            ratios = (squares / freedoms).clip(min=1)
            at = (freedoms * (ratios - 1 - np.log(ratios))).argmax()
            return self._excess(squares[at], freedoms[at], counts.size, reaches[at])

        return Parts(
            best(in_phase, counts + fitted - 1.0),
            best(quadrature, counts * 1.0),
            best(in_phase + quadrature, 2 * counts + fitted - 1.0),
        )

    def sidebands(self) -> Parts:
        """What recurs: the power summed over 1, 2, 4, ... multiples of each frequency."""
        return self._sidebands

    @cached_property
    def _sidebands(self) -> Parts:
        in_phase, quadrature = self._powers
        both = self._comb(in_phase + quadrature, 4.0)
        return Parts(self._comb(in_phase, 2.0), self._comb(quadrature, 2.0), both)

    def _comb(self, powers: Floats, freedom: float) -> Excess:
        lowest = tuning.FEWEST_ORBITS * self._resolution
        place, teeth, square, crowding = best_comb(powers, freedom, self._window, lowest)
        if not teeth:
            return Excess()
        # The chance is shared equally among the octaves of the orbit's frequency, and the combs.
        orbits = place / self._resolution
        trials = teeth * orbits * math.log(powers.size / lowest + 1)
        trials *= math.log2(tuning.MOST_SIDEBANDS) + 1
        frequency = orbits / (self.track.step * self.track.lags.size)
        return self._excess(square / crowding, freedom * teeth / crowding, trials, frequency)

    def disagreement(self) -> Excess:
        """Harmonics that keep different frequencies, as those of a changing profile do."""
        return min(self._unequal_slopes(), self._stray_fundamental())

    def _stray_fundamental(self) -> Excess:
        """A weak first harmonic may have slipped so far that none of it is left at the peak."""
        track = self.track
        # The noise from while a pulse is off lays ripples over its peak, of which one is higher.
        if track.order == 1 or self.envelope > -math.inf:
            return Excess()
        shifts = np.linspace(-_STRAY_REACH, _STRAY_REACH, 16 * _STRAY_REACH + 1)
        turns = np.outer(shifts, track.lags / (track.lags[-1] - track.lags[0]))
        top = 2 * abs(np.exp(1j * math.tau * turns) @ track.sums[:, 0]).max() ** 2
        gain = top / track.counts.sum() - track.powers[0]
        return self._excess(gain / self.noise, 2, _STRAY_TRIALS, math.nan)

    def _unequal_slopes(self) -> Excess:
        track, powers = self.track, self.track.powers
        clear = np.flatnonzero(powers > tuning.HALF_TRUSTED_TERM * self.noise)
        if clear.size < 2:
            return Excess()
        # Each harmonic's phase is fitted where the pulse is.
        lags = track.lags - track.lags @ self._pulse.real / self._pulse.real.sum()
        slopes = lags @ track.sums[:, clear].imag
        slopes /= math.sqrt(self.noise * (lags**2 @ track.counts) / 2)
        common = (clear + 1) * np.sqrt(powers[clear])
        square = slopes @ slopes - (slopes @ common) ** 2 / (common @ common)
        return self._excess(square, clear.size - 1, 1, math.nan)


def _spectra(track: Track) -> tuple[Floats, Floats, float]:
    """The powers in phase and in quadrature, those of the window, and their points in 1/T."""
    pulse, variances, total = track.pulse, track.variances, track.variances.sum()
    steady = track.counts * (pulse.real.sum() / track.counts.sum())
    length = fft.next_fast_len(_OVERSAMPLING * variances.size, real=True)
    spectra = fft.rfft([pulse.real - steady, pulse.imag, variances], length)
    powers = (spectra.real**2 + spectra.imag**2) / total
    # The triangles pass less of the faster changes.
    gains = 6 / (2 + np.cos(np.arange(powers.shape[1]) * (math.tau / length)))
    return powers[:2] * gains, powers[2] / total, length / variances.size


def _noises(powers: Floats) -> Floats:
    """Each row's level over Poisson's; at least 1. Lines hardly move a median."""
    half = powers.shape[1] // 2
    return np.asarray(np.partition(powers, half)[:, half] / math.log(4)).clip(min=1)


@kernel
def best_comb(
    powers: Floats, freedom: float, window: Floats, lowest: float
) -> tuple[float, int, float, float]:
    """The least likely comb: its spacing in points, its teeth, their sum and their crowding.

    In noise each power is a χ² of that `freedom`. Where the `window` has power at the spacing, as
    many teeth as the crowding are in effect one.
    """
    best, found, teeth = -np.inf, (0.0, 0, 0.0, 1.0), 1
    while teeth <= tuning.MOST_SIDEBANDS:
        mean = freedom * teeth
        # Under 3σ, it cannot matter.
        least = mean + 3 * math.sqrt(2 * mean)
        for last in range(math.ceil(lowest * teeth), len(powers)):
            place, square = last / teeth, 0.0
            for tooth in range(1, teeth + 1):
                square += powers[np.uint64(tooth * place + 0.5)]
            if square < least:
                continue
            evidence = (square - mean - mean * math.log(square / mean)) / 2
            if evidence - math.log(last) <= best:
                continue
            crowding = 1.0
            for tooth in range(1, min(2 * teeth, int((len(powers) - 1) / place)) + 1):
                crowding += 2 * window[np.uint64(tooth * place + 0.5)]
            if evidence / crowding - math.log(last) > best:
                best, found = evidence / crowding - math.log(last), (place, teeth, square, crowding)
        teeth *= 2
    return found
