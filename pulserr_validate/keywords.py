"""The keywords of the public functions: their units, and the hint for one that is not there."""

import inspect
from collections.abc import Callable
from functools import wraps
from typing import Any, ParamSpec, TypeVar

from pulserr_validate.errors import InputError, unknown
from pulserr_validate.units import in_units

Given = ParamSpec("Given")
Result = TypeVar("Result")

_BY_UNIT = {
    "Hz": "frequency f0 range target_sigma",
    "Hz/s": "fdot fixed_fdot",
    "s": "period T gti time orbit segment segments target_period_sigma timeout",
    "count/s": "a b",
    "cycle": "width",
    "keV": "energy",
    "chan": "channels",
    "deg": "position",
}
#: A keyword that is not here takes a pure number, so that no unit is ever dropped.
UNITS = {name: unit for unit, names in _BY_UNIT.items() for name in names.split()}


class UnknownKeyword(InputError, TypeError):
    """Bad input, and what Python itself raises for a keyword that a function lacks."""


def converted(name: str, value: Any) -> Any:
    """A keyword's value, with any quantity in the keyword's unit."""
    return in_units(name, value, UNITS.get(name, "1"))


def public(*later: str) -> Callable[[Callable[Given, Result]], Callable[Given, Result]]:
    """Give a function its keywords as plain numbers, but for those that it converts `later`."""

    def decorate(function: Callable[Given, Result]) -> Callable[Given, Result]:
        signature = inspect.signature(function)
        kinds = {name: each.kind for name, each in signature.parameters.items()}
        takes_any = inspect.Parameter.VAR_KEYWORD in kinds.values()
        # The first argument is the data, even where it is given by name.
        kept = {*later, *(n for n in kinds if kinds[n] is inspect.Parameter.POSITIONAL_OR_KEYWORD)}

        @wraps(function)
        def call(*arguments: Given.args, **keywords: Given.kwargs) -> Result:
            for name, value in keywords.items():
                if name not in kinds and not takes_any:
                    raise UnknownKeyword(str(unknown("argument", name, kinds)))
                if name not in kept:
                    keywords[name] = converted(name, value)
            return function(*arguments, **keywords)

        call.__signature__ = signature  # type: ignore[attr-defined]
        return call

    return decorate
