"""Statistics along the last axis, each with its Monte Carlo error. NaN marks an absent value."""

import math
from collections.abc import Callable, Iterable
from enum import Enum
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pulserr_validate._util.arrays import Floats
from pulserr_validate.model.laws import MAD_PER_SIGMA

Mask = NDArray[np.bool_]

# A median's error comes from the density between the quantiles this far to each side of it.
MEDIAN_SPAN = 0.15
#: An event that none of n realisations shows may still have a rate of 7.4/n, at the risk of one
#: look. A verdict then allows 3.2 errors, so an error must allow for 7.4/3.2 such events.
UNSEEN = 2.3
#: The log of a median or an SD of n values is biased by about this much of its error, over √n.
#: No number of cells averages that away.
SMALL_SAMPLE_BIAS = 0.5
#: Values are clipped this many times their scatter from their median.
CLIP = 2.5
# What that leaves of a Gaussian's SD.
_CLIPPED_SD = 0.98872
# A value this many SDs from the rest is an outlier.
_OUTLIER = 5
# Where k are seen, Poisson's upper limit is about k + z·√k + 1.6·z, for the z of one look.
_POISSON_SKEW = 1.6
#: The least and the greatest half-width of the intervals that verdicts use, in errors.
LEAST_REACH, REACH = 2.5, 3.3
#: The false-alarm probability of `_has_a_gap`.
_FALSE_GAP = 3e-4


class Statistic(NamedTuple):
    """Values with their Monte Carlo errors."""

    value: Floats
    error: Floats
    #: How many realisations it rests on.
    trials: Floats

    @classmethod
    def joined(cls, parts: Iterable["Statistic"]) -> "Statistic":
        return cls(*map(np.concatenate, zip(*parts, strict=True)))

    @property
    def is_known(self) -> Mask:
        return np.isfinite(self.value) & np.isfinite(self.error)

    def take(self, index: Any) -> "Statistic":
        return Statistic(*(part[index] for part in self))

    def over(self, law: Floats | float) -> "Statistic":
        """The statistic over an exact value. NaN where that is not positive and finite."""
        law = np.where((law > 0) & np.isfinite(law), law, np.nan)
        return Statistic(self.value / law, self.error / law, self.trials)

    def diluted(self, independent: Floats) -> "Statistic":
        """The statistic, if only this share of its realisations is independent."""
        return Statistic(self.value, self.error / np.sqrt(independent), self.trials * independent)

    def ratio(self, other: "Statistic") -> "Statistic":
        """The ratio to another statistic, taken as independent."""
        value = self.value / other.value
        error = np.hypot(self.error, value * other.error) / abs(other.value)
        return Statistic(value, error, np.minimum(self.trials, other.trials))

    def minus(self, other: "Statistic") -> "Statistic":
        """The difference from another statistic, taken as independent."""
        error = np.hypot(self.error, other.error)
        return Statistic(self.value - other.value, error, np.minimum(self.trials, other.trials))


class Scale(Enum):
    """How a metric's figures are averaged, and their intervals found."""

    LINEAR = "linear"
    #: Positive, with an error in proportion to itself.
    LOG = "log"
    #: A share of realisations, with binomial intervals.
    SHARE = "share"

    def to_axis(self, figures: Statistic) -> Statistic:
        """The figures as they are averaged and tested: in logarithms, for `LOG`."""
        if self is not Scale.LOG:
            return figures
        value = np.maximum(figures.value, np.finfo(float).tiny)
        with np.errstate(over="ignore"):
            return Statistic(np.log(value), figures.error / value, figures.trials)

    def from_axis(self, figures: Statistic) -> Statistic:
        if self is not Scale.LOG:
            return figures
        value = np.exp(figures.value)
        return Statistic(value, value * figures.error, figures.trials)

    @property
    def of_ratios(self) -> "Scale":
        """That of a metric over a law. A share over a law is no longer a count."""
        return Scale.LINEAR if self is Scale.SHARE else self

    @property
    def of_contrasts(self) -> "Scale":
        """That of one side against another: a ratio for `LOG`, and otherwise a difference."""
        return self if self is Scale.LOG else Scale.LINEAR

    def contrast(self, ours: Statistic, theirs: Statistic) -> Statistic:
        """That ratio or difference, with the sides taken as independent."""
        return ours.ratio(theirs) if self is Scale.LOG else ours.minus(theirs)

    def ratios(self, figures: Statistic, law: Floats | float) -> Statistic:
        """The figures over a law, which must be positive unless they can be negative."""
        value, error, trials = figures
        if self is Scale.SHARE:
            # Student's t stands in for the binomial tail, which is longer where counts are few.
            error = error + UNSEEN / trials
        sign = np.sign(law) if self is Scale.LINEAR else 1.0
        return Statistic(sign * value, error, trials).over(sign * law)


