"""Results go to standard output, and their warnings to standard error."""

import json
import os
import re
import sys
from typing import TYPE_CHECKING, Any, NoReturn

import typer

from pulserr_validate._util.display import without_warnings
from pulserr_validate._util.wording import SUPERSCRIPTS

if TYPE_CHECKING:
    from pulserr_validate.api.report_result import Report
    from pulserr_validate.execute.forecast import Forecast
    from pulserr_validate.model.planning import Prediction
    from pulserr_validate.observe.measurement import Measurement
    from pulserr_validate.store.status import RunStatus


def encodable(text: str) -> str:
    """The text in letters that standard output has."""
    encoding = sys.stdout.encoding or "utf-8"
    if not "±".encode(encoding, "ignore"):
        text = text.replace("±", "+/-")
    if not "⁻".encode(encoding, "ignore"):
        lowered = str.maketrans(SUPERSCRIPTS, "-0123456789")
        text = re.sub(f"×10([{SUPERSCRIPTS}]+)", lambda x: f"e{x[1].translate(lowered)}", text)
    return text.encode(encoding, "replace").decode(encoding)


def print_line(line: str) -> None:
    """Print text that may come from someone else's cube, and so must not command the terminal."""
    print(encodable("".join(letter if letter.isprintable() else " " for letter in line)))


def print_lines(text: str) -> None:
    for line in text.split("\n"):
        print_line(line)


def conclude(result: "Report", *, as_json: bool = False) -> NoReturn:
    """Print a run's verdicts, and exit with 1 if any contradicts its expectation."""
    from pulserr_validate.cli.verdicts import print_verdicts

    if as_json:
        print_json(result.summary | {"folder": result.folder, "page": result.page})
    else:
        print_verdicts(result)
    raise typer.Exit(0 if result.ok else 1)


def print_fields(result: "Forecast | RunStatus", *, as_json: bool) -> None:
    if as_json:
        print_json(result.to_dict())
    else:
        print_lines(str(result))


def print_json(content: dict[str, Any]) -> None:
    print(json.dumps(content, indent=2, allow_nan=False, default=os.fspath), flush=True)


def print_result(result: "Measurement | Prediction", *, as_json: bool) -> None:
    if as_json:
        print_json(result.to_dict())
    else:
        print(encodable(without_warnings(result)), flush=True)
    for warning in result.warnings:
        print(f"warning: {warning}", file=sys.stderr)
