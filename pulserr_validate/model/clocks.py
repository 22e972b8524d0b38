"""Other clocks: live time, which runs only inside the GTIs, and the pulsar's own."""

import numpy as np
from numpy.typing import ArrayLike

from pulserr_validate._util.arrays import Floats
from pulserr_validate.model.events import Events
from pulserr_validate.model.window import Window


def to_live(window: Window, times: ArrayLike) -> Floats:
    """The exposure up to each time."""
    ends = np.cumsum(window.lengths)
    knots = np.column_stack([ends - window.lengths, ends]).ravel()
    return np.interp(np.asarray(times, dtype=float), window.gti.ravel(), knots)


def from_live(window: Window, live: ArrayLike) -> Floats:
    """The time at which the exposure reaches each value."""
    ends = np.cumsum(window.lengths)
    values = np.asarray(live, dtype=float)
    index = np.searchsorted(ends, values).clip(max=len(ends) - 1)
    return window.gti[index, 1] - (ends[index] - values)


def without_spin_down(events: Events, frequency: float, fdot: float) -> Events:
    """The events on a clock by which the pulsar keeps the frequency that it has at the centre."""
    if not fdot:
        return events

    def warp(times: Floats) -> Floats:
        return times + fdot / (2 * frequency) * (times - events.window.centre) ** 2

    return Events(warp(events.times), warp(events.gti))
