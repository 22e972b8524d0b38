"""Options that several commands have."""

from typing import Annotated, Any

import typer


def option(metavar: str, text: str, *names: str) -> Any:
    return typer.Option(*names, metavar=metavar, help=text)


Json = Annotated[bool, typer.Option("--json", help="Print the result as JSON.")]
Seed = Annotated[int, option("N", "The seed of the random numbers.")]
Profile = Annotated[str, option("NAME", "sine, rect, gauss, two_peaks, or a file with a table.")]
Width = Annotated[float | None, option("W", "The width of the pulse.")]