def likely_truths(figures: Statistic) -> Floats:
    """The empirical Bayes estimates: figures shrunk to their mean, by the share that is noise."""
    value, error, _ = figures
    if len(value) < 3:
        return value
    spread = max(value.var(ddof=1) - np.mean(error**2), 0.0)
    kept = spread / np.maximum(spread + error**2, np.finfo(float).tiny)
    return value.mean() + kept * (value - value.mean())


def count(values: Floats) -> Floats:
    return values.shape[-1] - _how_many(np.isnan(values))


def _how_many(mask: Mask) -> Floats:
    # Eight at a time, which is many times quicker than a sum of booleans.
    return np.bitwise_count(np.packbits(mask, axis=-1)).sum(axis=-1, dtype=np.int64).astype(float)


def _sum_and_count(values: Floats) -> tuple[Floats, Floats]:
    absent = np.isnan(values)
    total = (np.where(absent, 0, values) if absent.any() else values).sum(axis=-1)
    return total, values.shape[-1] - _how_many(absent)


def average(values: Floats) -> Floats:
    return np.divide(*_sum_and_count(values))


def quantiles(values: Floats, levels: Floats) -> Floats:
    """Quantiles along a new last axis. `np.nanquantile` is slow: it takes one row at a time."""
    return _quantiles(np.sort(values, axis=-1), count(values), levels)


def _quantiles(ordered: Floats, trials: Floats, levels: Floats) -> Floats:
    last = np.maximum(trials - 1, 0)[..., None]
    places = np.clip(levels * (last + 1) - 0.5, 0, last)
    below, above = (
        np.take_along_axis(ordered, rounded(places).astype(int), axis=-1)
        for rounded in (np.floor, np.ceil)
    )
    return below + (above - below) * (places % 1)


def share(hits: Mask, among: Mask) -> Statistic:
    trials = _how_many(among)
    return binomial(_how_many(hits & among) / trials, trials)


def binomial(value: Floats, trials: Floats) -> Statistic:
    # Half a count each way keeps the error above zero where all or none were hits.
    eased = (value * trials + 0.5) / (trials + 1)
    return Statistic(value, np.sqrt(eased * (1 - eased) / trials), trials)


def median(values: Floats) -> Statistic:
    """The median of positive values, with an error that assumes no distribution."""
    middle, relative, trials = _median(values, np.log)
    return Statistic(middle, middle * relative, trials)


def signed_median(values: Floats) -> Statistic:
    """The median of any values, with an error that assumes no distribution."""
    return _median(values, np.asarray)


def _median(values: Floats, axis: Callable[[Floats], Floats]) -> Statistic:
    """The median, and its error on that axis.

    The error is 1/(2·density·√n). Between two modes, or beside a tie, no density says how far the
    median can jump. The order statistics do (Thompson 1936, Ann. Math. Stat. 7, 122).
    """
    ordered, trials = np.sort(values, axis=-1), count(values)
    found = _quantiles(ordered, trials, 0.5 + MEDIAN_SPAN * np.array([-1.0, 0.0, 1.0]))
    lower, middle, upper = np.moveaxis(axis(found), -1, 0)
    error = (upper - lower) / (4 * MEDIAN_SPAN * np.sqrt(trials))
    near = _near_the_middle(ordered, trials)
    by_order = np.maximum(axis(near[..., -1]) - middle, middle - axis(near[..., 0]))
    error = np.where(_has_a_gap(near, trials), np.maximum(error, by_order / LEAST_REACH), error)
    return Statistic(found[..., 1], np.where(trials > 1, error, np.nan), trials)


