"""The verdict on "every cell lies within these bounds".

docs/internals/verdicts.md states the rule, and how often it errs.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import special

from pulserr_validate._util.arrays import Floats
from pulserr_validate.judge.bounds import Bounds, usable
from pulserr_validate.judge.evidence import CellEvidence
from pulserr_validate.judge.risks import factor_to_judge, factor_to_show
from pulserr_validate.judge.verdicts import Judgement, Leaning, Need, Reason, Verdict, Witness
from pulserr_validate.metrics.notation import Measured
from pulserr_validate.metrics.statistics import Mask, Statistic, likely_truths

#: A cell or a regime stands out from the mean if its p-value, among its like, is under this.
_STANDS_OUT = 0.01
#: Where cells are pooled, a cell, a regime, the mean or Fisher's test can refute a claim.
_REFUTATIONS = 4


def judge(evidence: CellEvidence, low: float, high: float, parts: int = 1) -> Judgement:
    """Judge one of a claim's `parts`, which share its risk of a false failure."""
    bounds = Bounds(evidence.scale, low, high)
    if not len(evidence):
        return Judgement(reason=Reason.NO_CELLS, bounds=bounds)
    is_usable, unusable = usable(evidence.figures), evidence.unusable
    judged, too_few = evidence.places(), evidence.places(evidence.too_few)
    need = Need(judged, too_few, factor_to_judge(evidence.figures))
    # With too few realisations the figures are still shown, but not judged.
    shown = evidence.take(is_usable if is_usable.any() else evidence.figures.is_known)
    if not len(shown):
        return Judgement(reason=Reason.UNUSABLE, bounds=bounds, unusable=unusable, need=need)
    with np.errstate(all="ignore"):
        tests = _Tests(shown, bounds, parts)
        finding = tests.refutation() if is_usable.any() else None
        finding = finding or (_Finding(Reason.UNUSABLE) if unusable else tests.support())
        worst = deciding = tests.farthest(shown.figures)
        undecided = None
        if finding.reason.verdict is Verdict.INCONCLUSIVE:
            # A cell without a value keeps the claim from holding, however long it runs.
            factor = math.inf if unusable.undefined else max(need.factor, tests.factor())
            need = Need(judged, too_few | shown.places(~tests.proven), factor)
            if is_usable.any() and not tests.proven.all():
                deciding = int(np.where(tests.proven, -np.inf, tests.beyond).argmax())
                undecided = shown.witness(deciding)
        else:
            need = Need(judged)
        standing = bounds.standing(shown.figures, tests.risks)
        return Judgement(
            reason=finding.reason,
            bounds=bounds,
            mean=Measured.of(tests.mean),
            cells=len(shown),
            within=int(tests.proven.sum()),
            outside=int((standing < 0).sum()),
            is_mean_outside=tests.is_mean_outside,
            unusable=unusable,
            cause=finding.cause,
            worst=shown.witness(worst),
            worst_cell=shown.cells.at(worst),
            beyond=float(tests.beyond[worst]),
            undecided=undecided,
            deciding=shown.interval(deciding),
            leaning=tests.leaning(),
            need=need,
            points=shown.points(standing, tests.beyond),
        )


class _Finding(NamedTuple):
    reason: Reason
    cause: Witness | None = None


