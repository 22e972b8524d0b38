"""What is left of a slow pulsar's light curve once its pulse is fitted."""

import math

import numpy as np

from pulserr_validate.model.arrays import Floats
from pulserr_validate.model.events import Events

_BINS_IN_CYCLE = 64
_HARMONICS = 24


def residual_counts(events: Events, frequency: float, cuts: Floats) -> tuple[Floats, Floats]:
    """Times and counts of short bins, less a pulse of any shape and a line between `cuts`."""
    edges = [
        np.linspace(start, stop, math.ceil((stop - start) * frequency * _BINS_IN_CYCLE) + 1)
        for start, stop in events.gti
    ]
    starts, stops = np.concatenate([e[:-1] for e in edges]), np.concatenate([e[1:] for e in edges])
    counts = np.searchsorted(events.times, stops) - np.searchsorted(events.times, starts)
    times, widths = (starts + stops) / 2, stops - starts
    lags = (times - events.window.centre) / events.window.span

    def fitted(columns: Floats) -> Floats:
        return np.linalg.lstsq(columns * widths @ columns.T, columns @ counts, rcond=1e-12)[0]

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
