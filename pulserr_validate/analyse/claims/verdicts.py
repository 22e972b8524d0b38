"""From figures with errors to a verdict on "every cell lies within these bounds".

docs/checks.md states the rule; tests/analyse/claims/test_verdicts.py measures how often it errs.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import special

from pulserr_validate._util.arrays import Floats
from pulserr_validate.analyse.claims.evidence import CellEvidence
from pulserr_validate.analyse.results import Measured, Verdict
from pulserr_validate.metrics.statistics import Mask, Statistic

#: The chance that a true claim fails. It is half of the 1% promised, as errors are estimates.
FALSE_FAILURE = 0.005
#: The chance that a figure which lies on a bound is shown to lie inside it.
FALSE_SUPPORT = 0.01
#: With fewer realisations than this, a cell's error is too rough to judge by.
FEWEST_REALISATIONS = 30

NO_CELLS = "No cell is selected."


class Judgement(NamedTuple):
    """The verdict on one part of a claim, with the mean of its cells."""

    verdict: Verdict
    mean: Measured
    explanation: str
    #: Of a claim that fails, the cell or regime that lies farthest outside the bounds.
    worst: Measured | None = None


def combined(verdicts: list[Verdict]) -> Verdict:
    """The verdict on all of some parts together."""
    if Verdict.FAILS in verdicts:
        return Verdict.FAILS
    return Verdict.HOLDS if set(verdicts) == {Verdict.HOLDS} else Verdict.INCONCLUSIVE


def judge(
    evidence: CellEvidence, low: float, high: float, risk: float = FALSE_FAILURE
) -> Judgement:
    if not len(evidence.cells):
        return Judgement(Verdict.INCONCLUSIVE, Measured(), NO_CELLS)
    with np.errstate(all="ignore"):
        usable, obstacle = usable_cells(evidence.figures)
        shown = evidence.take(usable if usable.any() else _finite(evidence.figures))
        mean = shown.measured(shown.pooled()) if len(shown.cells) else Measured()
        if not usable.any():
            return Judgement(Verdict.INCONCLUSIVE, mean, obstacle)
        tests = _BoundsTests(shown, *evidence.on_axis(low, high))
        refutation, worst = tests.refutation(risk)
        if refutation:
            return Judgement(Verdict.FAILS, mean, refutation, worst)
        if obstacle:
            return Judgement(Verdict.INCONCLUSIVE, mean, obstacle)
        verdict, explanation = tests.support()
        return Judgement(verdict, mean, explanation)


def usable_cells(figures: Statistic) -> tuple[Mask, str]:
    """The cells that can be judged, and if that is not all of them, why."""
    few = ~(figures.trials >= FEWEST_REALISATIONS)
    undefined = ~few & ~_finite(figures)
    reasons = [
        f"{_some(which)} {problem}."
        for which, problem in (
            (few, f"fewer than {FEWEST_REALISATIONS} independent realisations to judge by"),
            (undefined, "no value, as where the law is infinite; leave such cells out with where"),
        )
        if which.any()
    ]
    return ~(few | undefined), " ".join(reasons)


def _finite(figures: Statistic) -> Mask:
    return np.isfinite(figures.value) & np.isfinite(figures.error)


def _some(which: Mask) -> str:
    if which.all():
        return "Every cell has"
    return f"{which.sum()} of {which.size} cells {'has' if which.sum() == 1 else 'have'}"


class _BoundsTests:
    """The tests of one claim. Bounds and figures are on the evidence's axis."""

    def __init__(self, evidence: CellEvidence, low: float, high: float) -> None:
        self.evidence, self.low, self.high = evidence, low, high
        self.size = len(evidence.cells)
        self.mean = evidence.pooled()
        self.regimes = evidence.cells.regimes()
        groups = np.array(list(self.regimes.values())).reshape(-1, self.size)
        self.regime_means = evidence.pooled(groups) if len(groups) else None

    def refutation(self, risk: float) -> tuple[str, Measured | None]:
        """Why the claim fails, if it does, and its worst figure. Four tests share the risk."""
        findings, farthest = [], None
        for kind, figures in self._families():
            chance = self._chance_outside(figures, self.low, self.high) * len(figures.value)
            if (outside := chance < risk / 4).any():
                beyond = np.maximum(self.low - figures.value, figures.value - self.high)
                worst = int(np.argmax(np.where(outside, beyond, -np.inf)))
                findings.append(self._finding(kind, figures, worst, int(outside.sum())))
                if kind != "mean" and self.size > 1:
                    farthest = self.evidence.measured(figures, worst)
                    break
        if findings:
            return " ".join(findings), farthest
        if self._chance_of_all() < risk / 4:
            return "No one cell is clearly outside the bounds, but too many lie beyond them.", None
        return "", None

    def support(self) -> tuple[Verdict, str]:
        evidence = self.evidence
        proven = self._inside(evidence.each, self.low, self.high)
        if proven.all():
            if self.size == 1:
                return Verdict.HOLDS, "The interval lies within the bounds."
            return Verdict.HOLDS, f"Each of the {self.size} intervals lies within the bounds."
        if not (doubt := self.doubt()):
            return Verdict.HOLDS, (
                f"The mean of {self.size} cells lies within the bounds, and no cell or regime"
                " stands out beyond them."
            )
        if proven.any() and not _BoundsTests(evidence.take(~proven), self.low, self.high).doubt():
            return Verdict.HOLDS, (
                f"{proven.sum()} of {self.size} intervals lie within the bounds, and so does the"
                " mean of the other cells."
            )
        return Verdict.INCONCLUSIVE, f"{doubt} More independent realisations would decide it."

    def doubt(self) -> str:
        """Why the mean cannot speak for all the cells, if it cannot."""
        if not self._inside(self.mean, self.low, self.high).all():
            return "The interval reaches across a bound."
        mean = float(self.mean.value[0])
        for kind, figures in self._families():
            chance = self._chance_outside(figures, mean, mean) * len(figures.value)
            outside = (figures.value < self.low) | (figures.value > self.high)
            if (suspects := np.flatnonzero(outside & (chance < FALSE_SUPPORT))).size:
                worst = int(suspects[np.argmin(chance[suspects])])
                return (
                    f"With {self.evidence.measured(figures, worst)}, {self._name(kind, worst)}"
                    " stands out, and may lie outside the bounds."
                )
        spread = self._spread()
        if not self._inside(self.mean, self.low + spread, self.high - spread).all():
            return "The cells differ by more than their noise, and some may lie outside the bounds."
        return ""

    def _families(self) -> Iterator[tuple[str, Statistic]]:
        if self.size > 1:
            yield "mean", self.mean
        yield "cell", self.evidence.each
        if self.regime_means is not None:
            yield "regime", self.regime_means

    def _chance_outside(self, figures: Statistic, low: float, high: float) -> Floats:
        above = self.evidence.chance_above(figures, high)
        return np.minimum(2 * np.minimum(above, self.evidence.chance_below(figures, low)), 1)

    def _inside(self, figures: Statistic, low: float, high: float) -> Mask:
        chances = (
            self.evidence.chance_above(figures, low),
            self.evidence.chance_below(figures, high),
        )
        return np.maximum(*chances) < FALSE_SUPPORT

    def _chance_of_all(self) -> float:
        """Fisher's combination of the sources' chances, for misses that follow no regime."""
        chances = self._chance_outside(self.evidence.each, self.low, self.high)
        copies = np.bincount(self.evidence.source)
        by_source = np.ones(len(copies))
        np.minimum.at(by_source, self.evidence.source, chances * copies[self.evidence.source])
        return float(special.chdtrc(2 * len(by_source), -2 * np.log(by_source).sum()))

    def _spread(self) -> float:
        """The least SD between the sources' true values that the data demand."""
        value, error, _ = self.evidence.by_source()
        if len(value) < 2:
            return 0.0
        least = ((value - value.mean()) ** 2).sum() / special.chdtri(len(value) - 1, FALSE_SUPPORT)
        return float(np.sqrt(max(least - (error**2).mean(), 0)))

    def _name(self, kind: str, index: int) -> str:
        if kind == "cell":
            return self.evidence.cells.describe(index)
        return f"the regime {list(self.regimes)[index]}" if kind == "regime" else "the mean"

    def _finding(self, kind: str, figures: Statistic, worst: int, count: int) -> str:
        if kind == "mean":
            return f"The mean of {self.size} cells lies outside the bounds."
        if self.size == 1:
            return "The interval lies outside the bounds."
        farthest = f"{self._name(kind, worst)}, with {self.evidence.measured(figures, worst)}"
        if kind == "regime":
            return f"Farthest outside the bounds is {farthest}."
        if count == 1:
            return f"One interval of {self.size} lies outside the bounds: {farthest}."
        return (
            f"{count} of {self.size} intervals lie outside the bounds; the farthest is {farthest}."
        )
