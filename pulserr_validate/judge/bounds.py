"""The test of a figure against bounds, on which every verdict rests.

A share has the exact binomial tail (Clopper & Pearson 1934, Biometrika 26, 404). Any other figure
has Student's t, in logarithms if it is positive. A figure is within its bounds if both one-sided
tests say so (Schuirmann 1987, J. Pharmacokinet. Biopharm. 15, 657).
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from pulserr_validate._util.arrays import Floats, Integers
from pulserr_validate.judge.risks import FEWEST_REALISATIONS, Risks, factor_to_show
from pulserr_validate.metrics.statistics import MEDIAN_SPAN, Mask, Scale, Statistic

_TINY = np.finfo(float).tiny


def usable(figures: Statistic) -> Mask:
    """The figures that have a value, and enough realisations behind it to be judged."""
    return figures.is_known & (figures.trials >= FEWEST_REALISATIONS)


def confidence_interval(figures: Statistic, scale: Scale, risk: float) -> tuple[Floats, Floats]:
    """The bounds within which `Bounds.p_inside` would be just `risk`."""
    value, error, trials = scale.to_axis(figures)
    if scale is Scale.SHARE:
        return _lowest_share(value, trials, risk), 1 - _lowest_share(1 - value, trials, risk)
    half = -special.stdtrit(MEDIAN_SPAN * trials, risk) * error
    low, high = value - half, value + half
    return (np.exp(low), np.exp(high)) if scale is Scale.LOG else (low, high)


@dataclass(frozen=True)
class Bounds:
    """Where a metric is claimed to lie. An open side is infinite."""

    scale: Scale
    low: float = -np.inf
    high: float = np.inf

    def standing(self, figures: Statistic, risks: Risks) -> Integers:
        """1 for each figure that is shown to lie within, −1 if outside, and 0 if neither is.

        The figures share the risk of a false failure.
        """
        outside = self.p_outside(figures) * figures.value.size < risks.failure
        inside = self.p_inside(figures) < risks.support
        return np.where(outside, -1, inside) * usable(figures)

    def p_above(self, figures: Statistic) -> Floats:
        """The p-value of figures so high, if the truth is no higher than `high`."""
        return self._tail(figures, self._ends[1], 1)

    def p_below(self, figures: Statistic) -> Floats:
        """The p-value of figures so low, if the truth is no lower than `low`."""
        return self._tail(figures, self._ends[0], -1)

    def p_outside(self, figures: Statistic) -> Floats:
        """The p-value of figures so far out, if the truth is within."""
        return np.minimum(2 * np.minimum(self.p_above(figures), self.p_below(figures)), 1)

    def p_inside(self, figures: Statistic) -> Floats:
        """The p-value of figures so far in, if the truth is not within."""
        return np.maximum(*self.p_past_each_bound(figures))

    def p_past_each_bound(self, figures: Statistic) -> tuple[Floats, Floats]:
        """The p-values of figures so far above `low`, and so far below `high`."""
        return self._tail(figures, self._ends[0], 1), self._tail(figures, self._ends[1], -1)

    def beyond(self, figures: Statistic) -> Floats:
        """How far outside they lie, on the scale's axis; negative inside."""
        value, (low, high) = self.scale.to_axis(figures).value, self._ends
        return np.maximum(low - value, value - high)

    def factor(self, figures: Statistic, risks: Risks) -> float:
        """About how many times the realisations would decide these figures together."""
        beyond, error = self.beyond(figures), self.scale.to_axis(figures).error
        if (outside := beyond > 0).any():
            risk = risks.failure / (2 * beyond.size)
            return float(factor_to_show(beyond, error, risk)[outside].min())
        unproven = max(int((self.p_inside(figures) >= risks.support).sum()), 1)
        return float(factor_to_show(beyond, error, risks.support, unproven).max())

    def narrowed(self, by: float) -> "Bounds":
        """The bounds, each moved inwards by that much on the scale's axis."""
        ends = np.array(self._ends) + np.array([by, -by])
        return Bounds(self.scale, *(np.exp(ends) if self.scale is Scale.LOG else ends).tolist())

    @cached_property
    def _ends(self) -> tuple[float, float]:
        """On the scale's axis. One that no value can pass is infinite."""
        low, high = self.low, self.high
        if self.scale is Scale.LINEAR:
            return low, high
        if self.scale is Scale.LOG:
            return np.log(low) if low > 0 else -np.inf, np.log(high)
        return low if low > 0 else -np.inf, high if high < 1 else np.inf

    def _tail(self, figures: Statistic, end: float, side: int) -> Floats:
        """The probability of figures so far to that side of `end`, if the truth is there."""
        with np.errstate(all="ignore"):
            value, error, trials = self.scale.to_axis(figures)
            if self.scale is Scale.SHARE:
                share, bound = (value, end) if side > 0 else (1 - value, 1 - end)
                return _binomial_tail(share, trials, bound)
            # An error is itself an estimate. A median's has the fewest degrees of freedom.
            return special.stdtr(
                MEDIAN_SPAN * trials, side * (end - value) / np.maximum(error, _TINY)
            )


def _binomial_tail(share: Floats, trials: Floats, bound: float) -> Floats:
    if bound < 0:
        return np.zeros_like(share)
    hits = share.clip(0, 1) * trials
    tail = special.betainc(np.maximum(hits, _TINY), trials - hits + 1, min(bound, 1))
    return np.where(hits > 1e-6, tail, 1.0)


def _lowest_share(share: Floats, trials: Floats, risk: float) -> Floats:
    hits = share.clip(0, 1) * trials
    return np.where(hits > 1e-6, special.betaincinv(hits, trials - hits + 1, risk), 0.0)
