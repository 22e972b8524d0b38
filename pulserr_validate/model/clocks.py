"""Live time: a clock that runs only inside the GTIs."""

import numpy as np
from numpy.typing import ArrayLike

from pulserr_validate._util.arrays import Floats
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
