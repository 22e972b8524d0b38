"""`pulserr predict`."""

import json
import re
import sys
from typing import Annotated

import typer
from typer import Option

from pulserr_validate.errors import InputError


def register(app: typer.Typer) -> None:
    app.command()(predict)


def predict(
    a: Annotated[float, Option("--a", metavar="RATE", help="The steady rate, in counts/s.")],
    b: Annotated[float, Option("--b", metavar="RATE", help="The pulse's amplitude, in counts/s.")],
    f0: Annotated[float | None, Option(metavar="F", help="The frequency, in Hz.")] = None,
    period: Annotated[float | None, Option(metavar="P", help="Or the period, in s.")] = None,
    span: Annotated[float | None, Option("--T", metavar="SECONDS", help="The span.")] = None,
    gti: Annotated[
        list[str] | None,
        Option(metavar="START:STOP", help="Or a good time interval, in s. Repeatable."),
    ] = None,
    target_sigma: Annotated[
        float | None, Option(metavar="HZ", help="Or find the span that gives this error.")
    ] = None,
    target_period_sigma: Annotated[
        float | None, Option(metavar="SECONDS", help="The same, for an error of the period.")
    ] = None,
    orbit: Annotated[
        float | None, Option(metavar="SECONDS", help="The satellite's orbital period.")
    ] = None,
    gap_fraction: Annotated[
        float | None, Option(metavar="SHARE", help="The share of each orbit that is lost.")
    ] = None,
    profile: Annotated[
        str, Option(metavar="NAME", help="sine, rect, gauss, two_peaks, or a file with a table.")
    ] = "sine",
    width: Annotated[float | None, Option(metavar="W", help="The width of the pulse.")] = None,
    harmonics: Annotated[str, Option(metavar="N|auto", help="The n of Z^2_n.")] = "auto",
    as_json: Annotated[bool, Option("--json", help="Print the result as JSON.")] = False,
) -> None:
    """The error that a planned observation will have, or the exposure that an error needs."""
    options = dict(locals())
    from pulserr_validate.api import planning

    del options["as_json"]
    options |= {"T": options.pop("span"), "gti": [_interval(text) for text in gti or ()] or None}
    result = planning.predict(**options)
    print(
        json.dumps(result.to_dict(), indent=2, allow_nan=False) if as_json else result, flush=True
    )
    for warning in result.warnings:
        print(f"warning: {warning}", file=sys.stderr)


def _interval(text: str) -> tuple[float, float]:
    try:
        start, stop = map(float, re.split(r"\s*:\s*|\s+", text.strip()))
    except ValueError:
        raise InputError(f"--gti takes one START:STOP, as in 0:3000, not {text!r}") from None
    return start, stop
