"""A pulse profile from a text, CSV or ECSV file: values alone, or phases and values."""

import csv
import re
from pathlib import Path

import numpy as np

from pulserr_validate._util.arrays import Floats
from pulserr_validate._util.text import read_text
from pulserr_validate.errors import InputError, unknown
from pulserr_validate.model.profiles import Profile, table

MAX_BYTES = 5_000_000

# A missing value, or a spreadsheet's error, is a damaged row of data, never a title or a comment.
_NO_VALUE = r"(nan|[-+]?inf|n/?a|none|null|#n/a)\b|#(div/0|value|ref|num|name)[!?]"
_DATA = re.compile(rf"""[\s"',;|]*([-+]?[.,]?\d|{_NO_VALUE})""", re.IGNORECASE)
_COMMENT = re.compile(r"\s*\"?(#|%|!|//|```)")
_PHASE = re.compile(r"phase|^phi$|^φ$", re.IGNORECASE)
_TYPOGRAPHY = str.maketrans({"−": "-", "–": "-", "\u00a0": " ", "\u202f": " ", "\u200b": None})

#: A line's number, and its fields.
_Row = tuple[int, list[str]]


def profile_from_file(path: Path, column: str | None = None, normalise: bool = True) -> Profile:
    """`normalise` scales it to run from 0 to 1."""
    values, phases = read_profile_file(path, column)
    if normalise and np.ptp(values):
        values = (values - values.min()) / np.ptp(values)
    return table(values, phases, path.stem)


def read_profile_file(path: Path, column: str | None = None) -> tuple[Floats, Floats | None]:
    """The values, and their phases in cycles if the file gives them."""
    text = read_text(path, max_bytes=MAX_BYTES)
    try:
        header, rows = _split(text)
        phase_at, value_at = _choose_columns(header, len(rows[0][1]), column)
        if phase_at is None:
            return _numbers(rows, [value_at])[0], None
        phases, values = _numbers(rows, [phase_at, value_at])
        return _one_cycle(values, phases)
    except (InputError, csv.Error) as error:
        raise InputError(f"{path}: {error}") from None


def _split(text: str) -> tuple[list[str], list[_Row]]:
    """The names of the columns, if there are any, and the rows of data."""
    above: list[str] = []
    lines: list[tuple[int, str]] = []
    for number, line in enumerate(text.translate(_TYPOGRAPHY).split("\n"), start=1):
        if not line.strip(' \t,;|"'):
            continue
        if _DATA.match(line) or (lines and not _COMMENT.match(line)):
            lines.append((number, re.split(r"(?<=\S)\s+#", line)[0]))
        elif not lines:
            above.append(line)
    if len(lines) < 2:
        raise InputError("a profile needs at least two rows of numbers")
    # The header is the last line above the data, or a comment there, as numpy writes it.
    plain = [line for line in above if not _COMMENT.match(line)]
    title = (plain or above or [""])[-1].lstrip("#%!/ ")
    delimiter = _delimiter([line for _, line in lines], title)
    rows = [(number, _fields(line, delimiter)) for number, line in lines]
    width = len(rows[0][1])
    for number, fields in rows:
        if len(fields) != width:
            raise InputError(
                f"line {number} has {len(fields)} column(s), but line {rows[0][0]} has {width}"
            )
    header = _fields(title, delimiter)
    if width == 1 and re.match(r"""['"]?phase['"]?\s*($|[,;\t])""", title, re.IGNORECASE):
        raise InputError("it has phases, but no values")
    numbered = any(re.fullmatch(r"[-+]?\d[\d.,eE+-]*", name) for name in header)
    if plain and numbered and len(header) == width and not any(map(_PHASE.search, header)):
        raise InputError(
            f"{title!r:.60} is not a row of numbers; if it is a title, put # before it"
        )
    return header if len(header) == width else [], rows


