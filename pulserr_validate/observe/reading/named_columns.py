"""The columns that a user names: those of `--where`, of `--weights` and of a light curve."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pulserr_validate._util.arrays import Floats
from pulserr_validate._util.expressions import parse
from pulserr_validate._util.wording import file_name, printable
from pulserr_validate.errors import InputError, located, unknown
from pulserr_validate.model.events import MIN_PHOTONS, Events, checked_weights, weights_as_numbers
from pulserr_validate.model.warning import ResultWarning
from pulserr_validate.observe.reading.photon_list import PhotonList, Selection

#: The key of the weights in `PhotonList.columns`.
WEIGHT = "weight"
#: Fermi's gtsrcprob names its column after the source.
_NAMES_WEIGHTS = re.compile(r"WEIGHT|WGT|PROB|^PSR|^_?\dFGL|^[JB]\d{4}[-+]\d")
#: eROSITA's is for vignetting, and those of coded masks are for subtracting the background.
_OTHER_WEIGHTS = ("EV_WEIGHT", "MASK_WEIGHT", "MASKWGT")
_ELEMENT = r"\s*\[\s*(?P<element>-?\d{1,9})\s*\]"
#: The words of an expression, in lower case and as FTOOLS spell them.
_WORDS = {"&&": "and", "||": "or"} | {
    word: word for word in ("and", "or", "not", "in", "true", "false")
}


@dataclass(frozen=True)
class Columns:
    """A source's columns, whatever its format."""

    #: By each name in upper case, and by each number from 1, what `read` takes.
    keys: Mapping[str, Any]
    read: Callable[[Any], NDArray]
    #: The keys of those that hold the times.
    timed: tuple[Any, ...] = ()

    @property
    def names(self) -> list[str]:
        return [name for name in self.keys if name and not name.isdecimal()]

    def key_of(self, name: str) -> Any:
        if (folded := name.strip().upper()) in self.keys:
            return self.keys[folded]
        raise unknown("column", name, map(printable, self.names or self.keys))


def numbered(keys: Any) -> dict[str, Any]:
    return {str(number): key for number, key in enumerate(keys, start=1)}


def with_columns(photons: PhotonList, columns: Columns, selection: Selection) -> PhotonList:
    """The list, which still has all its rows, with the user's cut and weights."""
    if selection.where is not None:
        with located(f"{photons.name}: --where"):
            kept, used = _where(selection.where, columns)
        photons = replace(photons.wanting(kept), cut_in_time=not used.isdisjoint(columns.timed))
    if photons.is_binned:
        return photons
    if selection.names_bins or selection.rate_error is not None:
        needed = "a table" if selection.names_bins else "--rate"
        raise InputError(f"{photons.name} holds arrival times. A light curve needs {needed}")
    if selection.weights is None:
        return replace(photons, warnings=(*photons.warnings, *_ignored(photons, columns)))
    with located(f"{photons.name}: --weights"):
        weights = _weights(selection.weights, columns, photons.times.size)
    return replace(photons, columns={**photons.columns, WEIGHT: weights})


def joined_weights(name: str, kept: list[PhotonList], selection: Selection) -> Floats | None:
    """The weights of the photons that have passed every cut. The others may have any."""
    if WEIGHT not in kept[0].columns:
        return None
    is_column = isinstance(selection.weights, str | int)
    called = f"the weights in column {selection.weights}" if is_column else "the weights"
    for part in kept:
        if (own := part.columns[WEIGHT]).any():
            with located(part.name):
                checked_weights(own, own.size, called)
    weights = np.concatenate([part.columns[WEIGHT] for part in kept])
    with located(name):
        return checked_weights(weights, weights.size, called)


def refuse_few_heavy(name: str, events: Events) -> None:
    if events.weights is not None and events.effective_photons < MIN_PHOTONS - 1e-9:
        raise InputError(
            f"{name}: a few photons have nearly all the weight, so that the {events.times.size:,}"
            f" count as {events.effective_photons:.2g}. At least {MIN_PHOTONS} are needed"
        )


def _ignored(photons: PhotonList, columns: Columns) -> tuple[ResultWarning, ...]:
    """The warning, if a column looks like photon weights by its name and its values."""
    for column in columns.names:
        if (
            _NAMES_WEIGHTS.search(column)
            and column not in _OTHER_WEIGHTS
            and _holds_probabilities(columns, column)
        ):
            shown = printable(column)
            message = (
                f"{file_name(photons.name)}: {shown!r} looks like photon weights, but every photon"
                " was counted once. If it is the probability that a photon is the source's, give"
                f" --weights {shown!r}."
            )
            return (ResultWarning("weights_ignored", message),)
    return ()


