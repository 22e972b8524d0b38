"""A pulse profile from a text, CSV or ECSV file: values alone, or phases and values."""

import re
from pathlib import Path

import numpy as np

from pulserr_validate._util.arrays import Floats
from pulserr_validate._util.tables import TextTable
from pulserr_validate.errors import InputError, located, unknown
from pulserr_validate.model.profiles import Profile, table

MAX_BYTES = 5_000_000

_PHASE = re.compile(r"phase|^phi$|^φ$", re.IGNORECASE)


def profile_from_file(path: Path, column: str | None = None, normalise: bool = True) -> Profile:
    """The profile in a file. `normalise` scales it to run from 0 to 1."""
    values, phases = read_profile_file(path, column)
    if normalise and np.ptp(values):
        values = (values - values.min()) / np.ptp(values)
    return table(values, phases, path.stem)


def read_profile_file(path: Path, column: str | None = None) -> tuple[Floats, Floats | None]:
    """The values, and their phases in cycles if the file gives them."""
    text = TextTable(path, MAX_BYTES, _PHASE.search, dense=True)
    with located(path):
        phase_at, value_at = _choose_columns(_header(text), text.width, column)
    phases = None if phase_at is None else text.column(phase_at)
    values = text.column(value_at)
    with located(path):
        if len(values) < 2:
            raise InputError("a profile needs at least two rows of numbers")
        return (values, None) if phases is None else _one_cycle(values, phases)


def _header(text: TextTable) -> list[str]:
    """The names of the columns, if there are any."""
    header, line = list(text.header[: text.width]), text.line_above
    if len(header) == 1 and re.match(r"phase($|[,;'\"])", header[0], re.IGNORECASE):
        raise InputError("it has phases, but no values")
    numbered = any(re.fullmatch(r"[-+]?\d[\d.,eE+-]*", name) for name in header)
    if numbered and all(name in line for name in header) and not any(map(_PHASE.search, header)):
        raise InputError(f"{line!r:.60} is not a row of numbers; if it is a title, put # before it")
    return header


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
