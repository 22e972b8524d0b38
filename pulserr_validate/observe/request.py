"""What a user asks `measure` for, checked before any file is read."""

from typing import Any

from pulserr_validate.arguments import fixed_harmonics, ordered_pair, positive
from pulserr_validate.errors import InputError, unknown
from pulserr_validate.experiment.methods import NARROW_METHODS
from pulserr_validate.recover.request import Request
from pulserr_validate.recover.tuning import THRESHOLD


def make_request(
    *,
    frequency: float | None = None,
    period: float | None = None,
    range: Any = None,
    harmonics: int | str = "auto",
    method: str = "auto",
    fdot: Any = False,
    threshold: float = THRESHOLD,
) -> Request:
    if sum(value is not None for value in (frequency, period, range)) != 1:
        raise InputError("say where to look with exactly one of frequency, period and range")
    if range is not None:
        low, high = ordered_pair("range", range)
        if low < 0:
            raise InputError(f"range must not start below 0 Hz, as {low:g} does")
    else:
        guess = (
            positive("frequency", frequency) if period is None else 1 / positive("period", period)
        )
    if not isinstance(method, str) or method not in NARROW_METHODS:
        raise unknown("method", method, NARROW_METHODS)
    if positive("threshold", threshold) >= 1:
        raise InputError(f"threshold is a probability, below 1, not {threshold}")
    fdot = (
        bool(fdot) if fdot is None or isinstance(fdot, bool) else ordered_pair("fdot range", fdot)
    )
    options: dict[str, Any] = {
        "harmonics": fixed_harmonics(harmonics),
        "estimator": NARROW_METHODS[method],
        "fdot": fdot,
        "threshold": float(threshold),
    }
    return Request.around(guess, **options) if range is None else Request(low, high, **options)
