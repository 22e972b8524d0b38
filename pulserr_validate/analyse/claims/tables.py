"""Claims that a published table can be reproduced, row by row."""

import math

import numpy as np

from pulserr_validate.analyse.cell_metrics import CellMetrics
from pulserr_validate.analyse.claims.evidence import CellEvidence
from pulserr_validate.analyse.claims.outcomes import rows_result
from pulserr_validate.analyse.claims.verdicts import FALSE_FAILURE, FALSE_SUPPORT, usable_cells
from pulserr_validate.analyse.results import CheckResult, Measured, Verdict
from pulserr_validate.metrics.statistics import Statistic
from pulserr_validate.metrics.table import METRICS
from pulserr_validate.suite.claims import PublishedTable, is_same_label


def judge_table(claim: PublishedTable, stats: CellMetrics) -> CheckResult:
    method, figures = stats.method_index(claim.method), stats.of_method(claim.metric, claim.method)
    evidence = CellEvidence(stats.cells, figures, METRICS[claim.metric].scale)
    evidence = evidence.take(stats.select(claim.where))
    rows, ratios, cells = [], [], 0
    for *labels, last in claim.rows:
        published, members = float(last), np.ones(len(evidence.cells), bool)
        for column, wanted in zip(claim.columns, labels, strict=True):
            members &= [is_same_label(x, wanted) for x in evidence.cells.values[column].tolist()]
        row = evidence.take(members)
        verdict = _verdict(row, published, claim.tolerance, FALSE_FAILURE / len(claim.rows))
        known = row.take(np.isfinite(row.figures.value))
        ours = known.figures.value if len(known.cells) else np.array([np.nan])
        mean = known.measured(known.pooled()) if len(known.cells) else Measured()
        rows.append(
            dict(zip(claim.columns, labels, strict=True))
            | {"published": published, "measured": mean}
            | {"lowest": float(ours.min()), "highest": float(ours.max()), "verdict": verdict}
        )
        ratios.append(mean.value / published)
        cells += len(row.cells)
    finite = [ratio for ratio in ratios if math.isfinite(ratio)]
    return rows_result(
        claim,
        rows,
        "rows",
        metric=claim.metric,
        claimed=f"{claim.metric} of {stats.methods[method]} is each published value"
        f" ± {100 * claim.tolerance:g}%",
        measured=f"{min(finite):.2f} to {max(finite):.2f} times the published values"
        if finite
        else str(Measured()),
        cells=cells,
        value=float(np.median(finite)) if finite else math.nan,
        error=math.nan,
    )


def _verdict(row: CellEvidence, published: float, tolerance: float, risk: float) -> Verdict:
    """A row's verdict: it fails if all its cells lie to one side, and holds if they reach it."""
    usable, obstacle = usable_cells(row.figures)
    if obstacle or not usable.size:
        return Verdict.INCONCLUSIVE
    low, high = row.on_axis(published * (1 - tolerance), published * (1 + tolerance))
    each = row.each
    if min(row.chance_above(each, high).max(), row.chance_below(each, low).max()) < risk / 2:
        return Verdict.FAILS
    # A mean on one side of a bound shows that some cell is there too, and is known better.
    witnesses = Statistic.joined([each, row.pooled()])
    reach = max(row.chance_above(witnesses, low).min(), row.chance_below(witnesses, high).min())
    return Verdict.HOLDS if reach * len(witnesses.value) < FALSE_SUPPORT else Verdict.INCONCLUSIVE
