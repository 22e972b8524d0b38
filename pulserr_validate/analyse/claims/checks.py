"""Claims that a metric lies within bounds."""

import numpy as np

from pulserr_validate._util.arrays import Integers
from pulserr_validate.analyse.cell_metrics import CellMetrics
from pulserr_validate.analyse.claims.evidence import Evidence
from pulserr_validate.analyse.claims.outcomes import bounded_result
from pulserr_validate.analyse.claims.verdicts import FEWEST_REALISATIONS
from pulserr_validate.analyse.results import CheckResult
from pulserr_validate.metrics.table import METRICS, Scale
from pulserr_validate.recover.estimate import Status
from pulserr_validate.suite.claims import Check


def judge_check(claim: Check, survey: CellMetrics) -> CheckResult:
    method, chosen = survey.method_index(claim.method), survey.select(claim.where)
    figures = survey.metrics[claim.metric].take((slice(None), method))
    subject = f"{claim.metric} of {survey.methods[method]}"
    if claim.relative_to:
        figures = figures.over(survey.cells.evaluate(claim.relative_to))
        subject += f", over {claim.relative_to},"
    note = "" if claim.scale is Scale.SHARE else failures_note(survey, chosen, method)
    if METRICS[claim.metric].conditional:
        run = survey.finished[chosen, method] >= FEWEST_REALISATIONS
        disowned = run & (figures.trials[chosen] < FEWEST_REALISATIONS)
        if disowned.any():
            note = f"Cells left out, with too few bars that were not disowned: {disowned.sum()}."
        chosen = chosen[~disowned]
    evidence = Evidence(survey.cells, figures, claim.scale).take(chosen)
    return bounded_result(
        claim,
        {"": evidence},
        kind="check",
        metric=claim.metric,
        subject=subject,
        cells=len(chosen),
        note=note,
    )


def failures_note(survey: CellMetrics, chosen: Integers, method: int) -> str:
    """Says so if a figure rests only on the realisations that gave a result."""
    finished = survey.finished[chosen, method]
    failed = finished - survey.statuses[chosen, method, Status.OK]
    if not failed.any():
        return ""
    worst = np.max(failed / np.maximum(finished, 1))
    return (
        f"Realisations without a result, which this figure leaves out: {failed.sum():,} of"
        f" {finished.sum():,}, and {100 * worst:.3g}% in the worst cell."
    )
