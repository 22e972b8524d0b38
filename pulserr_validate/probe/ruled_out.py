"""What a search that found nothing rules out.

A point is cleared of a value if, after any of its visits, the likelihood of a milder value has
exceeded that value's by some factor. However the visits were chosen, a point that is truly so far
out is cleared with a probability of at most one over that factor (Ville's inequality). The evenly
drawn points that are not cleared then bound the share of the region that is so far out.

That holds for a failing part of any shape, with shares measured as the keys are drawn. It is exact
for a metric that is a share, and takes other metrics' errors as Gaussian.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import special

from pulserr_validate._util.arrays import Floats, Integers
from pulserr_validate.metrics.statistics import Mask, Scale
from pulserr_validate.probe.survey import Survey
from pulserr_validate.probe.target import Side

CONFIDENCE = 0.95
SHARES = (0.3, 0.1, 0.03, 0.01)
#: The risk that a bad point is cleared. It is large, so that one short visit clears most others.
_LENIENCE = 0.6
#: A share is judged by the latest points, whose visits are the longest: enough for this many in it.
_ENOUGH = 60
#: A moderate failure lies this many errors of a first visit beyond a bound.
_MODERATE = 1.3
#: The values that are tried, as distances beyond a bound in errors of a first visit.
_DISTANCES = np.concatenate([np.geomspace(30, 0.02, 120), [0.0]])


class RuledOut(NamedTuple):
    """Under `share` of the region is at or beyond each value; with 0, no point of it is."""

    share: float
    #: None where the claim has no such bound, or nothing can be said.
    below: float | None
    above: float | None


def ruled_out(survey: Survey, exhaustive: bool) -> list[RuledOut]:
    """The mildest failures that the survey excludes, for each share of the region."""
    if not len(survey):
        return []
    shares = (0.0,) if exhaustive else SHARES
    sides = [_limits(survey, side, shares) for side in Side]
    limits = [RuledOut(*row) for row in zip(shares, *sides, strict=True)]
    return [limit for limit in limits if limit[1:] != (None, None)]


def doubtful(survey: Survey) -> Integers:
    """The points that stand in the way of ruling out a moderate failure, the worst first."""
    figures, target = survey.pooled(), survey.target
    excess = np.full(len(survey), -np.inf)
    for side in target.bounds:
        excess = np.maximum(excess, target.excess(figures, side))
    lack = (excess - _MODERATE / np.sqrt(survey.first_visits)) * np.sqrt(figures.trials)
    ranked = np.argsort(-lack, kind="stable")[: np.sum(lack > -1)]
    return ranked[[survey.places[point] in survey.long for point in ranked.tolist()]]


def _limits(survey: Survey, side: Side, shares: tuple[float, ...]) -> list[float | None]:
    target = survey.target
    if side not in target.bounds:
        return [None] * len(shares)
    errors = target.axis.noise(survey.pooled()) / np.sqrt(survey.first_visits)
    values = target.axis.of(target.bounds[side]) + side.sign * np.median(errors) * _DISTANCES
    if target.scale is Scale.SHARE:
        values = values[(values > 0) & (values < np.pi)]
    if shares == (0.0,):
        # Every point must be cleared, each at the full risk. No one step suits all their sizes.
        steps = errors * 2.0 ** np.arange(1, -7, -1)[:, None]
        excluded = [_cleared(survey, side, values, steps, 1 - CONFIDENCE).all(axis=1)]
    else:
        steps = errors[None] * math.sqrt(-2 * math.log(_LENIENCE))
        uncleared = ~_cleared(survey, side, values, steps, _LENIENCE)
        # Many points rule out a small part, and long visits a mild failure. They share the risk.
        samples = [
            uncleared[:, [place in drawn for place in survey.places]]
            for drawn in (survey.even, survey.long)
        ]
        excluded = [
            np.min([_p_value(sample, share) for sample in samples], axis=0) < (1 - CONFIDENCE) / 2
            for share in shares
        ]
    # Testing from the farthest value inwards, and stopping at the first doubt, spends no more risk.
    reached = [int(np.logical_and.accumulate(row).sum()) for row in excluded]
    return [float(target.axis.values_at(values[count - 1])) if count else None for count in reached]


def _p_value(uncleared: Mask, share: float) -> Floats:
    """Of so few uncleared points, given as (value, point), if that share is so bad."""
    latest = uncleared[:, -round(_ENOUGH / share) :]
    return special.bdtr(latest.sum(axis=1), latest.shape[1], share * (1 - _LENIENCE))


def _cleared(survey: Survey, side: Side, values: Floats, steps: Floats, risk: float) -> Mask:
    """Whether each point is cleared of each value on the axis, as (value, point).

    The milder values lie `steps` within it, given as (alternative, point).
    """
    target, noise = survey.target, survey.target.axis.noise(survey.pooled())
    bad = values[:, None, None]
    ratios = np.zeros((len(values), *steps.shape))
    cleared = np.zeros((len(values), len(survey)), bool)
    for points, (value, _, trials) in survey.rounds:
        mild = bad - side.sign * steps[:, points]
        if target.scale is Scale.SHARE:
            p, q = target.axis.values_at(mild).clip(1e-12, 1 - 1e-12), target.axis.values_at(bad)
            each = value * np.log(p / q) + (1 - value) * np.log((1 - p) / (1 - q))
        else:
            seen = target.axis.of(value)
            each = (mild - bad) * (2 * seen - mild - bad) / (2 * noise[points] ** 2)
        ratios[..., points] += trials * each
        mean = np.exp(ratios[..., points].clip(-100, 100)).mean(axis=1)
        cleared[:, points] |= mean >= 1 / risk
    return cleared
