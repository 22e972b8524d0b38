"""The verdict on "these cells reach the bounds": one lies within, or they lie to both sides."""

import numpy as np

from pulserr_validate.judge.bounds import Bounds
from pulserr_validate.judge.evidence import CellEvidence
from pulserr_validate.judge.risks import Risks, factor_to_judge, factor_to_show
from pulserr_validate.judge.verdicts import BY_CELLS, Judgement, Need, Reason, Verdict
from pulserr_validate.metrics.notation import Measured
from pulserr_validate.metrics.statistics import Statistic


def reaches(evidence: CellEvidence, low: float, high: float, parts: int = 1) -> Judgement:
    """Judge one of a claim's `parts`. Its worst cell is the one that comes nearest."""
    bounds, risks = Bounds(evidence.scale, low, high), evidence.risks.among(parts)
    if not len(evidence):
        return Judgement(reason=Reason.NO_CELLS, bounds=bounds)
    verdict = Verdict.INCONCLUSIVE if evidence.unusable else _verdict(evidence, bounds, risks)
    beyond = np.nan_to_num(bounds.beyond(evidence.figures), nan=np.inf)
    best, need = int(beyond.argmin()), Need(evidence.places())
    if verdict is Verdict.INCONCLUSIVE:
        error = evidence.scale.to_axis(evidence.figures).error
        to_show = factor_to_show(beyond, error, evidence.risks.among(len(evidence)).failure)[best]
        factor = max(factor_to_judge(evidence.figures), float(to_show))
        need = Need(need.judged, need.judged, factor)
    known = evidence.take(np.isfinite(evidence.figures.value))
    return Judgement(
        reason=BY_CELLS[verdict],
        bounds=bounds,
        one_is_enough=True,
        mean=Measured.of(known.pooled()) if len(known) else Measured(),
        cells=len(known),
        worst=evidence.witness(best),
        worst_cell=evidence.cells.at(best),
        beyond=beyond[best],
        deciding=evidence.interval(best),
        need=need,
    )


def _verdict(evidence: CellEvidence, bounds: Bounds, risks: Risks) -> Verdict:
    each = evidence.figures
    if min(bounds.p_above(each).max(), bounds.p_below(each).max()) < risks.failure / 2:
        return Verdict.FAILS
    # A mean on one side of a bound shows that some cell is there too, and is known better.
    witnesses = Statistic.joined([each, evidence.pooled()])
    p_value = max(side.min() for side in bounds.p_past_each_bound(witnesses))
    is_shown = p_value * len(witnesses.value) < risks.support
    return Verdict.HOLDS if is_shown else Verdict.INCONCLUSIVE
