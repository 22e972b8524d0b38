"""`pulserr predict`."""

import re
from typing import Annotated

from pulserr_validate.cli.options import (
    Frequency,
    Harmonics,
    Json,
    Period,
    Profile,
    Steady,
    Width,
    option,
)
from pulserr_validate.cli.output import print_result
from pulserr_validate.errors import InputError


def predict(
    a: Steady,
    b: Annotated[float, option("RATE", "The pulse's amplitude, in counts/s.", "--b")],
    f0: Annotated[float | None, option("F", "The frequency, in Hz.")] = None,
    frequency: Frequency = None,
    period: Period = None,
    span: Annotated[float | None, option("SECONDS", "The span.", "--T")] = None,
    gti: Annotated[
        list[str] | None,
        option("START:STOP", "Or a good time interval, in s. Repeatable."),
    ] = None,
    target_sigma: Annotated[
        float | None, option("HZ", "Or find the span that gives this error.")
    ] = None,
    target_period_sigma: Annotated[
        float | None, option("SECONDS", "The same, for an error of the period.")
    ] = None,
    orbit: Annotated[float | None, option("SECONDS", "The satellite's orbital period.")] = None,
    gap_fraction: Annotated[
        float | None, option("SHARE", "The share of each orbit that is lost.")
    ] = None,
    profile: Profile = "sine",
    width: Width = None,
    harmonics: Harmonics = "auto",
    as_json: Json = False,
) -> None:
    """The error that a planned observation will have, or the exposure that an error needs."""
    options = dict(locals())
    from pulserr_validate.api import planning

    del options["as_json"]
    options |= {"T": options.pop("span"), "gti": [_interval(text) for text in gti or ()] or None}
    print_result(planning.predict(**options), as_json=as_json)


def _interval(text: str) -> tuple[float, float]:
    try:
        start, stop = map(float, re.split(r"\s*:\s*|\s+", text.strip()))
    except ValueError:
        raise InputError(f"--gti takes one START:STOP, as in 0:3000, not {text!r}") from None
    return start, stop
