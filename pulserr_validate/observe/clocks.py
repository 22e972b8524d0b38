"""Other clocks: live time, which runs only inside the GTIs, and the pulsar's own."""

import math

import numpy as np
from numpy.typing import ArrayLike

from pulserr_validate.model.arrays import Floats
from pulserr_validate.model.events import Events
from pulserr_validate.model.window import Window, intersection

#: A steady source leaves a gap this unlikely, among all its gaps, once in e^15 observations.
_SURPRISE = 15.0
_NEIGHBOURS = 16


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


def filled_part(window: Window, times: Floats, longest_period: float) -> Floats:
    """The GTIs without the stretches in which, by the lack of photons, the detector was off.

    `times` are sorted and inside the window. A pulsar may be dark for most of a cycle, so only
    stretches longer than `longest_period` can go. No period counts that the photons do not
    span twice.
    """
    longest_period = min(longest_period, (times[-1] - times[0]) / 2)
    gaps = np.diff(to_live(window, times), prepend=0.0, append=window.exposure)
    empty = np.zeros(gaps.size, dtype=bool)
    while True:
        mean_gap = float(gaps.sum(where=~empty)) / max(1, int(np.count_nonzero(~empty)))
        longest = max((_SURPRISE + math.log(gaps.size)) * mean_gap, longest_period)
        found = gaps > longest
        if np.count_nonzero(found) <= np.count_nonzero(empty) or found.mean() > 0.1:
            break
        empty = found
    # A faint spell of a flaring source has long gaps too, but they lie among others like them.
    index = np.flatnonzero(empty)
    sides = index[:, None, None] + np.outer([-1, 1], np.arange(1, _NEIGHBOURS + 1))
    near = np.where((sides >= 0) & (sides < gaps.size), gaps[sides.clip(0, gaps.size - 1)], 0.0)
    usual = np.sort(near)[..., :-2].mean(axis=-1).max(axis=-1, initial=0.0)
    index = index[gaps[index] > 3 * _SURPRISE * usual]
    if not index.size:
        return window.gti
    before = np.where(index > 0, times[(index - 1).clip(min=0)] + mean_gap, -np.inf)
    after = np.where(index < times.size, times[index.clip(max=times.size - 1)] - mean_gap, np.inf)
    kept = np.column_stack([np.r_[window.start, after], np.r_[before, window.stop]])
    return intersection(window.gti, kept)


def without_spin_down(events: Events, frequency: float, fdot: float) -> Events:
    """The events on a clock by which the pulsar keeps the frequency that it has at the centre."""
    if not fdot:
        return events

    def warp(times: Floats) -> Floats:
        return times + fdot / (2 * frequency) * (times - events.window.centre) ** 2

    return Events(warp(events.times), warp(events.gti))
