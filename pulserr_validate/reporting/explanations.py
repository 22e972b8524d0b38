"""Why each verdict is what it is. The terminal, the page and the notebook all show these words."""

import math
from collections import Counter
from collections.abc import Iterable, Iterator

from pulserr_validate._util.wording import counted, crashed_or_timed_out, listed
from pulserr_validate.analyse.remarks import Remark
from pulserr_validate.claims.fits import FitResult, Obstacle
from pulserr_validate.claims.power_laws import PowerLawResult
from pulserr_validate.claims.results import CheckResult, ClaimResult, Missing
from pulserr_validate.judge import FEWEST_REALISATIONS, Judgement, Verdict
from pulserr_validate.judge.risks import FOR_A_MOMENT
from pulserr_validate.judge.verdicts import Reason, Unusable, Witness
from pulserr_validate.metrics.cells import cell_at
from pulserr_validate.metrics.notation import Measured, Notation
from pulserr_validate.metrics.table import METRICS
from pulserr_validate.reporting.verdicts import tallied

_FIXED = {
    Reason.NO_CELLS: "No cell is selected.",
    Reason.MANY_BEYOND: "No one cell is clearly outside the bounds, but too many lie beyond them.",
    Reason.MEAN_NEAR: "The mean of the cells is not clearly within the bounds.",
    Reason.SPREAD: (
        "The cells differ by more than their noise, and some may lie outside the bounds."
    ),
}
_OF_ONE_CELL = {
    Reason.EVERY_CELL_WITHIN: "That lies clearly within the bounds.",
    Reason.CELLS_OUTSIDE: "That lies clearly outside the bounds.",
    Reason.CELLS_NEAR: "That is too near a bound to tell.",
}

_OBSTACLES = {
    Obstacle.TOO_FEW_CELLS: "Fewer cells can be fitted than the law has parameters.",
    Obstacle.NO_BEST_FIT: "No best fit was found from these starting values: try others.",
    Obstacle.DEGENERATE: (
        "These cells cannot tell the parameters apart: fix one, vary more keys, or start elsewhere."
    ),
}
_FAULTS = {
    "coverage_unwarned": "its 1σ error bar covers {}",
    "clipped_bias_ratio": "its bias is {} times its scatter",
    "gross_error_rate": "{} of its results are over 5σ off",
    "failure_rate": "{} of its calls fail",
}


def explanation(result: ClaimResult | Remark) -> str:
    """The evidence for a verdict, what it leaves out, and what would decide it."""
    if isinstance(result, Remark):
        return _remark(result)
    if isinstance(result, FitResult) and not result.verdict:
        return fit_finding(result)
    if isinstance(result, FitResult) and result.obstacle:
        forecast = _forecast(result) if result.realisations_needed else ()
        return " ".join([fit_finding(result), *forecast])
    evidence: Iterable[str] = _evidence(result)
    if result.caveats.is_withheld or result.caveats.is_not_given:
        evidence = (
            [] if result.lacks_results else ["So far it lies within the bounds.", result.note]
        )
    return " ".join(filter(None, [*evidence, *_caveats(result)]))


def fit_finding(fit: FitResult) -> str:
    """A fit's parameters, how well the law then follows its cells, and what it has missed."""
    words = [_OBSTACLES[fit.obstacle]] if fit.obstacle else list(_fitted(fit))
    if fit.cells_left_out:
        words.append(
            f"Cells left out, without a value or with under {FEWEST_REALISATIONS} results to fit:"
            f" {fit.cells_left_out:,}."
        )
    if fit.caveats.missing and not fit.verdict:
        words.append(next(_missing(fit.caveats.missing)))
    return " ".join(filter(None, words))


def _fitted(fit: FitResult) -> Iterator[str]:
    values = listed([f"{name} = {value}" for name, value in fit.parameters.items()])
    if not fit.dof:
        yield f"{values}. With as many parameters as cells, nothing tests the law."
        return
    yield f"{values}, with χ² = {fit.chi2:,.1f} for {counted(fit.dof, 'degree')} of freedom."
    if fit.widening > 1:
        largest = fit.residual_notation.measured(fit.largest_residual)
        yield (
            f"That is more than noise, so the errors are widened {fit.widening:.2g} times."
            f" The largest residual is {largest}."
        )
    if fit.missed:
        together = " together" * (len(fit.missed) > 1)
        yield f"The law misses a dependence on {listed(list(fit.missed))}{together}."
    else:
        yield "No key or pair of keys stands out in the residuals."


