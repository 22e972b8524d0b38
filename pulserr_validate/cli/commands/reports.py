"""`pulserr report`."""

from pathlib import Path
from typing import Annotated

import typer


def report(
    folder: Annotated[
        Path, typer.Argument(metavar="DIR", help="The folder of a run, or of a collection of runs.")
    ],
    markdown: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Also write the report there, as Markdown with PNGs."),
    ] = None,
) -> None:
    """Analyse and draw a run again, from its cube alone."""
    from pulserr_validate.api import reports
    from pulserr_validate.cli.verdicts import print_verdicts

    result = reports.report(folder, markdown=markdown)
    print_verdicts(result)
    if not result.ok:
        raise typer.Exit(1)


def register(app: typer.Typer) -> None:
    app.command()(report)
