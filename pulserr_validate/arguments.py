"""Checks that public functions make of their arguments. The command line's help imports them."""

import math
import os
from contextlib import suppress
from numbers import Integral
from pathlib import Path
from typing import Any

from pulserr_validate._util.paths import is_path, local_path, user_path
from pulserr_validate.errors import InputError

Pair = tuple[float, float]
Place = str | os.PathLike[str]


def one_of(**options: Any) -> tuple[str, Any]:
    given = [name for name, value in options.items() if value is not None]
    if len(given) != 1:
        instead = f", not {' and '.join(given)}" if given else ""
        raise InputError(f"give one of {', '.join(options)}{instead}")
    return given[0], options[given[0]]


def as_list(given: Any) -> list[Any]:
    """The items of an argument that may be one or several."""
    return list(given) if isinstance(given, list | tuple) else [given]


def file_path(name: str, given: Any) -> Place:
    if not is_path(given):
        raise InputError(f"{name} must be the path of a file, not {given!r}")
    return given


def spin(**options: Any) -> float:
    """The frequency in Hz, from the one of `frequency`, `f0` and `period` that is given."""
    name, value = one_of(**options)
    return 1 / value if name == "period" else value


def number(name: str, value: Any, least: float = 1e-30, most: float = 1e30) -> float:
    with suppress(TypeError, ValueError, OverflowError):
        if not isinstance(value, bool) and least <= float(value) <= most:
            return float(value)
    raise InputError(f"{name} must be a number from {least:g} to {most:g}, not {value!r}")


def positive(name: str, value: Any) -> float:
    try:
        return number(name, value, 1e-100, 1e100)
    except InputError:
        raise InputError(f"{name} must be a positive number, not {value!r}") from None


def probability(name: str, value: Any) -> float:
    if positive(name, value) >= 1:
        raise InputError(f"{name} is a probability, below 1, not {value}")
    return float(value)


def whole_number(name: str, value: Any, least: int, most: int) -> int:
    if (
        isinstance(value, bool)
        or not isinstance(value, Integral)
        or not least <= int(value) <= most
    ):
        raise InputError(f"{name} must be a whole number from {least} to {most:,}, not {value!r}")
    return int(value)


def ordered_pair(name: str, value: object, *, strict: bool = True) -> Pair:
    import numpy as np

    try:
        low, high = np.asarray(value, dtype=float).tolist()
        valid = math.isfinite(high - low) and (low < high if strict else low <= high)
    except (TypeError, ValueError, OverflowError):
        valid = False
    if not valid:
        raise InputError(f"{name} needs two finite numbers, the lower first, not {value!r}")
    return low, high


def number_of_harmonics(name: str, given: int | str) -> int | str:
    from pulserr_validate.recover.search import MAX_HARMONICS

    text = str(given).strip().casefold()
    if text == "auto":
        return text
    if not (text.isdecimal() and len(text) < 4 and 1 <= int(text) <= MAX_HARMONICS):
        raise InputError(f'{name} must be 1 to {MAX_HARMONICS} or "auto", not {given!r}')
    return int(text)


def fixed_harmonics(checked: int | str) -> int | None:
    """The number of harmonics that is asked for, or None for "auto"."""
    return checked if isinstance(checked, int) else None


def names_a_file(profile: Place) -> bool:
    """Whether a profile is given as a table's path, and not as a built-in or as `file:function`."""
    from pulserr_validate.model.profiles import PROFILES

    text = os.fspath(profile)
    # Unlike pathlib's, this never raises.
    exists = os.path.isfile(user_path(text))  # noqa: PTH113
    return text not in PROFILES and (exists or bool(Path(text).suffix and ":" not in text))


def new_file(place: Place, overwrite: bool) -> Path:
    if (path := writable(place)).exists() and not overwrite:
        raise InputError(f"{path} exists: choose another name, or overwrite it (--overwrite)")
    return path


def writable(place: Place) -> Path:
    path = local_path(place)
    if path.is_dir():
        raise InputError(f"cannot write {path}: it is a folder")
    if not path.parent.is_dir():
        raise InputError(f"cannot write {path}: there is no folder {path.parent}")
    if not os.access(path if path.exists() else path.parent, os.W_OK):
        raise InputError(f"cannot write {path}: permission denied")
    return path
