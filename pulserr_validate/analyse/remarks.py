"""Faults that a run shows clearly, though no claim asked about them."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from pulserr_validate.claims import Claim, Claims
from pulserr_validate.claims.results import UNLISTED, ClaimResult
from pulserr_validate.judge import CellEvidence, Judgement, Verdict, judge
from pulserr_validate.metrics.cell_metrics import CellMetrics
from pulserr_validate.metrics.statistics import Mask, binomial
from pulserr_validate.metrics.table import METRICS
from pulserr_validate.recover.estimate import Status


class _Fault(NamedTuple):
    """A metric outside bounds that are wide enough for any user to care."""

    metric: str
    low: float
    high: float
    #: A check on one of these asks about it.
    asked_by: tuple[str, ...]


_FAULTS = (
    _Fault("coverage_unwarned", 0.583, 0.783, ("coverage", "coverage_unwarned")),
    _Fault("clipped_bias_ratio", -0.05, 0.05, ("bias", "bias_ratio", "clipped_bias_ratio")),
    _Fault("gross_error_rate", 0, 1e-4, ("gross_error_rate",)),
    _Fault("failure_rate", 0, 0.05, ("failure_rate",)),
)


@dataclass(frozen=True, kw_only=True)
class Remark:
    """One method's fault, with its figure where it is worst."""

    method: str
    metric: str
    value: float
    error: float
    #: The coordinates of the worst cell.
    worst: dict[str, Any] | None
    judgement: Judgement = field(metadata=UNLISTED)


def remarks_of(
    claims: Claims, results: Sequence[ClaimResult], stats: CellMetrics
) -> tuple[Remark, ...]:
    """Each method's faults, in the cells that have a pulse and no check on that fault."""
    judged = [(claim, x) for (_, claim), x in zip(claims.each_claim(), results, strict=True)]
    return tuple(
        remark
        for index in range(len(stats.methods))
        for fault in _FAULTS
        for remark in _remark(fault, stats, index, _unasked(fault, judged, stats, index))
    )


def _unasked(
    fault: _Fault, judged: list[tuple[Claim, ClaimResult]], stats: CellMetrics, method: int
) -> Mask:
    cells = ~stats.skipped & stats.cells.has_pulse
    for claim, result in judged:
        is_asked = claim.kind == "check" and claim.metric_name in fault.asked_by
        if is_asked and method in claim.methods_judged(stats.methods):
            cells[list(result.need.judged)] = False
    return cells


def _remark(fault: _Fault, stats: CellMetrics, method: int, cells: Mask) -> Iterator[Remark]:
    figures = stats.metrics[fault.metric].take((slice(None), method))
    if fault.metric == "failure_rate":
        # "Not detected" is a valid answer, and no failure.
        missed = stats.statuses[:, method, Status.NOT_DETECTED] / stats.finished[:, method]
        figures = binomial((figures.value - missed).clip(0), figures.trials)
    # A method that never gives a result has one fault, and not one for each figure.
    cells = cells & ((stats.statuses[:, method, Status.OK] > 0) | (fault.metric == "failure_rate"))
    evidence = CellEvidence(stats.cells, figures, METRICS[fault.metric].scale).take(cells)
    found = judge(evidence, fault.low, fault.high, len(_FAULTS) * len(stats.methods))
    if found.verdict is Verdict.FAILS:
        figure = found.cause.figure if found.cause else found.mean
        yield Remark(
            method=stats.methods[method],
            metric=fault.metric,
            value=figure.value,
            error=figure.error,
            worst=found.worst_cell,
            judgement=found,
        )