def _delimiter(lines: list[str], title: str) -> str:
    bare = [re.sub(r'"[^"]*"', "x", line).strip() for line in lines]
    for mark in ";\t|":
        if mark in bare[0]:
            return mark
    if not all("," in line for line in bare):
        return " "
    # Spaces that no comma stands beside part the columns, and leave commas to mark decimals.
    if re.search(r"[^,\s]\s+[^,\s]", bare[0]):
        return " "
    one_name = re.fullmatch(r'"?\w+"?', title.strip())
    return " " if one_name and all(re.fullmatch(r"-?\d+,\d+", line) for line in bare) else ","


def _fields(line: str, delimiter: str) -> list[str]:
    if delimiter in " \t":
        line = re.sub(r"\s+" if delimiter == " " else r"\t+", delimiter, line.strip())
    fields = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
    fields = [field.strip(" \t'") for field in fields]
    while fields and not fields[-1]:
        fields.pop()
    return fields


def _choose_columns(header: list[str], width: int, column: str | None) -> tuple[int | None, int]:
    names = [name.casefold() for name in header]
    phases = [i for i, name in enumerate(names) if _PHASE.search(name)]
    if column is not None:
        if not names:
            raise InputError(f"there is no header to find the column {column!r} in")
        if column.casefold() not in names:
            raise unknown("column", column, header)
        value_at = names.index(column.casefold())
        return next((i for i in phases if i != value_at), None), value_at
    if width == 1:
        return None, 0
    if phases:
        others = [i for i in range(width) if i not in phases and "err" not in names[i]]
        if others:
            return phases[0], min(others, key=lambda i: (i < phases[0], abs(i - phases[0])))
    elif width == 2:
        return 0, 1
    raise InputError(
        f"which of its {width} columns is the profile? Head one 'phase', and choose another with"
        ' column = "NAME"'
    )


def _numbers(rows: list[_Row], columns: list[int]) -> Floats:
    """The columns as numbers, with a decimal point or, throughout, a decimal comma."""
    texts = [(number, fields[i]) for number, fields in rows for i in columns]
    with_point = np.array([_number(text, ".", ",") for _, text in texts])
    numbers = with_point
    if commas := [(number, text) for number, text in texts if "," in text]:
        with_comma = np.array([_number(text, ",", ".") for _, text in texts])
        if np.isfinite(with_point).all() and np.isfinite(with_comma).all():
            raise InputError(
                "line {}: the comma in {!r} could mark decimals or thousands; save the numbers"
                " with a decimal point and no separators".format(*commas[0])
            )
        numbers = max(with_point, with_comma, key=lambda read: np.isfinite(read).sum())
    for index in np.flatnonzero(~np.isfinite(numbers))[:1]:
        raise InputError("line {}: {!r:.40} is not a finite number".format(*texts[index]))
    return numbers.reshape(len(rows), -1).T


def _number(text: str, point: str, thousands: str) -> float:
    if re.match(rf"[-+]?[1-9]\d{{0,2}}([{thousands} '’]\d{{3}})+([{point}]\d*)?$", text):
        text = re.sub(f"[{thousands} '’]", "", text)
    # Fortran writes D for the exponent.
    if re.fullmatch(rf"[-+]?(\d+([{point}]\d*)?|[{point}]\d+)([eEdD][-+]?\d+)?", text):
        return float(text.replace(point, ".").lower().replace("d", "e"))
    return np.nan


def _one_cycle(values: Floats, phases: Floats) -> tuple[Floats, Floats | None]:
    if len(phases) > 3 and phases[0] in (0, 1) and (np.diff(phases) == 1).all():
        return values, None  # they number the bins
    folded = np.round(phases % 1, 9) % 1
    order = np.argsort(folded, kind="stable")
    knots, heights = folded[order], values[order]
    repeats = np.diff(knots) == 0
    # Plots often show the same cycle twice, or close it with its first point.
    if np.ptp(phases) > (2 if 2 * repeats.sum() >= len(knots) - 1 else 1) + 1e-9:
        raise InputError(
            f"its phases run from {phases.min():g} to {phases.max():g}: give one cycle, from 0 to 1"
        )
    for index in np.flatnonzero(repeats & (abs(np.diff(heights)) > 1e-6 * np.ptp(values)))[:1]:
        raise InputError(f"phase {knots[index]:g} has two different values")
    first = np.r_[True, ~repeats]
    return heights[first], knots[first]
