"""A suite's dimensions, crossed: its cells and their xarray coordinates."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import compress, product
from typing import Any

import numpy as np
import xarray as xr

from pulserr_validate._util.expressions import parse
from pulserr_validate._util.pint_clash import keep_pint_out
from pulserr_validate.errors import InputError, located, unknown
from pulserr_validate.experiment.cell import Cell
from pulserr_validate.suite.axes import Axis, Row, label_of
from pulserr_validate.suite.keys import Key
from pulserr_validate.suite.own_code import OwnCode
from pulserr_validate.suite.parameters import DERIVED, CellMaker, check_complete

keep_pint_out()

_ALWAYS = ("profile", "a", "b", "f0", "T", "harmonics")


@dataclass(frozen=True)
class Grid:
    dims: tuple[str, ...]
    shape: tuple[int, ...]
    coords: xr.Coordinates
    #: In C order; None where `keep` skips the cell.
    cells: list[Cell | None]
    #: What it was made from: the values that a cell has unless an axis sets them, and the axes.
    base: Row
    axes: list[Axis]
    keep: str | None
    #: The value of every key, for each cell that is kept.
    rows: list[Row]


def build_grid(
    shared: Row,
    axes: list[Axis],
    defaults: Row,
    keep: str | None,
    seed: int,
    keys: Mapping[str, Key],
    own: OwnCode,
) -> Grid:
    """Cross the axes. A cell takes a key from its axis, else from `shared`, else `defaults`."""
    _check_keys(shared, axes)
    cells = CellMaker(seed)
    rows: list[Row] = []
    unsolved: dict[int, InputError] = {}
    for index, parts in enumerate(product(*(axis.rows for axis in axes))):
        row = defaults | shared
        for part in parts:
            row |= part
        try:
            row |= cells.solve(row)
        except InputError as error:
            unsolved[index] = error
        rows.append(row)

    table = _Table(shared, axes, rows, keys)
    kept = np.ones(len(rows), dtype=bool) if keep is None else table.kept(keep, list(unsolved))
    made: list[Cell | None] = [None] * len(rows)
    for index in np.flatnonzero(kept).tolist():
        try:
            if index in unsolved:
                raise unsolved[index]
            made[index] = own.applied(cells.make(own.built_in(rows[index])), rows[index])
        except InputError as error:
            raise InputError(f"grid{table.place(index)}: {error}") from None
    kept_rows = list(compress(rows, kept))
    return Grid(
        table.dims, table.shape, table.coordinates(), made, defaults | shared, axes, keep, kept_rows
    )


def _check_keys(shared: Row, axes: list[Axis]) -> None:
    given = set(shared).union(*(axis.keys for axis in axes if axis.name != "case"))
    cases = [row for axis in axes if axis.name == "case" for row in axis.rows]
    places = {f"case[{number}]": row for number, row in enumerate(cases, start=1)} or {"grid": {}}
    for place, row in places.items():
        with located(place):
            check_complete(given | set(row))


class _Table:
    """The rows of all cells, read by column."""

    def __init__(
        self, shared: Row, axes: list[Axis], rows: list[Row], keys: Mapping[str, Key]
    ) -> None:
        self.keys = keys
        self.axes = {axis.name: axis for axis in axes}
        self.dims = tuple(self.axes)
        self.shape = tuple(len(axis.rows) for axis in axes)
        self.rows = rows
        self.written = [*shared, *(key for axis in axes for key in axis.keys)]

    def place(self, index: int) -> str:
        position = np.unravel_index(index, self.shape) if self.shape else ()
        labels = [
            f"{name} = {axis.labels[i]!r}"
            for (name, axis), i in zip(self.axes.items(), position, strict=True)
        ]
        return f" at {', '.join(labels)}" if labels else ""

    def column(self, name: str) -> xr.Variable:
        """A key's values, over only the dimensions that it changes along."""
        if name in self.axes:
            return xr.Variable(name, self.axes[name].labels)
        values = np.array([label_of(row.get(name, math.nan)) for row in self.rows])
        column = xr.Variable(self.dims, values.reshape(self.shape))
        for dim, axis in self.axes.items():
            first = column.isel({dim: 0})
            if name not in axis.keys and column.broadcast_equals(first):
                column = first
        return column

    def kept(self, keep: str, unsolved: list[int]) -> Any:
        with located("keep"):
            expression = parse(keep)
            known = [*self.dims, *self.keys, *DERIVED]
            for name in sorted(expression.names.difference(known)):
                raise unknown("name", name, known)
            sizes = dict(zip(self.dims, self.shape, strict=True))
            columns = {
                name: self.column(name).set_dims(sizes).values.ravel() for name in expression.names
            }
            kept = np.broadcast_to(expression.holds(columns), len(self.rows)).copy()
        # A cell is not skipped for want of a value: it stays, and its fault is reported.
        needed = expression.names.difference(self.dims)
        for index in unsolved:
            kept[index] |= not needed <= self.rows[index].keys()
        if not kept.any():
            raise InputError(f"keep: no cell meets {keep!r}, so the grid is empty")
        return kept

    def coordinates(self) -> xr.Coordinates:
        names = [*self.dims, *_ALWAYS, *self.written, *(["fdot"] * ("drift" in self.written))]
        columns = {name: self.column(name) for name in dict.fromkeys(names) if name != "gti"}
        for name in columns.keys() & self.keys.keys():
            key = self.keys[name]
            columns[name].attrs["long_name"] = key.meaning
            if key.units:
                columns[name].attrs["units"] = key.units
        return xr.Dataset(coords=columns).coords
