"""Results go to standard output, and their warnings to standard error."""

import json
import sys
from typing import TYPE_CHECKING, NoReturn

import typer

if TYPE_CHECKING:
    from pulserr_validate.api.reports import Report
    from pulserr_validate.model.planning import Prediction
    from pulserr_validate.observe.measurement import Measurement


def encodable(text: str) -> str:
    """The text in letters that standard output has."""
    encoding = sys.stdout.encoding or "utf-8"
    if not "±".encode(encoding, "ignore"):
        text = text.replace("±", "+/-")
    return text.encode(encoding, "replace").decode(encoding)


def print_line(line: str) -> None:
    """Print text that may come from someone else's cube, and so must not command the terminal."""
    print(encodable("".join(letter if letter.isprintable() else " " for letter in line)))


def conclude(result: "Report") -> NoReturn:
    """Print a run's verdicts, and exit with 1 if any contradicts its expectation."""
    from pulserr_validate.cli.verdicts import print_verdicts

    print_verdicts(result)
    raise typer.Exit(0 if result.ok else 1)


def print_result(result: "Measurement | Prediction", *, as_json: bool) -> None:
    text = json.dumps(result.to_dict(), indent=2, allow_nan=False) if as_json else str(result)
    print(encodable(text), flush=True)
    for warning in result.warnings:
        print(f"warning: {warning}", file=sys.stderr)
