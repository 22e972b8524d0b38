"""Suites and grids given as Python objects become what TOML would have given."""

from collections.abc import Mapping
from pathlib import PurePath
from typing import Any

import numpy as np
import xarray as xr

from pulserr_validate.errors import InputError, unknown
from pulserr_validate.recover.search import AUTO_HARMONICS
from pulserr_validate.suite.keys import KEYS


def plain(value: Any) -> Any:
    """The value in dicts, lists and built-in scalars alone. None counts as not given."""
    if isinstance(value, Mapping):
        return {key: plain(item) for key, item in value.items() if item is not None}
    if hasattr(value, "unit"):
        raise InputError(f"give plain numbers, in seconds, hertz and counts per second: {value}")
    if hasattr(value, "__array__"):
        value = np.asarray(value).tolist()
    if isinstance(value, list | tuple | range):
        return [plain(item) for item in value]
    return str(value) if isinstance(value, PurePath) else value


def grid_tables(grid: Any) -> dict[str, Any]:
    """The [grid] and [[case]] tables that xarray coordinates, or a mapping, stand for."""
    if isinstance(grid, xr.Dataset | xr.DataArray):
        grid = grid.coords
    if not isinstance(grid, Mapping):
        raise InputError(f"grid must be xarray coordinates or a mapping, not {type(grid).__name__}")
    if not isinstance(grid, xr.Coordinates):
        return {"grid": plain(grid)}
    table: dict[Any, Any] = {}
    columns: dict[Any, list[Any]] = {}
    for name, coordinate in grid.items():
        if name not in (*KEYS, "case"):
            raise InputError(f"grid: {unknown('coordinate', name, [*KEYS, 'case'])}")
        values = plain(coordinate)
        if name == "harmonics":
            values = _with_auto(values)
        if coordinate.dims == ("case",):
            columns[name] = values
        elif coordinate.dims in ((), (name,)):
            table[name] = values
        else:
            raise InputError(
                f"grid: {name} lies along {', '.join(map(str, coordinate.dims))}; it must be a"
                " scalar, a dimension of its own, or lie along 'case'"
            )
    if "case" in columns:
        columns["label"] = [str(label) for label in columns.pop("case")]
    cases = [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]
    return {"grid": table, "case": cases}


def _with_auto(harmonics: Any) -> Any:
    if isinstance(harmonics, list):
        return [_with_auto(value) for value in harmonics]
    return "auto" if harmonics == AUTO_HARMONICS else harmonics
