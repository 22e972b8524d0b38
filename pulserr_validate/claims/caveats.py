"""The caveats of every verdict: what it lacks, and what would decide it.

A claim lacks results if it has no figure at all; if in some cell clearly over 10% of the calls did
not run; or if it does not fail and in some cell its metric leaves out clearly over 10%. Where any
are missing, it holds only once they are shown to be under 10%. A claim on `failure_rate` is exempt.

No sample bounds a moment without an assumption on the tails (Bahadur & Savage 1956, Ann. Math.
Stat. 27, 1115). So a staged run goes on until rare outliers would have shown.
"""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from pulserr_validate._util.arrays import Integers
from pulserr_validate.claims.base import Claim
from pulserr_validate.claims.results import (
    Caveats,
    CheckResult,
    ClaimInterval,
    ClaimResult,
    Missing,
)
from pulserr_validate.experiment.stages import SETTLED
from pulserr_validate.judge import FEWEST_REALISATIONS, Bounds, CellEvidence, Risks, Verdict, judge
from pulserr_validate.judge.risks import FOR_A_MOMENT, rarest_excluded
from pulserr_validate.judge.verdicts import Need
from pulserr_validate.metrics.cell_metrics import CellMetrics
from pulserr_validate.metrics.samples import MOST_FAILURES
from pulserr_validate.metrics.statistics import Scale, binomial
from pulserr_validate.recover.estimate import CRASHES, DID_NOT_RUN, TIMEOUTS, Status

#: A claim that needs more realisations than this in each cell lies on its bound.
_OUT_OF_REACH = 10**8
#: The forecast for an undecided claim is never less than this many times its realisations.
_LEAST_GROWTH = 1.5


def result_of(claim: Claim, stats: CellMetrics) -> ClaimResult:
    """A claim's result, withheld if its evidence cannot bear it, with what would decide it."""
    result = claim.judged(stats)
    cells = np.array(sorted(result.need.judged), dtype=int)
    if result.verdict is not Verdict.INCONCLUSIVE:
        result = replace(result, need=Need(result.need.judged))
    if claim.takes_control:
        controlled = stats.controlled_in(claim.metric_name, result.method)
        result = replace(result, controlled_cells=len(result.need.judged & controlled.keys()))
    if claim.metric_name and not claim.definition.repeats:
        result = replace(result, need=Need(result.need.judged))
    result = _allowing_for_failures(result, claim, stats, cells)
    if _is_not_given(claim, stats, cells):
        result = _lacking(replace(result, caveats=Caveats(is_empty=True, is_not_given=True)))
    if not result.lacks_results and _is_empty(result, stats, cells):
        result = _lacking(replace(result, caveats=Caveats(is_empty=True)))
    if claim.is_on_a_moment and not result.lacks_results:
        result = _allowing_for_outliers(result, claim, stats, cells)
    if result.verdict is not Verdict.INCONCLUSIVE:
        return result
    result = replace(result, interval=_interval(result))
    if segments := _too_few_segments(result.need, stats):
        return _with(result, segments=segments)
    if stats.cells.is_staged and stats.cube.attrs.get(SETTLED):
        result = _with(result, cap=stats.cube.attrs["max_realisations"])
    return replace(result, realisations_needed=_realisations_needed(result.need, stats))


def _interval(result: ClaimResult) -> ClaimInterval | None:
    name, (factor, unit) = result.deciding_part, result.notation
    found = result.parts[name].deciding if result.parts else None
    if result.lacks_results or not (found and math.isfinite(found.high - found.low)):
        return None
    return ClaimInterval(
        of=result.subject_of(name),
        unit=unit,
        value=factor * found.value,
        low=factor * found.low,
        high=factor * found.high,
        at=found.place,
        cells=found.cells,
        lowest=factor * found.lowest,
        highest=factor * found.highest,
    )


def _with(result: ClaimResult, **caveats: Any) -> ClaimResult:
    return replace(result, caveats=result.caveats._replace(**caveats))


def _withheld(result: ClaimResult, need: Need) -> ClaimResult:
    """The result of a claim that cannot hold until that need is met."""
    if result.verdict is Verdict.FAILS:
        return result
    result = replace(result, need=Need.of_all([result.need, need]))
    if result.verdict is Verdict.HOLDS:
        result = _with(replace(result, verdict=Verdict.INCONCLUSIVE), is_withheld=True)
    return replace(result, basis=None) if isinstance(result, CheckResult) else result


def _lacking(result: ClaimResult) -> ClaimResult:
    return replace(_withheld(result, Need()), lacks_results=True, need=Need(result.need.judged))


