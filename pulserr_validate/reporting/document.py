"""The report of one run, as a document that any format can show."""

from collections.abc import Sequence

from pulserr_validate._util.wording import counted, listed
from pulserr_validate.reporting import registry, verdicts
from pulserr_validate.reporting.blocks import Document, Section
from pulserr_validate.reporting.repeat import repeat_section
from pulserr_validate.reporting.run import Run
from pulserr_validate.reporting.verdicts import Summary


def run_document(run: Run, summary: Summary, formats: Sequence[str]) -> Document:
    """With its plots in those of `images.FORMATS`."""
    findings, drawn = verdicts.findings(summary), registry.sections(run, formats)
    headline = verdicts.headline(summary)
    if broken := [f"“{section.title}”" for section in drawn if section.broken]:
        headline.append(f"An error left {listed(broken)} incomplete. No verdict is affected.")
    return Document(
        title=summary["title"] or summary["suite"],
        headline=headline,
        tone=verdicts.tone(summary),
        description=run.suite.get("description", ""),
        facts=[
            summary["suite"],
            counted(summary["cells"], "cell"),
            counted(run.cube.sizes["realisation"], "realisation"),
            counted(len(run.methods), "method"),
        ],
        sections=[
            *([Section("verdicts", "Verdicts", findings)] if findings else []),
            *drawn,
            repeat_section(run),
        ],
    )
