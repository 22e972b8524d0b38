"""Claims that a metric lies within bounds."""

import numpy as np

from pulserr_validate._util.arrays import Integers
from pulserr_validate.analyse.cell_metrics import CellMetrics
from pulserr_validate.analyse.claims.evidence import CellEvidence
from pulserr_validate.analyse.claims.outcomes import bounded_result
from pulserr_validate.analyse.claims.verdicts import FEWEST_REALISATIONS
from pulserr_validate.analyse.results import CheckResult
from pulserr_validate.metrics.table import METRICS, Scale
from pulserr_validate.recover.estimate import Status
from pulserr_validate.suite.claims import Check


def judge_check(claim: Check, stats: CellMetrics) -> CheckResult:
    method, chosen = stats.method_index(claim.method), stats.select(claim.where)
    figures = stats.of_method(claim.metric, claim.method)
    subject = f"{claim.metric} of {stats.methods[method]}"
    if claim.relative_to:
        figures = figures.over(stats.cells.evaluate(claim.relative_to))
        subject += f", over {claim.relative_to},"
    note = "" if claim.scale is Scale.SHARE else failures_note(stats, chosen, method)
    if METRICS[claim.metric].conditional:
        run = stats.finished[chosen, method] >= FEWEST_REALISATIONS
        too_few = run & (figures.trials[chosen] < FEWEST_REALISATIONS)
        if too_few.any():
            note = f"Cells left out, with too few results that this metric counts: {too_few.sum()}."
        chosen = chosen[~too_few]
    evidence = CellEvidence(stats.cells, figures, claim.scale).take(chosen)
    return bounded_result(
        claim, {"": evidence}, metric=claim.metric, subject=subject, cells=len(chosen), note=note
    )


def failures_note(stats: CellMetrics, chosen: Integers, method: int) -> str:
    """A sentence for a figure that rests only on the realisations that gave a result."""
    finished = stats.finished[chosen, method]
    failed = finished - stats.statuses[chosen, method, Status.OK]
    if not failed.any():
        return ""
    worst = np.max(failed / np.maximum(finished, 1))
    return (
        f"Realisations without a result, which this figure leaves out: {failed.sum():,} of"
        f" {finished.sum():,}, and {100 * worst:.3g}% in the worst cell."
    )