def _near_the_middle(ordered: Floats, trials: Floats) -> Floats:
    """The values within `REACH` errors of the median, in order. The two at the ends may repeat."""
    last, reach = np.maximum(trials - 1, 0)[..., None], _ranks_in_reach(trials)[..., None]
    steps = np.arange(-(most := reach.max(initial=1)), most + 1).clip(-reach, reach)
    return np.take_along_axis(ordered, (last // 2 + steps).clip(0, last).astype(int), axis=-1)


def _ranks_in_reach(trials: Floats) -> Floats:
    return np.ceil(REACH / 2 * np.sqrt(trials))


def _has_a_gap(near: Floats, trials: Floats) -> Mask:
    """Whether one spacing is wider than any smooth density leaves (Fisher 1929, on his g)."""
    spacings = 2 * _ranks_in_reach(trials)
    with np.errstate(invalid="ignore"):
        widest = np.diff(near, axis=-1).max(axis=-1) / (near[..., -1] - near[..., 0])
    return spacings * (1 - widest) ** (spacings - 1) < _FALSE_GAP


def mean(values: Floats, outliers: Mask | np.bool_ | None = None) -> Statistic:
    """The mean. The rate of outliers is poorly known from a few, so they widen its error.

    `outliers` says which rows have any. By default they are looked for among the values.
    """
    total, trials = _sum_and_count(values)
    centre = total / trials
    squares = (values - centre[..., None]) ** 2
    variance, largest = _sum_and_count(squares)[0] / (trials - 1), _largest(squares)
    if outliers is None:
        outliers = largest > _OUTLIER**2 * variance
    allowance = np.where(outliers, _POISSON_SKEW * np.sqrt(largest) / trials, 0)
    return Statistic(centre, np.sqrt(variance / trials) + allowance, trials)


def has_outliers(squares: Floats) -> Mask:
    """Whether some value lies far beyond the rms of all, given their squares."""
    return _largest(squares) > _OUTLIER**2 * average(squares)


def _largest(values: Floats) -> Floats:
    return np.fmax.reduce(values, axis=-1, initial=0)


def root_mean_square(values: Floats) -> Statistic:
    squares = values**2
    square = mean(squares, has_outliers(squares))
    root = np.sqrt(square.value)
    # Small samples understate their own tails, so the error is never put below a Gaussian's.
    error = np.maximum(square.error / (2 * root), root / np.sqrt(2 * square.trials))
    return Statistic(root, error, square.trials)


def clipped_moments(values: Floats) -> tuple[Statistic, Statistic]:
    """The mean and the SD, with values beyond `CLIP` moved to it: a Gaussian's are unchanged.

    That is winsorising (Dixon 1960, Ann. Math. Stat. 31, 385). No outlier can move them far.
    """
    centre = signed_median(values)
    offsets = values - centre.value[..., None]
    reach = median(abs(offsets)).over(MAD_PER_SIGMA / CLIP)
    limit = reach.value[..., None]
    kept, clipped = offsets.clip(-limit, limit), _how_many(abs(offsets) > limit) / centre.trials
    (shift, shift_error, trials), (sd, sd_error, _) = mean(kept), standard_deviation(kept)
    # The limits err too, and the clipped values move with them.
    of_limits = clipped * np.hypot(reach.error, centre.error)
    return (
        Statistic(centre.value + shift, shift_error + of_limits, trials),
        Statistic(sd, sd_error + of_limits * reach.value / sd, trials).over(_CLIPPED_SD),
    )


def standard_deviation(values: Floats) -> Statistic:
    spread = root_mean_square(values - average(values)[..., None])
    return spread.over(np.sqrt(1 - 1 / spread.trials))


def standardised(values: Floats) -> Floats:
    centred = values - average(values)[..., None]
    return centred / np.sqrt(average(centred**2))[..., None]


def skewness(z: Floats) -> Statistic:
    """The skewness of standardised values."""
    square = z * z
    value = average(square * z)
    influence = z * (square - 3) - 1.5 * value[..., None] * square
    return _with_influence(value, influence, square, order=3)


def excess_kurtosis(z: Floats) -> Statistic:
    """The excess kurtosis of standardised values, without bias for a Gaussian."""
    square, n = z * z, count(z)
    fourth = average(square * square)
    influence = square * (square - 2 * fourth[..., None]) - 4 * average(square * z)[..., None] * z
    value = ((n + 1) * (fourth - 3) + 6) * (n - 1) / ((n - 2) * (n - 3))
    return _with_influence(value, influence, square, order=4)


def _with_influence(value: Floats, influence: Floats, squares: Floats, order: int) -> Statistic:
    """A moment of standardised values. No error is below a Gaussian's, √(order!/n)."""
    _, error, trials = mean(influence, np.False_)
    # An outlier's influence can cancel to first order, since it raises the SD too.
    weight = has_outliers(squares) * _largest(squares) ** (order / 2) / trials
    floor = np.sqrt(math.factorial(order) / trials)
    return Statistic(value, np.maximum(error + _POISSON_SKEW * weight, floor), trials)
