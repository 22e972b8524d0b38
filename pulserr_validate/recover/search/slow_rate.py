"""Telling a slow pulsar from slow changes of rate: flares, and red noise."""

import math

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from pulserr_validate._util.arrays import Floats
from pulserr_validate.model.events import Events
from pulserr_validate.recover import tuning

_BINS_IN_CYCLE = 64
_HARMONICS = 24


def residual_counts(events: Events, frequency: float, cuts: Floats) -> tuple[Floats, Floats]:
    """Times and counts of short bins, less a pulse of any shape and a line between `cuts`."""
    times, widths, counts = _light_curve(events, frequency * _BINS_IN_CYCLE)
    lags = (times - events.window.centre) / events.window.span

    def fitted(columns: Floats) -> Floats:
        solution = np.linalg.lstsq(columns * widths @ columns.T, columns @ counts, rcond=1e-12)
        return solution[0].astype(float)

    orders = np.arange(1, _HARMONICS + 1)[:, None]
    waves = np.exp(2j * np.pi * orders * frequency * times) * np.sinc(orders * frequency * widths)
    stretches = np.searchsorted(cuts, times) == np.arange(cuts.size + 1)[:, None]
    columns = np.vstack([waves.real, waves.imag, stretches, stretches * lags])
    cosines, sines = fitted(columns)[: 2 * _HARMONICS].reshape(2, -1, 1)
    # One more column takes up the error of the frequency.
    slope = (orders * (sines * waves.real - cosines * waves.imag)).sum(axis=0)
    columns = np.vstack([columns, lags * slope / (np.abs(slope).max() or 1.0)])
    left = counts - fitted(columns) @ columns * widths
    # The pulse has taken one cycle's worth of the noise with it.
    cycles = max(frequency * events.window.exposure, 1.25)
    return times, left * math.sqrt(cycles / (cycles - 1))


def own_power(events: Events, frequency: float, power: float, noise: float) -> float:
    """The part of a term of Z_n² that is not slower variability, carried there by the gaps.

    A true sinusoid keeps its amplitude when a slow spline is fitted with it, and an alias of the
    slow rate loses it. `power` stands unless it loses more than `noise` (over Poisson's) explains.
    """
    window = events.window
    if frequency * window.exposure > tuning.SPLINE_MOST_CYCLES:
        return power
    times, widths, counts = _light_curve(events, 16 * frequency)
    phases = frequency * (times - window.start)
    spline = _cubic_splines(phases / tuning.SPLINE_KNOT_CYCLES)
    weighted = spline.T.multiply(widths).tocsr()
    # The ridge holds down the knots that lie in a gap.
    normal = weighted @ spline + 1e-9 / frequency * sparse.eye_array(spline.shape[1])
    waves = np.column_stack([np.cos(2 * np.pi * phases), np.sin(2 * np.pi * phases)])
    waves -= spline @ splu(normal.tocsc()).solve(weighted @ waves)
    overlap, sums = waves.T * widths @ waves, counts @ waves
    left = abs(sums @ np.linalg.pinv(overlap) @ sums) * window.exposure / counts.sum()
    # The share of a true sinusoid that the spline cannot mimic.
    kept = min(float(np.trace(overlap)) / window.exposure, tuning.SPLINE_MOST_KEPT)
    loss = math.sqrt(kept * power) - math.sqrt(left)
    is_lost = loss > tuning.SPLINE_LOSS_SIGMAS * math.sqrt(noise * (1 - kept))
    return float(left / kept) if is_lost else power


def _light_curve(events: Events, bins_in_second: float) -> tuple[Floats, Floats, Floats]:
    """The middles, widths and counts of bins that fill the GTIs."""
    edges = [
        np.linspace(start, stop, math.ceil((stop - start) * bins_in_second) + 1)
        for start, stop in events.gti
    ]
    starts, stops = np.concatenate([e[:-1] for e in edges]), np.concatenate([e[1:] for e in edges])
    counts = events.counts_between(*np.searchsorted(events.times, [starts, stops]))
    return (starts + stops) / 2, stops - starts, counts


def _cubic_splines(places: Floats) -> sparse.csr_array:
    """A row for each sorted place, and a column for each B-spline on integers that reaches one."""
    knots, four = np.floor(places), np.arange(4)
    outer = 2 - abs((places - knots)[:, None] - (four - 1))
    inner = (outer - 1).clip(min=0)
    values = (outer * outer * outer - 4 * inner * inner * inner) / 6
    firsts = np.diff(knots, prepend=knots[0]).clip(max=4).cumsum().astype(int)
    columns, rows = firsts[:, None] + four, 4 * np.arange(places.size + 1)
    return sparse.csr_array((values.ravel(), columns.ravel(), rows))
