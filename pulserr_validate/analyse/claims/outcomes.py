"""A claim and its judgements, put into words as a result."""

import math
from collections.abc import Mapping
from typing import Any

from pulserr_validate.analyse.claims.evidence import CellEvidence
from pulserr_validate.analyse.claims.risks import FALSE_FAILURE
from pulserr_validate.analyse.claims.verdicts import (
    NO_CELLS,
    Judgement,
    combined,
    judge,
)
from pulserr_validate.analyse.results import Basis, CheckResult, Measured, Need, Verdict
from pulserr_validate.suite.claims import Bounded, Claim, Claims, FalseAlarm, PublishedTable


def echoed(claim: Claim) -> dict[str, Any]:
    """What a result repeats of its claim."""
    keys = {"name", "expect", "method", "where", "reason", "place", "quoted"}
    return claim.model_dump(include=keys) | {"kind": Claims.kind_of(claim)}


def bounds_text(claim: Bounded) -> str:
    if claim.tolerance is not None:
        return f"{claim.centre:g} ± {claim.tolerance:g}"
    if claim.at_most is None:
        return f"at least {claim.at_least:g}"
    if claim.at_least is None:
        return f"at most {claim.at_most:g}"
    return f"{claim.at_least:g} to {claim.at_most:g}"


def bounded_result(
    claim: Bounded,
    parts: Mapping[str, CellEvidence],
    *,
    metric: str,
    subject: str,
    cells: int,
    note: str = "",
) -> CheckResult:
    """The result of a claim that all its parts lie within its bounds. It quotes the worst part."""
    low, high = claim.bounds
    # The parts share the claim's chance of a false failure.
    judged = {
        key: judge(each, low, high, FALSE_FAILURE / len(parts)) for key, each in parts.items()
    }
    verdict = combined([each.verdict for each in judged.values()])
    name, worst = max(
        (item for item in judged.items() if item[1].verdict is verdict),
        key=lambda item: _excess(item[1].mean.value, low, high),
        default=("", Judgement(verdict, Measured(), NO_CELLS)),
    )
    measured = f"mean {worst.mean}, worst {worst.worst}" if worst.worst else str(worst.mean)
    several = len(judged) > 1
    lead = f"Of {len(judged)} parts, the worst is {name}." if several else ""
    rows = [
        {"part": part, "measured": each.mean, "verdict": each.verdict}
        for part, each in judged.items()
    ]
    return CheckResult(
        **echoed(claim),
        metric=metric,
        verdict=verdict,
        claimed=f"{subject} is {bounds_text(claim)}",
        measured=f"{measured} ({name})" if several else measured,
        explanation=" ".join(filter(None, (lead, worst.explanation, note))),
        cells=cells,
        value=worst.mean.value,
        error=worst.mean.error,
        low=low,
        high=high,
        rows=tuple(rows) if several else (),
        **grounds(list(judged.values())),
    )


def grounds(parts: list[Judgement]) -> dict[str, Any]:
    """The `basis`, the `worst` cell and the `need` of a claim that has these parts."""
    verdict, basis = combined([part.verdict for part in parts]), None
    if verdict is Verdict.HOLDS:
        basis = Basis.MEAN if any(part.basis is Basis.MEAN for part in parts) else Basis.EVERY_CELL
    alike = [part for part in parts if part.verdict is verdict]
    worst = max(alike, key=lambda part: part.beyond).worst_cell if alike else None
    return {"basis": basis, "worst": worst, "need": Need.of_all(part.need for part in parts)}


def rows_result(
    claim: PublishedTable | FalseAlarm, rows: list[dict[str, Any]], things: str, **own: Any
) -> CheckResult:
    """The result of a claim that each of its rows, with its own verdict, matches a known value."""
    verdicts = [row["verdict"] for row in rows]
    words = {
        Verdict.HOLDS: ("holds", "hold"),
        Verdict.FAILS: ("fails", "fail"),
        Verdict.INCONCLUSIVE: ("is inconclusive", "are inconclusive"),
    }
    counts = [f"{n} {forms[n > 1]}" for v, forms in words.items() if (n := verdicts.count(v))]
    return CheckResult(
        **echoed(claim),
        verdict=combined(verdicts),
        explanation=f"Of {len(verdicts)} {things}, {', '.join(counts)}.",
        low=1 - claim.tolerance,
        high=1 + claim.tolerance,
        rows=tuple(rows),
        **own,
    )


def _excess(value: float, low: float, high: float) -> float:
    return max(low - value, value - high) if math.isfinite(value) else -math.inf
