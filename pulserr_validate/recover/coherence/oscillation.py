"""The models of a quasi-periodic oscillation (QPO): alone, or beside a steady pulse.

A QPO is a damped oscillator that noise drives, so its complex amplitude is an Ornstein–Uhlenbeck
process, whose likelihood a Kalman filter gives exactly (Kelly et al. 2014). The same process in
phase with the pulse alone is no QPO, but a pulse whose amplitude flickers.
"""

import math
from functools import cache

import numpy as np

from pulserr_validate._util.arrays import Complexes, Floats, log_mean_exp
from pulserr_validate._util.compiled import cos_sin, kernel
from pulserr_validate.recover import tuning
from pulserr_validate.recover.coherence.account import Account, Cause
from pulserr_validate.recover.coherence.cells import Cells
from pulserr_validate.recover.coherence.track import Track

_CELLS = 160
# The QPO's centre in its own widths from the peak, and its power over what the cells show.
_OFFSETS, _POWERS = np.array([-0.5, 0, 0.5]), np.array([1 / 3, 1, 3])
# A diffusing pulse: its bins and phases, its frequencies in 1/T, and its amplitudes in √(A/2).
_BINS, _PHASES = 40, 16
_SHIFTS, _AMPLITUDES = np.arange(-6.0, 7, 2), np.arange(3.5, 9, dtype=np.float32)


def accounts(track: Track) -> list[Account]:
    """Those of a QPO alone, of one beside the pulse, and of a pulse that flickers."""
    cells, widths = Cells(track, _CELLS), np.array(tuning.QPO_WIDTHS)
    sums, counts = cells.steady.sums[:, track.order - 1].copy(), cells.counts
    half = max(abs(sums.sum()) ** 2 / counts.sum(), 1.0)
    excess = max(float((abs(sums) ** 2 / counts - 1).sum()) - half, tuning.FAINTEST_PULSE)

    def filtered(sums: Complexes, power: float, offsets: Floats) -> Floats:
        return oscillations(sums, counts, cells.times, widths, offsets, power * _POWERS)

    fit, occam, _ = filtered(sums, half + excess, _OFFSETS)
    # A steady pulse pays for its amplitude and its frequency, and loses its other harmonics.
    steady = half - math.log(half) - 1 + math.log(3 / (math.pi * half)) / 2
    steady += track.others / 2
    alone = log_mean_exp(fit - occam + np.log(1.5 * widths)[:, None, None]) - steady
    fit, occam, pulse = filtered(sums, excess, _OFFSETS)
    beside = log_mean_exp(fit - occam + pulse) - half
    fit, occam, pulse = filtered(sums.real.astype(complex), 2 * excess, np.zeros(1))
    flicker = log_mean_exp(fit - occam / 2 + pulse) - half
    causes = Cause.QPO, Cause.QPO, Cause.STEADY
    return [
        Account(cause, float(evidence) + math.log(odds))
        for cause, evidence, odds in zip(
            causes, (alone, beside, flicker), tuning.QPO_ODDS, strict=True
        )
    ]


def diffusion(track: Track) -> Account:
    """A faint pulse whose phase diffuses so fast that no one path stands out: the sum over all.

    The phase is a hidden Markov chain on a circle (compare Melatos et al. 2020).
    """
    half = track.powers[track.order - 1] / (2 * track.noise)
    if 2 * half > tuning.SMEARED_BELOW:
        return Account(Cause.WALK, -math.inf)
    sums = track.binned(track.strongest, _BINS) / math.sqrt(track.noise * track.counts.sum())
    waves, moves = _chain()
    # The paths are [diffusion, amplitude and shift, phase].
    matches = (sums[:, None, None] * waves).real[:, None] * (2 * _AMPLITUDES[:, None, None])
    tops = matches.max(axis=(1, 2, 3), keepdims=True)
    factors = np.exp(matches - tops, dtype=float).reshape(_BINS, -1, _PHASES)
    paths = np.full(factors.shape[1:], 1 / _PHASES)
    for factor in factors:
        paths = (paths * factor) @ moves
    totals = paths.mean(axis=0).reshape(_AMPLITUDES.size, -1).sum(axis=1) * np.diff(_SHIFTS)[0]
    rough = totals @ (2 * _AMPLITUDES * np.exp(-(_AMPLITUDES.astype(float) ** 2)))
    # A steady pulse's peak is this wide in frequency, in 1/T. Its other harmonics would be smeared.
    width = math.sqrt(3 / (math.pi * max(half, 1)))
    evidence = math.log(rough / width + 1e-300) + float(tops.sum()) - half - track.others / 4
    return Account(Cause.WALK, evidence + math.log(tuning.DIFFUSION_ODDS))


@cache
def _chain() -> tuple[Complexes, Floats]:
    """exp(−iφ) as [bin, shift, phase], and the chances to move from one phase to another."""
    times, phases = (np.arange(_BINS) + 0.5) / _BINS, np.arange(_PHASES) * (math.tau / _PHASES)
    waves = np.exp(-1j * (math.tau * np.outer(times, _SHIFTS)[..., None] + phases))
    variances = np.array(tuning.DIFFUSIONS)[:, None, None] / _BINS
    moves = np.exp((np.cos(phases[:, None] - phases) - 1) / variances)
    return waves.astype(np.complex64), moves / moves.sum(axis=2, keepdims=True)


@kernel
def oscillations(
    sums: Complexes, counts: Floats, times: Floats, widths: Floats, offsets: Floats, powers: Floats
) -> Floats:
    """Three parts of the log likelihood over noise alone, as [part, width, offset, power].

    They are the fall of χ²/2, the log determinant, and what a steady pulse would add. A width is
    the Lorentzian's at half its height, in 1/T, and a power is half the QPO's part of Z.
    """
    size, total, means = len(sums), counts.sum(), sums / counts
    found = np.zeros((3, len(widths), len(offsets), len(powers)))
    kept, turns = np.empty(size), np.empty(size, np.complex128)
    for w in range(len(widths)):
        for o in range(len(offsets)):
            for j in range(size):
                wait = widths[w] * (times[j] - times[max(j - 1, 0)])
                cos, sin = cos_sin(offsets[o] * wait)
                kept[j] = math.exp(-math.pi * wait)
                turns[j] = complex(kept[j] * cos, kept[j] * sin)
            for p in range(len(powers)):
                state = level = cross = 0.0j
                variance = doubt = powers[p] / total
                fit, occam, weight, product = 0.0, 0.0, 0.0, 1.0
                for j in range(size):
                    state, level = state * turns[j], level * turns[j]
                    doubt = variance + kept[j] ** 2 * (doubt - variance)
                    seen, ratio = means[j], 1 + doubt * counts[j]
                    miss, own, precision = seen - state, 1 - level, counts[j] / ratio
                    fit += counts[j] * (seen.real**2 + seen.imag**2)
                    fit -= precision * (miss.real**2 + miss.imag**2)
                    product *= ratio
                    # A logarithm costs as much as all the rest of a step.
                    if product > 1e100:
                        occam, product = occam + math.log(product), 1.0
                    cross += precision * own.conjugate() * miss
                    weight += precision * (own.real**2 + own.imag**2)
                    state, level = state + doubt * precision * miss, level + doubt * precision * own
                    doubt /= ratio
                found[0, w, o, p], found[1, w, o, p] = fit, occam + math.log(product)
                found[2, w, o, p] = (cross.real**2 + cross.imag**2) / weight
    return found
