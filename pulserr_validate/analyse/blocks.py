"""Reading a cube a few cells at a time, so that its size does not matter."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from pulserr_validate.metrics.samples import VARIABLES, Samples

#: How many values of each variable a block holds, unless one cell alone has more.
BLOCK_VALUES = 500_000

#: The dimensions that follow the grid's, in the order that blocks have them.
INNER_DIMS = ("method", "term", "point", "batch", "realisation")


def grid_dims(cube: xr.Dataset) -> tuple[str, ...]:
    return tuple(str(dim) for dim in cube["status"].dims if dim not in INNER_DIMS)


def one_cell(cube: xr.Dataset, cell: int, dims: Sequence[str] | None = None) -> xr.Dataset:
    """The cell with that index in C order. Any dataset over the grid will do, given `dims`."""
    dims = grid_dims(cube) if dims is None else dims
    index = np.unravel_index(cell, [cube.sizes[dim] for dim in dims]) if dims else ()
    return cube.isel(dict(zip(dims, index, strict=True)))


def loaded(variable: xr.Variable) -> xr.Variable:
    """The variable in memory. A Dask client that is open is not handed the work."""
    return variable.to_base_variable().compute(scheduler="synchronous")


def blocks(cube: xr.Dataset, names: Iterable[str]) -> Iterator[tuple[slice, dict[str, NDArray]]]:
    """Runs of cells in C order, each with those variables as arrays of (cell, inner dims)."""
    variables, dims = {name: cube[name].variable for name in names}, grid_dims(cube)
    shape = [cube.sizes[dim] for dim in dims]
    per_cell = max(variable.size for variable in variables.values()) // math.prod(shape)
    start = 0
    for index in _regions(shape, max(1, BLOCK_VALUES // max(per_cell, 1))):
        region = dict(zip(dims, index, strict=True))
        cells = math.prod(part.stop - part.start for part in index)
        block = {}
        for name, variable in variables.items():
            inner = [dim for dim in INNER_DIMS if dim in variable.dims]
            values = loaded(variable.isel(region)).transpose(*dims, *inner).values
            block[name] = np.ascontiguousarray(values).reshape(cells, *values.shape[len(dims) :])
        yield slice(start, start + cells), block
        start += cells


def sample_blocks(
    cube: xr.Dataset, cells: Mapping[str, NDArray], names: Iterable[str] = VARIABLES
) -> Iterator[Samples]:
    """The realisations of each block, for those variables. `cells` has a row for each cell."""
    for run, block in blocks(cube, (name for name in names if name in cube)):
        yield Samples(block, {name: column[run] for name, column in cells.items()})


def _regions(shape: Sequence[int], most: int) -> Iterator[tuple[slice, ...]]:
    if not shape:
        yield ()
    elif step := most // math.prod(shape[1:]):
        whole = [slice(0, size) for size in shape[1:]]
        for first in range(0, shape[0], step):
            yield slice(first, min(first + step, shape[0])), *whole
    else:
        for first in range(shape[0]):
            for rest in _regions(shape[1:], most):
                yield slice(first, first + 1), *rest
