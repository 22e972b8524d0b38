"""The scoreboard: for each method and source, whether its error bar is right, and its precision."""

from enum import StrEnum
from functools import partial
from typing import NamedTuple

import numpy as np

from pulserr_validate.judge import Bounds, Risks, usable
from pulserr_validate.metrics import pairing
from pulserr_validate.metrics.cell_metrics import CellMetrics
from pulserr_validate.metrics.metric import Metric
from pulserr_validate.metrics.samples import Samples
from pulserr_validate.metrics.statistics import Mask, Scale, Statistic
from pulserr_validate.recover.estimate import Status

#: An error bar is too large or too small if it is shown to differ from the scatter by more than
#: the second factor. Otherwise it is right if it is shown to lie within the first.
RIGHT_WITHIN, WRONG_BEYOND = 1.25, 1.1
#: The 1σ coverages allowed, and the ideal one. A bar whose size and coverage disagree is erratic.
_COVERAGES, _NOMINAL = (0.55, 0.82), 0.683
#: Rescaling corrects a bar if its coverage is then allowed, and at least this much at 2σ.
_LEAST_AT_2_SIGMA = 0.88
#: One method is more precise than another if its scatter is shown to be under this share.
_MORE_PRECISE = 0.97


class BarVerdict(StrEnum):
    """What is shown of a method's error bar for one source."""

    RIGHT = "right"
    TOO_LARGE = "too large"
    TOO_SMALL = "too small"
    ERRATIC = "erratic"
    UNDECIDED = "undecided"
    NONE = "none given"


class Scoreboard(NamedTuple):
    """Each array is (cell, method). Each entry is judged alone, at the risks of a whole claim."""

    bars: np.ndarray
    #: Whether one factor would make that bar right.
    is_scalable: Mask
    #: By each built-in method: each scatter over that method's, and whether it is clearly less.
    scatter_over: dict[str, Statistic]
    more_precise: dict[str, Mask]


def scoreboard_of(stats: CellMetrics) -> Scoreboard:
    """Of the cells that are not skipped."""
    kept, metrics = ~stats.skipped, stats.metrics
    ratio, coverage = metrics["bar_ratio"], metrics["coverage"]
    right = Bounds(Scale.LOG, 1 / RIGHT_WITHIN, RIGHT_WITHIN)
    is_wrong = _is_outside(Bounds(Scale.LOG, 1 / WRONG_BEYOND, WRONG_BEYOND), ratio)
    found = {
        BarVerdict.NONE: (stats.statuses[..., Status.OK] > 0) & np.isnan(metrics["bar"].value),
        BarVerdict.TOO_LARGE: is_wrong & (ratio.value > 1) & (coverage.value > _NOMINAL),
        BarVerdict.TOO_SMALL: is_wrong & (ratio.value < 1) & (coverage.value < _NOMINAL),
        BarVerdict.ERRATIC: is_wrong | _is_outside(Bounds(Scale.SHARE, *_COVERAGES), coverage),
        BarVerdict.RIGHT: usable(ratio) & (right.p_inside(ratio) < Risks.at_each_of(1).support),
    }
    bars = np.select(list(found.values()), [*map(str, found)], str(BarVerdict.UNDECIDED))
    scatter, over = pairing.batched(stats, ["scatter"])["scatter"], {}
    for name in stats.built_in:
        theirs = scatter.of_method(stats.method_index(name))
        over[name] = pairing.paired(scatter, theirs, Scale.LOG).take(kept)
    less = Bounds(Scale.LOG, _MORE_PRECISE)
    return Scoreboard(
        bars[kept],
        _is_scalable(stats)[kept],
        over,
        {name: _is_outside(less, figures) for name, figures in over.items()},
    )


def _is_scalable(stats: CellMetrics) -> Mask:
    own = {f"scaled_{x}": Metric("coverage when scaled", partial(_covered, x)) for x in (1, 2)}
    scaled = CellMetrics.of(stats.cube, own, stats.spread, own).metrics
    one, two = (figures.value for figures in scaled.values())
    return (_COVERAGES[0] < one) & (one < _COVERAGES[1]) & (two > _LEAST_AT_2_SIGMA)


def _covered(sigmas: int, s: Samples) -> Statistic:
    """The coverage of error bars that are scaled so that their median is the scatter."""
    factor = s.error_bar.value / s.scatter().value
    return s.coverage(s.miss * factor[..., None], sigmas, s.succeeded)


def _is_outside(bounds: Bounds, figures: Statistic) -> Mask:
    return usable(figures) & (bounds.p_outside(figures) < Risks.at_each_of(1).failure)