def _remark(remark: Remark) -> str:
    """A clause, of which the method is the subject."""
    found, notation = remark.judgement, Notation.of(METRICS[remark.metric])
    words = _FAULTS[remark.metric].format(notation.measured(Measured(remark.value, remark.error)))
    if found.cells == 1 and not (found.worst and found.worst.place):
        return words
    if not found.cause:
        return f"{words} on average over {found.cells:,} cells"
    place = f"with {found.cause.place}" if found.cause.is_regime else f"at {found.cause.place}"
    return f"{words} {place}" + f" (the worst of {found.outside:,} cells)" * (found.outside > 1)


def _evidence(result: ClaimResult) -> Iterator[str]:
    if isinstance(result, PowerLawResult):
        yield from _of_a_power_law(result)
    elif isinstance(result, CheckResult) and result.quoted_part is not None:
        yield f"That is the worst of {len(result.parts)} parts." * (len(result.parts) > 1)
        yield from _of_cells(result.parts[result.quoted_part], result.notation)
    elif isinstance(result, CheckResult):
        yield from _of_rows(result)
    yield result.note
    if isinstance(result, FitResult):
        yield "Half of the realisations fitted the law, and the other half judged it."


def _of_a_power_law(result: PowerLawResult) -> Iterator[str]:
    alike = {name: x for name, x in result.parts.items() if x.verdict is result.verdict}
    first = next(iter(alike.values()))
    if result.verdict is Verdict.HOLDS:
        yield f"{'Each' if len(alike) > 1 else 'That'} lies clearly within its bounds."
    elif first.reason is Reason.DEGENERATE:
        yield f"The selected cells do not vary {', '.join(result.exponents)} independently."
    elif first.reason in (Reason.NO_CELLS, Reason.UNUSABLE):
        yield _why(first, result.notation)
    else:
        lead = "Clearly wrong" if result.verdict is Verdict.FAILS else "Too near to tell"
        for name, part in alike.items():
            nearness = result.notation.nearness(part.mean, part.bounds.low, part.bounds.high)
            yield f"{lead}: {name} {nearness}."


def _of_rows(result: CheckResult) -> Iterator[str]:
    counts = Counter[str](part.verdict for part in result.parts.values())
    yield f"Of {counted(len(result.parts), result.part_noun)}, {listed(tallied(counts))}."
    if result.verdict is not Verdict.INCONCLUSIVE or not counts[Verdict.INCONCLUSIVE]:
        return
    part, notation = result.parts[result.deciding_part], result.notation
    yield f"Most in doubt is {result.deciding_part}."
    if not part.one_is_enough:
        yield from _of_cells(part, notation)
    elif part.worst and math.isfinite((best := part.worst.figure).value):
        nearness = notation.nearness(best, part.bounds.low, part.bounds.high)
        yield f"Its best cell, with {notation.measured(best)}, {nearness}."


def _of_cells(part: Judgement, notation: Notation) -> Iterator[str]:
    yield _why(part, notation)
    if near := part.undecided:
        nearness = notation.nearness(near.figure, part.bounds.low, part.bounds.high)
        subject = f"With {notation.measured(near.figure)}, {_named(near)}"
        yield f"{'It' if part.cells == 1 else subject} {nearness}."
    elif part.worst and part.cells > 1 and part.worst != part.cause:
        place = "Farthest out" if part.beyond > 0 else "Nearest a bound"
        yield f"{place} is {_with_figure(part.worst, notation)}."
    if part.leaning and not (part.cause and part.cause.is_regime):
        regime, beyond, cells = part.leaning
        yield (
            f"{beyond} of the {cells} cells with {regime.place} lean the same way, with a mean of"
            f" {notation.measured(regime.figure)}."
        )


