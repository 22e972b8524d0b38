"""The errors that reach users as a message, never as a traceback."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager

from pulserr_validate.hints import hint

#: The kinds of name that stand for a quantity, which the field may have other words for.
_QUANTITIES = ("key", "coordinate", "dimension", "name", "parameter", "argument", "option")


class InputError(ValueError):
    """Bad input or usage. The message names the cause and the place. Exit status 2.

    Examples
    --------
    >>> import pulserr_validate as pv
    >>> try:
    ...     pv.predict(a=100, b=10, T=1000)
    ... except pv.InputError as error:
    ...     print(error)
    give one of f0, frequency, period
    """


class RunError(RuntimeError):
    """A run could not finish. What was saved is kept, and the same call resumes. Exit status 3.

    Examples
    --------
    >>> import pulserr_validate as pv
    >>> grid = {"a": 100, "b": 30, "f0": 5, "T": 100}
    >>> try:
    ...     result = pv.run({"name": "mine"}, grid=grid, realisations=20, workers=1)
    ... except pv.RunError as error:
    ...     print(error, pv.status("runs/mine").done, "realisations are stored")
    """


@contextmanager
def located(place: object) -> Iterator[None]:
    """Start the message of any `InputError` with the place where it arose."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from None


def unknown(kind: str, name: object, known: Iterable[str]) -> InputError:
    """The error for a name that is not among `known`, with what was likely meant."""
    choices = list(dict.fromkeys(known))
    advice = hint(str(name), choices, is_quantity=kind in _QUANTITIES)
    shown = repr(name) if isinstance(name, str) else name
    return InputError(f"unknown {kind} {shown}: {advice or 'choose from ' + ', '.join(choices)}")
