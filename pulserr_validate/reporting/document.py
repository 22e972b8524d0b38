"""Reports as documents that any format can show."""

from collections.abc import Sequence

from pulserr_validate._util.spread import Spread, here
from pulserr_validate._util.wording import counted, listed
from pulserr_validate.reporting import registry, verdicts
from pulserr_validate.reporting.advice import Advice
from pulserr_validate.reporting.blocks import ClaimVerdict, Document, Section
from pulserr_validate.reporting.claims import claims_section, named_claims, verdicts_of
from pulserr_validate.reporting.opening import Topic
from pulserr_validate.reporting.repeat import repeat_section
from pulserr_validate.reporting.run import Run
from pulserr_validate.reporting.verdicts import Summary


def run_document(
    run: Run, summary: Summary, formats: Sequence[str], spread: Spread = here
) -> Document:
    """The report of one run, with its plots in those of `images.FORMATS`."""
    drawn = {section.name: section for section in registry.sections(run, formats, spread)}
    figures = {name: drawn.pop(name) for name in named_claims(run) if name in drawn}
    claims = verdicts_of(run, summary, figures)
    broken = any(section.broken for section in figures.values())
    sections = [claims_section(claims, broken)] if claims else []
    sections += [*drawn.values(), repeat_section(run)]
    facts = [
        counted(summary["cells"], "cell"),
        _realisations(run),
        counted(len(run.methods), "method"),
    ]
    topic, description = Topic.of(run), run.suite.get("description", "")
    if board := run.analysis.scoreboard:
        # The scoreboard replaces the remarks, and has the description at its end.
        topic.scoreboard, description = list(Advice(run, board).opening()), ""
        summary = {**summary, "remarks": []}
    return document(summary, topic, description, facts, sections, claims)


def document(
    summary: Summary,
    topic: Topic,
    description: str,
    facts: list[str],
    sections: list[Section],
    claims: Sequence[ClaimVerdict] = (),
) -> Document:
    """Those sections, under the title, the question and its answer."""
    headline = verdicts.headline(summary, names_surprises=not claims)
    # That the run is partial, or its measurement flagged, comes before even the answer.
    first = summary["partial"] + ("flagged" in summary)
    headline[first:first] = topic.answers()
    if broken := [f"“{section.title}”" for section in sections if section.broken]:
        headline.append(f"An error left {listed(broken)} incomplete. No verdict is affected.")
    return Document(
        title=summary["title"] or summary["suite"],
        question=topic.question,
        background=topic.background(summary["cells"]),
        headline=headline,
        tone=verdicts.tone(summary),
        overview=claims,
        description=description,
        facts=[summary["suite"], *facts],
        sections=sections,
    )


def _realisations(run: Run) -> str:
    if "realisations_used" not in run.cube:
        return counted(run.cube.sizes["realisation"], "realisation")
    used = run.cube["realisations_used"].values
    fewest, most = used[used > 0].min(), used.max()
    return f"{fewest:,} to " * bool(fewest < most) + counted(most, "realisation") + " in stages"