def _why(part: Judgement, notation: Notation) -> str:
    reason, cells, within, outside = part.reason, part.cells, part.within, part.outside
    if words := _FIXED.get(reason) or (_OF_ONE_CELL.get(reason) if cells == 1 else None):
        return words
    cause = _with_figure(part.cause, notation) if part.cause else ""
    of_mean = f"The mean of {cells} cells lies clearly outside the bounds."
    match reason:
        case Reason.EVERY_CELL_WITHIN:
            return f"Each of the {cells} cells lies clearly within the bounds."
        case Reason.MEAN_WITHIN:
            return (
                f"The mean of {cells} cells lies clearly within the bounds, and no cell or group of"
                " cells stands out beyond them."
            )
        case Reason.REST_WITHIN:
            return (
                f"{within} of {cells} cells {'lies' if within == 1 else 'lie'} clearly within the"
                " bounds, and so does the mean of the others."
            )
        case Reason.CELLS_OUTSIDE if outside == 1:
            return f"One cell of {cells} lies clearly outside the bounds: {cause}."
        case Reason.CELLS_OUTSIDE:
            some = f"{outside} of {cells} cells lie"
            some = f"Each of the {cells} cells lies" if outside == cells else some
            return f"{some} clearly outside the bounds; the farthest is {cause}."
        case Reason.REGIME_OUTSIDE:
            return f"{of_mean} " * part.is_mean_outside + f"Farthest outside the bounds is {cause}."
        case Reason.MEAN_OUTSIDE:
            return of_mean
        case Reason.CELLS_NEAR:
            return f"{_some(cells - within, cells, 'is', 'are')} too near a bound to tell."
        case Reason.STANDS_OUT if part.cause:
            return (
                f"With {notation.measured(part.cause.figure)}, {_named(part.cause)} stands out, and"
                " may lie outside the bounds."
            )
    return _unusable(part.unusable)


def _unusable(cells: Unusable) -> str:
    problems = (
        (cells.few, f"fewer than {FEWEST_REALISATIONS} independent results to judge by"),
        (
            cells.undefined,
            "no value, as where the law is infinite; leave such cells out with where",
        ),
    )
    return " ".join(f"{_some(n, cells.cells, 'has', 'have')} {what}." for n, what in problems if n)


def _some(count: int, cells: int, singular: str, plural: str) -> str:
    if count == cells:
        return f"Every cell {singular}"
    return f"{count} of {cells} cells {plural if count > 1 else singular}"


def _named(witness: Witness) -> str:
    return (
        f"the group of cells with {witness.place}" if witness.is_regime else cell_at(witness.place)
    )


def _with_figure(witness: Witness, notation: Notation) -> str:
    return f"{_named(witness)}, with {notation.measured(witness.figure)}"


def _caveats(result: ClaimResult) -> Iterator[str]:
    caveats = result.caveats
    if caveats.is_not_given:
        yield "It is not judged: the method does not give what this needs, such as an error bar."
    elif caveats.is_empty:
        yield "There are no results to judge it by."
    if cells := result.controlled_cells:
        where = f" in {counted(cells, 'cell')}" * (result.cells > 1)
        yield f"A control on the same photons sharpens this figure{where}, but not the tables."
    if caveats.missing:
        yield from _missing(caveats.missing)
    if share := result.outliers_not_excluded:
        yield from _outliers(result, f"1 in {float(f'{1 / share:.2g}'):,.0f}")
    if result.verdict is Verdict.INCONCLUSIVE and not caveats.is_not_given:
        yield from _forecast(result)


def _outliers(result: ClaimResult, share: str) -> Iterator[str]:
    yield f"Outliers rarer than {share} are not excluded, and could move this figure."
    if result.caveats.awaits_outliers:
        yield (
            f"It can hold only from {FOR_A_MOMENT:,} results in each cell, when 1 in 1,000 would"
            " have shown. A share, a median or a clipped mean needs fewer."
        )


def _missing(missing: Missing) -> Iterator[str]:
    which = "without a result, which this figure leaves out"
    if missing.did_not_run:
        broken = missing.crashes + missing.timeouts
        causes = [crashed_or_timed_out(missing.crashes, missing.timeouts)] * bool(broken)
        which = "that " + " or ".join(causes + ["were not searched"] * (missing.number > broken))
    yield (
        f"Realisations {which}: {missing.number:,} of {missing.of:,}, and"
        f" {100 * missing.worst:.3g}% in the worst cell."
    )
    yield "The rest cannot speak for so many." * missing.outweigh
    yield "It can hold only once they are clearly under 10% of each cell." * missing.may_outweigh


def _forecast(result: ClaimResult) -> Iterator[str]:
    if result.caveats.segments:
        most, more_helps = result.caveats.segments
        holds = f"holds only about {most:,.0f} independent segments of this length"
        if more_helps:
            yield f"More realisations would help, but may not decide it: the observation {holds}."
        else:
            yield f"The observation is too short for more realisations to help: it {holds}."
            yield "Add data, or try shorter segments."
    elif needed := result.realisations_needed:
        yield f"About {needed:,} realisations in each cell would decide it."
        if cap := result.caveats.cap:
            yield f"It stopped at max_realisations = {cap:,}."
    else:
        yield "No number of realisations is likely to decide it."
