"""A fitted law's residuals along each key, and the key or pair of keys that it has missed.

A key's values are put into a few groups. The score test (Rao 1948, Proc. Camb. Phil. Soc. 44, 50)
asks whether an offset for each group would improve the fit, by more than the noise and the misfit
that would remain. A pair of keys gets offsets for their combinations too.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import special

from pulserr_validate._util.arrays import Floats, Integers
from pulserr_validate.metrics.fitting import MISFIT, LawFit, orthonormal
from pulserr_validate.metrics.statistics import Scale, Statistic

_MOST_GROUPS, _MOST_LABELS, _CELLS_IN_A_GROUP = 8, 24, 6
#: The ranges of each key whose combinations a pair is tried with.
_COARSE_GROUPS = 4
#: A pair is named in place of one key only if it explains this much more of the misfit.
_WORTH_A_PAIR = 0.2


@dataclass(frozen=True)
class Residual:
    """The weighted mean residual of the cells in which a key runs from `low` to `high`."""

    low: Any
    high: Any
    cells: int
    value: float
    error: float


class _Gain(NamedTuple):
    """What offsets for some groups add to a fit."""

    keys: tuple[str, ...]
    #: The patterns that the fit can then absorb.
    span: Floats
    #: The χ² that they remove, beyond 1 for each.
    chi_square: float
    p_value: float


class Residuals:
    """Those of a fit, along some `keys`. Of keys that group the cells alike, the first is kept."""

    def __init__(self, fit: LawFit, keys: Mapping[str, NDArray], is_one_axis: bool) -> None:
        self.fit, self.keys, size = fit, keys, fit.pulls.size
        ranges = min(max(size // _CELLS_IN_A_GROUP, 2), _MOST_GROUPS)
        distinct: dict[bytes, tuple[str, Integers]] = {}
        for name, values in keys.items():
            count = len(pd.unique(_rounded(values)))
            # With a group for each cell, any of several keys would explain everything.
            is_few = count <= _MOST_GROUPS and (count < size or is_one_axis)
            groups = _groups(values, count if is_few else ranges)
            if 0 < groups.max() < _MOST_LABELS:
                distinct.setdefault(pd.factorize(groups)[0].tobytes(), (name, groups))
        self.groups = dict(distinct.values())

    def along(self, key: str) -> tuple[Residual, ...]:
        groups, residuals = self.groups[key], self.fit.residuals
        weights = _indicators(groups) / residuals.error[:, None]
        weights /= (weights**2).sum(axis=0)
        errors = np.sqrt(np.diag(self.fit.correlation.covariance(weights)))
        means = as_shown(Statistic(self.fit.pulls @ weights, errors, errors), self.fit.scale)
        members = [np.sort(self.keys[key][groups == x]).tolist() for x in range(errors.size)]
        return tuple(
            Residual(values[0], values[-1], len(values), float(mean), float(error))
            for values, mean, error in zip(members, means.value, means.error, strict=True)
        )

    def missed(self) -> tuple[str, ...]:
        """One key, two, or none. If the law is right, some are named in under 1 fit in 100."""
        offsets = {key: _indicators(groups) for key, groups in self.groups.items()}
        nothing = _Gain((), self.fit.span, 0.0, 1.0)
        one = _best([self._gain((key,), offsets[key], nothing) for key in offsets]) or nothing
        coarse = {key: _groups(self.keys[key], _COARSE_GROUPS) for key in offsets}
        pairs = []
        for first, second in combinations(offsets, 2):
            both = _indicators(coarse[first] * _MOST_LABELS + coarse[second])
            columns = np.hstack([offsets[first], offsets[second], both])
            more = self._gain((first, second), columns, one)
            alone = self._gain((first, second), columns, nothing) if one.keys else more
            pairs.append(alone._replace(p_value=more.p_value))
        excess, pair = self.fit.chi_square - self.fit.freedom, _best(pairs)
        is_worth = pair and pair.chi_square - one.chi_square > _WORTH_A_PAIR * excess
        return pair.keys if pair and is_worth else one.keys

    def _gain(self, keys: tuple[str, ...], offsets: Floats, before: _Gain) -> _Gain:
        fit = self.fit
        columns = offsets / fit.residuals.error[:, None]
        columns /= np.linalg.norm(columns, axis=0)
        new = orthonormal(columns - before.span @ (before.span.T @ columns))
        span, scores = np.hstack([before.span, new]), new.T @ fit.pulls
        variances, directions = np.linalg.eigh(fit.correlation.covariance(new))
        # Cells that are copies of each other add directions without any noise, or any signal.
        kept = variances > 1e-6
        if not (count := int(kept.sum())):
            return _Gain(keys, span, 0.0, 1.0)
        statistic = float(((scores @ directions)[kept] ** 2 / variances[kept]).mean())
        # As Hotelling's T², where the correlations are themselves measured.
        freedom = max(min(fit.correlation.freedom, 1e6) - count + 1, 1)
        statistic *= freedom / (freedom + count - 1)
        ratio, p_value = fit.misfit(span)
        if p_value < MISFIT:
            statistic, freedom = statistic / ratio, min(freedom, len(span) - span.shape[1])
        gain = float(scores @ scores - variances.sum())
        return _Gain(keys, span, gain, float(special.fdtrc(count, freedom, statistic)))


def as_shown(residuals: Statistic, scale: Scale) -> Statistic:
    """Residuals on a metric's axis become shares of the law, if that axis is logarithmic."""
    shown = scale.from_axis(residuals)
    return shown._replace(value=shown.value - (scale is Scale.LOG))


def _best(gains: list[_Gain]) -> _Gain | None:
    """Of those that are significant, the best by the Bayesian information criterion."""
    clear = [gain for gain in gains if gain.p_value * len(gains) < MISFIT / 2]
    return max(
        clear, key=lambda x: x.chi_square - x.span.shape[1] * math.log(len(x.span)), default=None
    )


def _groups(values: NDArray, most: int) -> Integers:
    """A group for each value; or for so many ranges of numbers, with about as many cells each."""
    codes, levels = pd.factorize(_rounded(values), sort=True, use_na_sentinel=False)
    if values.dtype.kind not in "fiu" or len(levels) <= most:
        return codes
    sizes = np.bincount(codes)
    middles = (sizes.cumsum() - sizes / 2) / codes.size
    return np.unique((middles * most).astype(int), return_inverse=True)[1][codes]


def _rounded(values: NDArray) -> NDArray:
    """Without the last bits, in which a computed key differs among cells that share it."""
    return np.strings.mod("%.9g", values).astype(float) if values.dtype.kind == "f" else values


def _indicators(groups: Integers) -> Floats:
    return (groups[:, None] == np.unique(groups)).astype(float)
