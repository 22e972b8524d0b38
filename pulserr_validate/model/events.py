"""An event list: all that a method may know of a source."""

from collections.abc import Callable, Iterator
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pulserr_validate._util.arrays import Floats, Integers
from pulserr_validate._util.wording import counted
from pulserr_validate.errors import InputError
from pulserr_validate.model.window import Window
from pulserr_validate.units import in_units

#: Times, and the count at each; the counts are empty where each time is one photon. Those of
#: weighted events are their `counts`.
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
    weights : array, optional
        A weight for each time, such as the probability that the photon is the source's. Their scale
        does not matter. The attribute is None without them, and else in the order of `times`.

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
    #: The step of a light curve in seconds; 0 for arrival times.
    bin_time = 0.0
    #: The weights, sorted with the times and read-only; None if the photons have none.
    weights: Floats | None = None
    #: From `replay` alone: the `Search` that methods were given with these events.
    search: Any = None

    def __init__(
        self,
        times: ArrayLike,
        gti: ArrayLike | Window | None = None,
        weights: ArrayLike | None = None,
    ) -> None:
        given = np.asarray(in_units("times", times, "s"), dtype=float)
        ordered = np.sort(given, axis=None)
        if ordered.size and not np.isfinite(ordered[[0, -1]]).all():
            raise InputError("arrival times must be finite")
        if gti is None:
            if ordered.size < 2 or ordered[0] == ordered[-1]:
                raise InputError("without GTIs, an event list needs two different times")
            gti = [[ordered[0], ordered[-1]]]
        self.window = gti if isinstance(gti, Window) else Window(gti)
        firsts = np.searchsorted(ordered, self.window.gti[:, 0], side="left")
        lasts = np.searchsorted(ordered, self.window.gti[:, 1], side="right")

        def in_good_time(values: Floats) -> Floats:
            if (lasts - firsts).sum() >= values.size:
                return values
            return np.concatenate([values[i:j] for i, j in zip(firsts, lasts, strict=True)])

        self._ordered = in_good_time(ordered)
        if weights is not None:
            order = np.argsort(given, axis=None, kind="stable")
            self.weights = _read_only(in_good_time(checked_weights(weights, given.size)[order]))

    def __repr__(self) -> str:
        photons = f"{self.times.size:,} {'' if self.weights is None else 'weighted '}photons"
        intervals = counted(len(self.gti), "GTI")
        return f"<Events: {photons} in {self.window.exposure:.6g} s, {intervals}>"

    @cached_property
    def times(self) -> Floats:
        """The arrival times, sorted and read-only."""
        return _read_only(self._sorted_times())

    @property
    def gti(self) -> Floats:
        """The good time intervals, one read-only row of (start, stop) each."""
        return _read_only(self.window.gti)

    @cached_property
    def counts(self) -> Floats:
        """What each photon counts for in a sum; empty without weights, where each counts for 1.

        They are the weights, scaled so that Σc = Σc². A sum over any stretch then has its mean for
        a variance, as Poisson counts do, and Z_n² = 2·Σ_k|Σ_j c_j·e_jk|²/Σc. Only a variance that
        is summed photon by photon, like the sandwich's, needs `variances`.
        """
        if self.weights is None:
            return UNIT_COUNTS
        if not self.weights.any():
            return self.weights.copy()
        relative = self.weights / self.weights.max()
        return relative * (relative.sum() / (relative**2).sum())

    @cached_property
    def variances(self) -> Floats:
        """What each time adds to the variance of a sum. It is `counts` itself for Poisson's."""
        return self.counts if self.weights is None else self.counts**2

    @cached_property
    def effective_photons(self) -> float:
        """(Σw)²/Σw², which is the sum of `counts`, and the photons' number without weights."""
        return float(self.counts.sum() if self.counts.size else self.times.size)

    @property
    def photons(self) -> int:
        """How many photons were counted."""
        return self.times.size

    def counts_between(self, firsts: Integers, lasts: Integers) -> Floats:
        """The sum of `counts` from each of the photons `firsts` up to that of `lasts`."""
        if not self.counts.size:
            return (lasts - firsts).astype(float)
        so_far = np.concatenate([[0.0], self.counts.cumsum()])
        return so_far[lasts] - so_far[firsts]

    def subset(self, which: slice | NDArray, window: Window) -> "Events":
        """Some of the photons, with their weights. There are none if all those are zero."""
        if self.weights is None:
            return Events(self.times[which], window)
        times, weights = self.times[which], self.weights[which]
        return Events(times, window, weights) if weights.any() else Events([], window, [])

    def scaled(self, factors: Floats, window: Window) -> "Events":
        """Those in the window, each counting for so many times as much."""
        return Events(self.times, window, factors * (1 if self.weights is None else self.weights))

    def moved(self, clock: Callable[[Floats], Floats]) -> "Events":
        """The same on another clock, which must keep their order."""
        return Events(clock(self.times), clock(self.gti), self.weights)

    def held(self) -> "Events":
        """The same, sorted and in memory, for a caller that makes many passes."""
        return Events(self.times, self.window, self.weights)

    def as_photons(self) -> "Events":
        """One time for each photon, as users' code expects."""
        return self

    def chunks(self) -> Iterator[Chunk]:
        """The data in pieces that fit in memory, in order of time to within `disorder`.

        Data with `counts` come in one piece.
        """
        yield self._ordered, self.counts

    def _sorted_times(self) -> Floats:
        return self._ordered


class CountedBatch(NamedTuple):
    """Counts at sorted times for many realisations: number r from `ends[r]` to `ends[r + 1]`."""

    times: Floats
    counts: Floats
    ends: Integers
    bin_width: float


def photons_in(events: Events, window: Window) -> Events:
    if window == events.window:
        return events
    first, last = np.searchsorted(events.times, [window.start, window.stop])
    return events.subset(slice(first, last), window)


def weights_as_numbers(weights: ArrayLike, photons: int, name: str = "the weights") -> Floats:
    """One number for each photon, with NaN where one is masked."""
    plain = in_units(name, weights, "1")
    try:
        values: Floats = np.asarray(np.ma.asarray(plain, dtype=float).filled(np.nan)).ravel()
    except (TypeError, ValueError):
        raise InputError(f"{name} must be numbers") from None
    if values.size != photons:
        raise InputError(f"{name} must be one for each photon, not {values.size:,} for {photons:,}")
    return values


def checked_weights(weights: ArrayLike, photons: int, name: str = "the weights") -> Floats:
    """The weights as a flat array, or `InputError` if they cannot weigh that many photons."""
    values = weights_as_numbers(weights, photons, name)
    for bad, fault in (~np.isfinite(values), "missing or not finite"), (values < 0, "negative"):
        if bad.any():
            raise InputError(
                f"{name} must be finite numbers from 0 up, but {bad.sum():,} of {photons:,}"
                f" {'is' if bad.sum() == 1 else 'are'} {fault} (the first is {values[bad][0]:g})"
            )
    if photons and not values.any():
        raise InputError(f"{name} are all zero")
    return values


def _read_only(array: Floats) -> Floats:
    view = array.view()
    view.flags.writeable = False
    return view
