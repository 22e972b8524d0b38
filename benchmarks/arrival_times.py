"""The method of `arrival_times.toml`: a frequency from two of eight arrival times.

A line through all eight would average their errors, and hide any that are not Gaussian. Here the
frequency's error is the difference of two, so its coverage is theirs.
"""

import math

import numpy as np

from pulserr_validate.model.events import photons_in
from pulserr_validate.model.window import Window, intersection
from pulserr_validate.observe.toas.template import Rotation, folded, shifts
from pulserr_validate.recover.methods import ESTIMATORS

SEGMENTS, PAIR = 8, (1, 6)


def two_of_eight(events, search):
    frequency, _ = ESTIMATORS["sandwich"](events, search)
    if math.isnan(frequency):
        return None
    window = events.window
    edges = np.linspace(window.start, window.stop, SEGMENTS + 1)
    parts = [
        photons_in(events, Window(intersection(window.gti, [edges[j : j + 2]])))
        for j in range(SEGMENTS)
    ]
    found = shifts([folded(part, Rotation(window.centre, frequency), 20) for part in parts])
    first, second = (found[j] for j in PAIR)
    apart = parts[PAIR[1]].times.mean() - parts[PAIR[0]].times.mean()
    late = math.remainder(second.phase - first.phase, 1)
    return {
        "frequency": frequency - late / apart,
        "sigma": math.hypot(first.sigma, second.sigma) / apart,
        "reliable": first.is_clear and second.is_clear,
    }