class _Tests:
    """The tests of one claim: on each cell, on each regime, and on their mean."""

    def __init__(self, evidence: CellEvidence, bounds: Bounds, parts: int = 1) -> None:
        self.evidence, self.each, self.bounds = evidence, evidence.figures, bounds
        # Where cells stop by their own results, a mean over them is biased.
        self.pools = not evidence.cells.is_staged
        self.risks = evidence.risks.among(parts * (_REFUTATIONS if self.pools else 1))
        self.mean = evidence.pooled()
        self.regimes = evidence.cells.regimes()
        self.members = np.array(list(self.regimes.values())).reshape(-1, len(evidence))
        self.regime_means = evidence.pooled(self.members) if self.regimes else None
        self.proven = self._inside(self.each, bounds)
        self.beyond = bounds.beyond(self.each)

    @cached_property
    def is_mean_outside(self) -> bool:
        return self.pools and len(self.evidence) > 1 and bool(self._outside(self.mean).any())

    def refutation(self) -> _Finding | None:
        """Why the claim fails, if it does. Cells that fail on their own say most."""
        for is_regime, figures in self._families():
            if self._outside(figures).any():
                reason = Reason.REGIME_OUTSIDE if is_regime else Reason.CELLS_OUTSIDE
                return _Finding(reason, self._witness(is_regime, self.farthest(figures)))
        if self.is_mean_outside:
            return _Finding(Reason.MEAN_OUTSIDE)
        if self.pools and self._p_of_all() < self.risks.failure:
            return _Finding(Reason.MANY_BEYOND)
        return None

    def support(self) -> _Finding:
        """What the claim holds on, or why it does not."""
        if self.proven.all():
            return _Finding(Reason.EVERY_CELL_WITHIN)
        if len(self.evidence) == 1 or not self.pools:
            return _Finding(Reason.CELLS_NEAR)
        if not (doubt := self._doubt()):
            return _Finding(Reason.MEAN_WITHIN)
        rest = self.evidence.take(~self.proven)
        if self.proven.any() and not _Tests(rest, self.bounds)._doubt():
            return _Finding(Reason.REST_WITHIN)
        return doubt

    def factor(self) -> float:
        """About how many times the realisations would decide it."""
        scale, risks = self.evidence.scale, self.risks
        on_axis, suspect = scale.to_axis(self.each), self._p_from_mean(self.each) < _STANDS_OUT
        likely = np.where(suspect | ~np.bool_(self.pools), on_axis.value, likely_truths(on_axis))
        truths = scale.from_axis(on_axis._replace(value=likely))
        beyond, margin = self.bounds.beyond(truths), self.bounds.beyond(self.mean)[0]
        error = scale.to_axis(self.mean).error[0]
        if (beyond > 0).any():
            by_cell = self.bounds.factor(truths, risks)
            by_mean = factor_to_show(margin, error, risks.failure / 2) if margin > 0 else math.inf
        else:
            unproven = max(int((~self.proven).sum()), 1)
            by_cell = factor_to_show(beyond, on_axis.error, risks.support, unproven).max()
            room = 0.0 if suspect.any() else max(-margin - self._spread(), 0.0)
            by_mean = factor_to_show(room, error, risks.support)
        return float(min(by_cell, by_mean) if self.pools else by_cell)

    def leaning(self) -> Leaning | None:
        """The regime that leans most clearly, if most of its cells lie beyond one bound."""
        if (means := self.regime_means) is None or self._outside(self.each).all():
            return None
        low = self.members @ (self.each.value < self.bounds.low).astype(int)
        high = self.members @ (self.each.value > self.bounds.high).astype(int)
        count, sizes = np.where(means.value < self.mean.value[0], low, high), self.members.sum(1)
        leans = (count > 1) & (2 * count > sizes) & (self._p_from_mean(means) < _STANDS_OUT)
        if not leans.any():
            return None
        (value, error, _), (mean, _, _) = map(self.evidence.scale.to_axis, (means, self.mean))
        best = int(np.argmax(leans * abs(value - mean) / error))
        return Leaning(self._witness(True, best), int(count[best]), int(sizes[best]))

    def farthest(self, figures: Statistic) -> int:
        """The figure farthest out, of those that are shown to lie outside if any are."""
        outside = self._outside(figures)
        return int(
            np.where(outside | ~outside.any(), self.bounds.beyond(figures), -np.inf).argmax()
        )

    def _doubt(self) -> _Finding | None:
        """Why the mean cannot speak for all the cells, if it cannot."""
        if not self._inside(self.mean, self.bounds).all():
            return _Finding(Reason.MEAN_NEAR)
        for is_regime, figures in self._families():
            p_values = np.where(self.bounds.beyond(figures) > 0, self._p_from_mean(figures), 1)
            if p_values.min() < _STANDS_OUT:
                return _Finding(Reason.STANDS_OUT, self._witness(is_regime, int(p_values.argmin())))
        if not self._inside(self.mean, self.bounds.narrowed(self._spread())).all():
            return _Finding(Reason.SPREAD)
        return None

    def _families(self) -> Iterator[tuple[bool, Statistic]]:
        yield False, self.each
        if self.pools and self.regime_means is not None:
            yield True, self.regime_means

    def _witness(self, is_regime: bool, index: int) -> Witness:
        if is_regime and self.regime_means:
            return Witness(list(self.regimes)[index], Measured.of(self.regime_means, index), True)
        return self.evidence.witness(index)

    def _outside(self, figures: Statistic) -> Mask:
        return self.bounds.p_outside(figures) * len(figures.value) < self.risks.failure

    def _inside(self, figures: Statistic, bounds: Bounds) -> Mask:
        return bounds.p_inside(figures) < self.risks.support

    def _p_from_mean(self, figures: Statistic) -> Floats:
        """The p-value that each differs from the mean, allowing for their number."""
        mean = float(self.mean.value[0])
        return replace(self.bounds, low=mean, high=mean).p_outside(figures) * len(figures.value)

    def _p_of_all(self) -> float:
        """Fisher's combination of the sources' p-values, for misses that follow no regime."""
        source = self.evidence.source
        copies = np.bincount(source)
        by_source = np.ones(len(copies))
        np.minimum.at(by_source, source, self.bounds.p_outside(self.each) * copies[source])
        return float(special.chdtrc(2 * len(by_source), -2 * np.log(by_source).sum()))

    def _spread(self) -> float:
        """The least SD between the sources' true values that the data demand, on the axis."""
        value, error, _ = self.evidence.scale.to_axis(self.evidence.by_source())
        if len(value) < 2:
            return 0.0
        least = ((value - value.mean()) ** 2).sum() / special.chdtri(len(value) - 1, _STANDS_OUT)
        return float(np.sqrt(max(least - (error**2).mean(), 0)))
