"""An event list: all that a method may know of a source."""

from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from pulserr_validate._util.arrays import Floats, Integers
from pulserr_validate.errors import InputError
from pulserr_validate.model.window import Window
from pulserr_validate.units import in_units

#: Times, and the count at each; the counts are empty where each time is one photon.
Chunk = tuple[Floats, Floats]
UNIT_COUNTS: Floats = np.empty(0)
#: With fewer photons, errors can have longer tails than a Gaussian, even where the peak is high.
FEW_PHOTONS = 200
#: Fewer are not searched at all.
MIN_PHOTONS = 10


class Events:
    """Photon arrival times, and the good time intervals that they were seen in.

    Parameters
    ----------
    times : array
        The arrival times in s, in any order. Those outside the GTIs are left out.
    gti : array of shape (n, 2), optional
        Rows of (start, stop) in s; by default one, from the first photon to the last.

    Examples
    --------
    >>> import pulserr_validate as pv
    >>> events = pv.Events([3.0, 1.0, 12.0], gti=[[0, 10]])
    >>> events.times.tolist(), events.gti.tolist()
    ([1.0, 3.0], [[0.0, 10.0]])
    """

    #: How far, in seconds, a time in `chunks` may lie from its place in sorted order.
    disorder = 0.0
    #: The width in seconds of the bins that counts were gathered in; 0 for arrival times.
    bin_width = 0.0

    def __init__(self, times: ArrayLike, gti: ArrayLike | Window | None = None) -> None:
        ordered = np.sort(np.asarray(in_units("times", times, "s"), dtype=float), axis=None)
        if ordered.size and not np.isfinite(ordered[[0, -1]]).all():
            raise InputError("arrival times must be finite")
        if gti is None:
            if ordered.size < 2 or ordered[0] == ordered[-1]:
                raise InputError("without GTIs, an event list needs two different times")
            gti = [[ordered[0], ordered[-1]]]
        self.window = gti if isinstance(gti, Window) else Window(gti)
        firsts = np.searchsorted(ordered, self.window.gti[:, 0], side="left")
        lasts = np.searchsorted(ordered, self.window.gti[:, 1], side="right")
        if (lasts - firsts).sum() < ordered.size:
            ordered = np.concatenate([ordered[i:j] for i, j in zip(firsts, lasts, strict=True)])
        self._ordered = ordered

    @cached_property
    def times(self) -> Floats:
        """The arrival times, sorted and read-only."""
        return _read_only(self._sorted_times())

    @property
    def gti(self) -> Floats:
        """The good time intervals, one read-only row of (start, stop) each."""
        return _read_only(self.window.gti)

    def chunks(self) -> Iterator[Chunk]:
        """The data in pieces that fit in memory, in order of time to within `disorder`."""
        yield self._ordered, UNIT_COUNTS

    def _sorted_times(self) -> Floats:
        return self._ordered


class CountedBatch(NamedTuple):
    """Counts at sorted times for many realisations: number r from `ends[r]` to `ends[r + 1]`."""

    times: Floats
    counts: Floats
    ends: Integers
    bin_width: float


def _read_only(array: Floats) -> Floats:
    view = array.view()
    view.flags.writeable = False
    return view
