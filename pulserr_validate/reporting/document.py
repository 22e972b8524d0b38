"""The report of one run, as a document that any format can show."""

from pulserr_validate.execute.wording import counted
from pulserr_validate.reporting import registry, verdicts
from pulserr_validate.reporting.blocks import Document, Section
from pulserr_validate.reporting.repeat import repeat_section
from pulserr_validate.reporting.run import Run
from pulserr_validate.reporting.verdicts import Summary


def run_document(run: Run, summary: Summary) -> Document:
    findings = verdicts.findings(summary)
    return Document(
        title=summary["title"] or summary["suite"],
        headline=verdicts.headline(summary),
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
            *registry.sections(run),
            repeat_section(run),
        ],
    )
