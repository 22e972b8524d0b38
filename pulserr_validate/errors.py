"""The errors that reach users as a message, never as a traceback."""

from collections.abc import Iterable
from difflib import get_close_matches


class InputError(ValueError):
    """Bad input or usage. The message names the cause and the place. Exit status 2."""


class RunError(RuntimeError):
    """A run could not finish. Exit status 3."""


def unknown(kind: str, name: object, known: Iterable[str]) -> InputError:
    """The error for a name that is not among `known`, with the nearest one that is."""
    by_folded = {choice.casefold(): choice for choice in known}
    nearest = get_close_matches(str(name).casefold(), by_folded, n=1)
    if nearest:
        return InputError(f"unknown {kind} {name!r}: did you mean {by_folded[nearest[0]]!r}?")
    return InputError(f"unknown {kind} {name!r}: choose from {', '.join(by_folded.values())}")
