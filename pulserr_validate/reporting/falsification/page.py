"""The page that shows a search: its findings, where it looked, and how to repeat a failure."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from pulserr_validate._util.wording import counted, listed
from pulserr_validate.metrics.notation import Measured
from pulserr_validate.probe.counterexample import FILE
from pulserr_validate.probe.region import Axis, RangeAxis
from pulserr_validate.probe.ruled_out import CONFIDENCE
from pulserr_validate.probe.shrinking import Shrunk
from pulserr_validate.reporting.blocks import (
    Badge,
    Block,
    ClaimVerdict,
    Code,
    Document,
    Download,
    Entry,
    Paragraph,
    PrintedLaw,
    Section,
    Table,
)
from pulserr_validate.reporting.falsification import maps, words
from pulserr_validate.reporting.falsification.findings import (
    SearchedCheck,
    SearchedSuite,
    exact,
    place_text,
    value_of,
)
from pulserr_validate.reporting.opening import COVERAGE
from pulserr_validate.reporting.registry import rendered
from pulserr_validate.reporting.text import number, percent
from pulserr_validate.reporting.verdicts import Claim, Summary


def search_document(
    findings: SearchedSuite, summary: Summary, suite_text: str | None, formats: Sequence[str]
) -> Document:
    """The report, with its plots in those formats. Call it inside `style.styled`."""
    claims = [ClaimVerdict(_badge(x), x["name"], words.details(x)) for x in words.in_order(summary)]
    sections = [Section("findings", "Findings", claims)]
    if suite_text:
        how = "In this folder, this command simulates the same realisations again, and fails:"
        blocks: list[Block] = [Paragraph(how), Code(f"pulserr run {FILE}")]
        if any(
            x.fingerprint and ":" not in (x.unlabelled or x.name)
            for x in findings.simulation.methods
        ):
            note = "A function that was passed in Python must be named there as file.py:function."
            blocks.append(Paragraph(note))
        blocks.append(Code(suite_text.strip(), summary=FILE))
        sections.append(Section("repeat", "How to repeat it", blocks))
    for index, finding in enumerate(findings.each, 1):
        if len(finding.search.survey):
            name = f"check-{index}"
            sections.append(Section(name, finding.check.name, [*_one(finding, name, formats)]))
    sections.append(Section("region", "What was searched", list(_region(findings))))
    return Document(
        title=summary["title"],
        question="Is there a source, anywhere in this suite's ranges, for which a check fails?",
        background=_background(findings),
        headline=words.headline(summary),
        tone="inconclusive" if summary["ok"] else "fails",
        description=findings.suite.description,
        facts=[summary["suite"], "a search for counter-examples", f"seed {summary['seed']}"],
        sections=sections,
    )


def _background(findings: SearchedSuite) -> list[PrintedLaw | Paragraph]:
    terms = Paragraph(f"A realisation is one simulation of a source's photons. {COVERAGE}")
    has_law = any(method.name == "aw" for method in findings.simulation.methods)
    return [PrintedLaw(), terms] if has_law else [terms]


def _badge(claim: Claim) -> Badge:
    expect = claim["expect"] if claim["searched"] else None
    return Badge(claim["verdict"], expect, words=words.outcome(claim))


def _one(finding: SearchedCheck, name: str, formats: Sequence[str]) -> Iterator[Block]:
    yield from (rendered(plot, formats) for plot in maps.plots(finding, name))
    if (shrunk := finding.search.shrunk) and shrunk.steps:
        yield _steps(finding, shrunk, name)
    if finding.limits:
        yield Table(
            f"{name}-ruled-out",
            f"What is ruled out, each figure with {CONFIDENCE:.0%} confidence. It holds for a"
            " failing part of any shape, and is cautious: the search finds milder failures too.",
            ("Part of the region", f"{finding.check.metric} as low as", "or as high as"),
            [
                (
                    f"{percent(share)} or more" if share else "any point",
                    *(None if x is None else finding.notation.exact(x) for x in ends),
                )
                for share, *ends in finding.limits
            ],
        )
    survey = finding.search.survey
    figures, columns = survey.pooled(), survey.region.columns(survey.places)
    keys = {
        axis.name: np.array([value_of(axis, value) for value in column.tolist()], object)
        for axis, column in zip(finding.axes, columns, strict=True)
    }
    yield Download(
        f"{name}-points",
        f"The {counted(len(survey), 'point')} of the search, with their figures:",
        keys | {"realisations": np.array([survey.spent[place] for place in survey.places])},
        {finding.check.metric: figures.value, f"{finding.check.metric} error": figures.error},
    )


def _steps(finding: SearchedCheck, shrunk: Shrunk, name: str) -> Table:
    found = finding.search.found
    assert found

    def written(figure: Any) -> Measured:
        return finding.notation.entry(figure.value[0], figure.error[0])

    first = f"found at {place_text(finding.axes, found.place)}"
    rows: list[Sequence[Entry]] = [(first, written(found.figure), "confirmed")]
    for step in shrunk.steps:
        axis = finding.axes[step.axis]
        change = f"{axis.name} = {exact(value_of(axis, step.value))}"
        kind = "plain" if step.is_plain else "rounder"
        rows.append((f"{change} ({kind})", step.figure and written(step.figure), step.outcome))
    if shrunk.failure is not found:
        last = f"ends at {place_text(finding.axes, shrunk.failure.place)}"
        rows.append((last, written(shrunk.failure.figure), "confirmed"))
    caption = "How the counter-example was shrunk. A change was kept if the check still failed."
    return Table(f"{name}-shrinking", caption, ("Step", finding.check.metric, "Outcome"), rows)


def _region(findings: SearchedSuite) -> Iterator[Block]:
    suite, searched = findings.suite, findings.searched
    if axes := searched.region.axes:
        rows = [(axis.name, _values(axis), exact(value_of(axis, axis.plain))) for axis in axes]
        kept = f" Points count only if {suite.grid.keep}." if suite.grid.keep else ""
        yield Table("region", f"The region.{kept}", ("Key", "Values", "Plain value"), rows)
    if refused := findings.simulation.refused:
        place, reason = refused[0], findings.simulation.refusal
        yield Paragraph(
            f"{counted(len(refused), 'point')} could not be simulated, so nothing is known of"
            f" that part of the region. The first was at {place_text(axes, place)}: {reason}."
        )
    spent = listed([f"{count:,} on {purpose}" for purpose, count in searched.spent.items()])
    yield Paragraph(
        f"Of a budget of {searched.budget:,} realisations, it spent {spent}. The same suite, seed"
        " and budget give the same result on any number of workers."
    )


def _values(axis: Axis) -> str:
    if not isinstance(axis, RangeAxis):
        return "; ".join(map(number, axis.labels))
    kind = "whole numbers " * axis.whole
    return f"{kind}from {exact(axis.low)} to {exact(axis.high)}{', in the logarithm' * axis.log}"