def _holds_probabilities(columns: Columns, name: str) -> bool:
    try:
        values = columns.read(columns.key_of(name))
    except InputError:
        return False
    if values.ndim != 1 or values.dtype.kind != "f":
        return False
    known = values[np.isfinite(values)]
    return bool(known.size and 0 <= known.min() < known.max() <= 1)


def _weights(given: Any, columns: Columns, rows: int) -> Floats:
    if not isinstance(given, str | int):
        return weights_as_numbers(given, rows)
    if not columns.keys:
        raise InputError("there are no columns here. In Python, give an array of weights")
    return _one_for_each_row(str(given), numbers_in(given, columns), None)


def numbers_in(given: str | int, columns: Columns) -> Floats:
    """A column, or the element of it that is named in brackets, as [row, element]."""
    name, element = str(given), None
    if name.strip().upper() not in columns.keys and (
        match := re.fullmatch(f"(.+?){_ELEMENT}", name)
    ):
        name, element = match[1], int(match["element"])
    if (key := columns.key_of(name)) in columns.timed:
        raise InputError(f"column {name} holds the times")
    values = columns.read(key)
    if element is not None or values.dtype.kind == "b":
        values = _one_for_each_row(name, values, element)
    if values.dtype.kind == "U":
        raise InputError(f"column {name} holds text, such as {printable(values.flat[0])!r}")
    return values.reshape(len(values), -1).astype(float)


def _where(text: str, columns: Columns) -> tuple[NDArray[np.bool_], set[Any]]:
    """Which rows pass, and the keys of the columns that decide it."""
    if not columns.names:
        raise InputError("there are no named columns to cut by")
    plain, named = _with_plain_names(text, columns)
    try:
        expression = parse(plain)
        if strangers := sorted(expression.names - named.keys()):
            raise InputError(
                f"{unknown('column', strangers[0], map(printable, columns.names))}"
                + (". Text needs quotes" if re.search(rf"=\s*{strangers[0]}\b", plain) else "")
            )
        if not named:
            raise InputError(f"{text!r} names no column")
        values = {
            alias: _as_written(_one_for_each_row(name, columns.read(columns.key_of(name)), element))
            for alias, (name, element) in named.items()
        }
        kept = expression.holds(values)
    except InputError as error:
        raise InputError(str(error).replace(repr(plain), repr(text))) from None
    return kept, {columns.key_of(name) for name, _ in named.values()}


def _with_plain_names(text: str, columns: Columns) -> tuple[str, dict[str, tuple[str, int | None]]]:
    """The expression with an identifier for each column, and the column and element of each.

    A column's name may hold any sign, as PSRJ0030+0451 does, and PI is not the number π.
    """
    # The longest first, so that no name is taken for a sum of two others.
    names = sorted((n for n in columns.names if n.lower() not in _WORDS), key=len, reverse=True)
    bare = "|".join(map(re.escape, names)) or "(?!)"
    token = re.compile(
        r"""'[^']*'|"[^"]*"|(?P<word>&&|\|\||\b(?:and|or|not|in|true|false)\b(?![-+]\w))|"""
        rf"(?:`(?P<quoted>[^`]*)`|(?<![\w.])(?P<bare>{bare})(?!\w|\s*\())(?:{_ELEMENT})?",
        re.IGNORECASE,
    )
    aliases: dict[tuple[str, int | None], str] = {}

    def plain(match: re.Match[str]) -> str:
        if match["word"]:
            return f" {_WORDS[match['word'].lower()]} "
        if (name := match["bare"] or match["quoted"]) is None:
            return match[0]
        element = int(match["element"]) if match["element"] else None
        return aliases.setdefault((name.upper(), element), f"_column{len(aliases)}")

    return token.sub(plain, text), {alias: column for column, alias in aliases.items()}


def _one_for_each_row(name: str, values: NDArray, element: int | None) -> NDArray:
    """One element of a vector column. Without one, a row of bits is read as a binary number."""
    cells = values.reshape(len(values), -1)
    size = cells.shape[1]
    if element is None and size > 1 and cells.dtype.kind == "b":
        number = np.zeros(len(cells))
        for bits in cells.T:
            number = 2 * number + bits
        return number
    if element is None and size == 1:
        return cells[:, 0]
    if element is None or not 1 <= element <= size:
        choices = f"{name}[1] to {name}[{size}]" if size > 1 else name
        raise InputError(
            f"column {name} has {size} value{'s' * (size != 1)} in each row: write {choices}"
        )
    return cells[:, element - 1]


def _as_written(values: NDArray) -> NDArray:
    """Single precision as the decimals that it stands for: a stored 0.7 is not below 0.7."""
    if values.dtype.kind != "f" or values.itemsize != 4:
        return values
    exact = values.astype(float)
    with np.errstate(all="ignore"):
        scale = 10 ** (6 - np.floor(np.log10(abs(exact))))
        short = np.rint(exact * scale) / scale
        return np.where(short.astype(np.float32) == values, short, exact)
