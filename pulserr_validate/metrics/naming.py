"""A cell of a grid, named by its coordinates as a user would type them: "a=20, b=5"."""

import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from pulserr_validate._util.wording import listed, printable
from pulserr_validate.errors import InputError, unknown
from pulserr_validate.metrics.cells import CellTable, as_written

_MOST_SHOWN = 12


def cell_name(cells: CellTable, dims: Sequence[str], row: int) -> str:
    """The text that `find_cell` takes for that cell."""
    return ", ".join(f"{dim}={_text(dim, cells.values[dim][row])}" for dim in dims)


def coordinates_in(text: str, cells: CellTable) -> dict[str, str]:
    """The values in a cell's name. A value may itself hold commas and equals signs."""
    labels = {x for name in cells.coordinates for x in _with_equals(cells.values[name])}
    whole = "".join(f"{re.escape(x)}|" for x in sorted(labels, key=len, reverse=True))
    pair = rf"[,;\s]*(\w+)\s*=\s*({whole}.+?)(?=[,;\s]+\w+\s*=|[,;\s]*$)"
    if re.sub(pair, "", text).strip(",; "):
        raise InputError(f'cell must look like "a=20, b=5", not {printable(text)!r}')
    pairs = re.findall(pair, text)
    if len(found := dict(pairs)) < len(pairs):
        raise InputError(f"cell names a coordinate twice: {printable(text)!r}")
    return found


def _with_equals(column: np.ndarray) -> set[str]:
    return {x for x in {*column.tolist()} if isinstance(x, str) and "=" in x}


def find_cell(cells: CellTable, dims: Sequence[str], wanted: Mapping[str, Any]) -> int:
    """The one cell that has those coordinates. A number may have the four digits of a report."""
    rows = np.arange(len(cells))
    for name, value in wanted.items():
        if name not in cells.coordinates:
            raise unknown("coordinate", name, cells.coordinates)
        column = cells.values[name][rows]
        if not (rows := rows[_matches(name, column, value)]).size:
            there = _some(name, column)
            raise InputError(f"no cell has {name} = {printable(value)}: {name} is one of {there}")
    if rows.size > 1:
        left = {x: cells.values[x][rows] for x in dims if len({*cells.values[x][rows]}) > 1}
        first = printable(cell_name(cells, dims, rows[0]), 200)
        needed = listed([f"{name} ({_some(name, column)})" for name, column in left.items()])
        raise InputError(f'{rows.size:,} cells fit: give {needed}, as in --cell "{first}"')
    return int(rows[0])


def _matches(name: str, column: np.ndarray, value: Any) -> np.ndarray:
    texts = np.array([_text(name, each) for each in column.tolist()])
    typed = _text(name, value)
    for spelling in (typed, typed.strip("'\""), typed.lower()):
        if (found := texts == spelling).any():
            return found
    with suppress(TypeError, ValueError):
        if column.dtype.kind in "fiu":
            exact = np.isclose(column, float(value), rtol=1e-11, atol=0)
            rounded = np.array([float(f"{each:.4g}") for each in column]) == float(value)
            return exact if exact.any() else rounded
    return found


def _text(name: str, value: Any) -> str:
    (value,) = as_written(name, [value.item() if isinstance(value, np.generic) else value])
    return f"{value:.12g}" if isinstance(value, float) else str(value)


def _some(name: str, column: np.ndarray) -> str:
    texts = [printable(x) for x in dict.fromkeys(_text(name, each) for each in column.tolist())]
    return ", ".join(texts[:_MOST_SHOWN] + ["..."] * (len(texts) > _MOST_SHOWN))
