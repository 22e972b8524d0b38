"""A light curve, as counts that every method can sum.

A bin's counts are photons at its centre. Methods take the exposure to be even within the GTIs,
which that of uneven, missing or partly exposed bins is not. So what a steady source would put in
each bin is taken out there, and spread evenly over the GTIs. That part has no noise.

Rates r with Gaussian errors become the counts B·u·(r − r̄ + B), of a source so bright that they are
Gaussian too. Here u is 1/error², r̄ the weighted mean and B a level that no result depends on. Z_1²
is then twice the Lomb–Scargle power of evenly covered phases (Scargle 1982; Zechmeister & Kürster
2009).
"""

import math
from collections.abc import Callable
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from pulserr_validate._util.arrays import Floats
from pulserr_validate.errors import InputError
from pulserr_validate.model.counts import Counts
from pulserr_validate.model.events import Events
from pulserr_validate.model.window import Window

MAX_POINTS = 30_000_000
#: The steady part has at least this many points for each √count. Cutting the data between two
#: of them then moves a sum by a hundredth of the whole's noise.
_POINTS_IN_NOISE = 100
#: Rates become at least this many times as many counts as their highest possible Z, so that no
#: pulse in those counts is deep.
_DILUTION = 50


class Bins(NamedTuple):
    """What a light curve holds, in order of time."""

    times: Floats
    counts: Floats
    #: What a steady source would give.
    steady: Floats
    #: None for Poisson's.
    variances: Floats | None = None
    #: The seconds that a typical bin averages over; 0 if that is not known.
    width: float = 0.0
    #: For rates: their mean, NaN unless it is clearly above zero, and B.
    mean: float = 1.0
    level: float = 1.0

    @classmethod
    def of_counts(cls, times: Floats, counts: Floats, exposures: Floats) -> Self:
        return cls(times, counts, exposures * (counts.sum() / exposures.sum()))

    @classmethod
    def of_rates(cls, times: Floats, rates: Floats, errors: Floats, weights: Floats) -> Self:
        """`weights` are best 1/error², but must not follow the noise, as √counts does."""
        weights = weights * (weights.sum() / (weights**2 @ errors**2))
        mean = float(np.average(rates, weights=weights))
        excess = float(weights @ (rates - mean) ** 2) - times.size
        highest = max(excess, 0.0) + 5 * math.sqrt(2 * times.size)
        level = math.sqrt(max(_DILUTION * highest, 25 * times.size) / weights.sum())
        is_source = mean > 3 / math.sqrt(weights.sum())
        return cls(
            times,
            level * weights * (rates - mean + level),
            level**2 * weights,
            (level * weights * errors) ** 2,
            mean=mean if is_source else math.nan,
            level=level,
        )

    def only(self, rows: slice | NDArray) -> Self:
        times, counts, steady = (each[rows] for each in self[:3])
        variances = None if self.variances is None else self.variances[rows]
        return self._replace(times=times, counts=counts, steady=steady, variances=variances)


class LightCurve(Counts):
    """Bins in a window, which show no frequency above 1/(2·`bin_time`).

    `is_regular` says that they lie on a grid of that step, so that peaks have mirror images.
    """

    def __init__(self, bins: Bins, window: Window, bin_time: float, is_regular: bool) -> None:
        self.bins = bins = bins.only(window.contains(bins.times))
        self.bin_time, self.is_regular = bin_time, is_regular
        total = float(bins.steady.sum())
        points = min(_POINTS_IN_NOISE * math.sqrt(total), MAX_POINTS / 2)
        if bins.times.size >= points and self._fills(window):
            super().__init__(bins.times, bins.counts, window, bins.variances)
            return
        step = min(bin_time / 2, window.exposure / max(points, 1))
        if window.exposure / step > MAX_POINTS:
            raise InputError(
                f"{window.exposure:.3g} s of a light curve with uneven or missing bins are too"
                f" many for steps of {bin_time:.3g} s: the limit is {MAX_POINTS / 2:.2g} steps."
                " Search lower frequencies, or use less of the data (--time)"
            )
        middles, widths = even_bins(window, np.ceil(window.lengths / step).astype(int))
        times = np.concatenate([bins.times, middles])
        counts = np.concatenate([bins.counts - bins.steady, widths * (total / window.exposure)])
        noise = bins.counts if bins.variances is None else bins.variances
        order = times.argsort(kind="stable")
        variances = np.concatenate([noise, np.zeros(middles.size)])
        super().__init__(times[order], counts[order], window, variances[order])

    def __repr__(self) -> str:
        return f"<Events: a light curve of {self.bins.times.size:,} bins>"

    @property
    def is_counted(self) -> bool:
        return self.bins.variances is None

    @property
    def photons(self) -> int:
        return round(self.bins.counts.sum()) if self.is_counted else 0

    def with_bins(self, bins: Bins, window: Window | None = None) -> "LightCurve":
        return LightCurve(bins, window or self.window, self.bin_time, self.is_regular)

    def subset(self, which: slice | NDArray, window: Window) -> Events:
        """The bins in the window."""
        rows = slice(*self.bins.times.searchsorted([window.start, window.stop]))
        return self.with_bins(self.bins.only(rows), window)

    def moved(self, clock: Callable[[Floats], Floats]) -> Events:
        bins = self.bins._replace(times=clock(self.bins.times))
        return self.with_bins(bins, Window(clock(self.gti)))

    def as_given(self, rates: Floats, errors: Floats) -> tuple[Floats, Floats]:
        """Rates of these counts and their errors, in the light curve's own unit."""
        if self.is_counted:
            return rates, errors
        unit = self.bins.level * self.window.exposure / self.effective_photons
        return unit * rates - self.bins.level + np.nan_to_num(self.bins.mean), unit * errors

    def as_photons(self) -> Events:
        if not self.is_counted:
            raise InputError("rates with errors are no photons: use a built-in method")
        return Events(self.bins.times.repeat(self.bins.counts.astype(int)), self.window)

    def _fills(self, window: Window) -> bool:
        """Whether equal bins tile the window. Barycentring stretches them by 1e-4."""
        times, steady = self.bins.times, self.bins.steady
        if not (self.is_regular and times.size and np.ptp(steady) <= 1e-6 * steady[0]):
            return False
        numbers = np.diff(times.searchsorted(window.gti)).ravel()
        if numbers.sum() != times.size or not numbers.all():
            return False
        middles, widths = even_bins(window, numbers)
        slack = 0.01 * self.bin_time + 1e-4 * window.lengths.repeat(numbers)
        is_even = np.allclose(widths, self.bin_time, rtol=1e-3, atol=0)
        return is_even and bool((abs(times - middles) < slack).all())


def even_bins(window: Window, numbers: NDArray) -> tuple[Floats, Floats]:
    """The middles and widths of so many equal bins in each GTI."""
    widths = (window.lengths / numbers).repeat(numbers)
    places = np.arange(numbers.sum()) - (numbers.cumsum() - numbers).repeat(numbers)
    return window.gti[:, 0].repeat(numbers) + (places + 0.5) * widths, widths