def _allowing_for_failures(
    result: ClaimResult, claim: Claim, stats: CellMetrics, cells: Integers
) -> ClaimResult:
    methods = claim.methods_judged(stats.methods)
    if not methods or claim.metric_name == "failure_rate" or not cells.size:
        return result
    place = np.ix_(cells, np.array(methods))
    statuses, finished = stats.statuses[place], stats.finished[place]
    did_not_run = statuses[..., DID_NOT_RUN].sum(axis=-1)
    absent = did_not_run if claim.counts_failures else finished - statuses[..., Status.OK]
    if not absent.any():
        return result
    shares = binomial(absent / finished, finished)
    worst = float(np.nanmax(shares.value))
    broken, timeouts = (int(statuses[..., kind].sum()) for kind in (CRASHES, TIMEOUTS))
    counts = int(absent.sum()), int(finished.sum())
    missing = Missing(*counts, worst, claim.counts_failures, broken - timeouts, timeouts)
    # A lost peak counts as worse than any found, so only calls that did not run undo a failure.
    harmful = did_not_run if result.verdict is Verdict.FAILS else absent
    bounds, risks = Bounds(Scale.SHARE, high=MOST_FAILURES), Risks.at_each_of(stats.cells.looks)
    p_values = bounds.p_above(binomial(harmful / finished, finished)) * finished.size
    if (p_values < risks.failure).any() or harmful.sum() == finished.sum():
        outweigh = bool((absent < finished).any())
        return _lacking(_with(result, missing=missing._replace(outweigh=outweigh)))
    most = shares.take((np.arange(len(cells)), np.nan_to_num(shares.value).argmax(axis=1)))
    evidence = CellEvidence(stats.cells.take(cells), most, Scale.SHARE)
    few = judge(evidence, 0, MOST_FAILURES)
    if few.verdict is not Verdict.HOLDS and result.verdict is not Verdict.FAILS:
        result, missing = _withheld(result, few.need), missing._replace(may_outweigh=True)
    return _with(result, missing=missing)


def _allowing_for_outliers(
    result: ClaimResult, claim: Claim, stats: CellMetrics, cells: Integers
) -> ClaimResult:
    counts = stats.finished[cells, 0]
    if claim.metric_name:
        place = np.ix_(cells, np.array(claim.methods_judged(stats.methods)))
        counts = np.nan_to_num(stats.metrics[claim.metric_name].trials[place]).min(axis=1)
    counts = counts * claim.share_judged
    if not counts.size or counts.min() < FEWEST_REALISATIONS:
        return result
    short = counts < FOR_A_MOMENT
    if stats.cells.is_staged and short.any() and result.verdict is not Verdict.FAILS:
        # Those without a result do not count, so a cell may need more than that many.
        wanted = FOR_A_MOMENT * (stats.finished[cells, 0] / counts).max()
        longest = stats.finished[sorted({*result.need.open, *cells[short]}), 0].max()
        need = Need(result.need.judged, frozenset(cells[short].tolist()), wanted / longest)
        result = _with(_withheld(result, need), awaits_outliers=True)
    return replace(result, outliers_not_excluded=1 / rarest_excluded(float(counts.min())))


def _is_empty(result: ClaimResult, stats: CellMetrics, cells: Integers) -> bool:
    """Whether there is no figure, and not merely for want of a few more realisations."""
    finished = stats.finished[cells, 0]
    if not finished.any():
        return True
    no_figure = all(math.isnan(part.mean.value) for part in result.parts.values())
    return no_figure and finished.min() >= FEWEST_REALISATIONS and not result.need.open


def _is_not_given(claim: Claim, stats: CellMetrics, cells: Integers) -> bool:
    """Whether some method has many results, of which its metric can use none."""
    if not (claim.metric_name and claim.definition.repeats and cells.size):
        return False
    place = np.ix_(cells, np.array(claim.methods_judged(stats.methods), dtype=int))
    results, used = stats.statuses[place][..., Status.OK], stats.metrics[claim.metric_name].trials
    is_unused = (results >= FEWEST_REALISATIONS) & (used[place] == 0)
    return bool((is_unused | (results == 0)).all(axis=0)[is_unused.any(axis=0)].any())


def _too_few_segments(need: Need, stats: CellMetrics) -> tuple[float, bool] | None:
    """As `Caveats.segments`."""
    values = stats.cells.values
    for cell in sorted(need.open) if "most_effective_realisations" in values else ():
        most, have = (values[f"{each}effective_realisations"][cell] for each in ("most_", ""))
        more_helps = most >= max(_LEAST_GROWTH * have, FEWEST_REALISATIONS)
        if not more_helps or most < need.factor * have:
            return float(most), bool(more_helps)
    return None


def _realisations_needed(need: Need, stats: CellMetrics) -> int | None:
    if not need.open:
        return None
    needed = max(need.factor, _LEAST_GROWTH) * max(stats.finished[sorted(need.open), 0].max(), 1)
    return int(float(f"{needed:.2g}")) if needed < _OUT_OF_REACH else None
