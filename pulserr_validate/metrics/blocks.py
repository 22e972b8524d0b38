"""Reading a cube a few cells at a time, so that its size does not matter."""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import partial, reduce
from typing import NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from pulserr_validate._util.pint_clash import keep_pint_out
from pulserr_validate._util.spread import Spread, here
from pulserr_validate.experiment.stopwatch import CALL

keep_pint_out()

Arrays = Mapping[str, NDArray]

#: How many values of each variable a block holds, unless one cell alone has more.
BLOCK_VALUES = 500_000
#: The rough cost of reading one value and working on it.
VALUE_SECONDS = 1e-7

#: The dimensions that follow the grid's, in the order that blocks have them.
INNER_DIMS = ("method", "term", "point", "batch", "realisation", CALL)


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


class _CellBlock(NamedTuple):
    """Some consecutive cells: their place in the cube, and their rows of the table of cells."""

    region: dict[str, slice]
    cells: Arrays


def apply_to_blocks(
    function: Callable[[Arrays, Arrays], Sequence[NDArray]],
    cube: xr.Dataset,
    names: Iterable[str],
    cells: Arrays,
    *,
    dims: Sequence[Sequence[str]],
    spread: Spread = here,
    summed_over: Sequence[slice] = (slice(None),),
    lengths: NDArray | None = None,
) -> list[NDArray]:
    """An array function's results for every cell, each as (cell, its `dims`), in C order.

    The function takes a block's variables of those `names`, as (cell, inner dims), and its rows of
    `cells`. It sees all of a cell's realisations, unless its results are `summed_over` parts.
    Given `lengths`, it sees no more than the longest of those in its block.
    """
    variables = {name: cube[name].variable for name in names if name in cube}
    grid = {dim: cube.sizes[dim] for dim in grid_dims(cube)}
    sizes = [variable.size for variable in variables.values()]
    per_cell = np.full([*grid.values()], max(sizes) / math.prod(grid.values()) / len(summed_over))
    if lengths is not None:
        per_cell *= lengths.reshape(per_cell.shape) / cube.sizes["realisation"]
    stored = next(iter(variables.values())).chunksizes
    chunks = [stored[dim][0] if dim in stored else 1 for dim in grid]
    blocks, start = [], 0
    for index in _regions(per_cell.round().clip(min=1), chunks):
        stop = start + math.prod(side.stop - side.start for side in index)
        region = dict(zip(grid, index, strict=True))
        rows = {name: column[start:stop] for name, column in cells.items()}
        cuts = summed_over if lengths is None else [slice(max(lengths[start:stop].max(), 1))]
        blocks += [_CellBlock(region | {"realisation": cut}, rows) for cut in cuts]
        start = stop
    task = partial(_apply, function, variables, tuple(grid), dims)
    share = 1.0 if lengths is None else lengths.mean() / cube.sizes["realisation"]
    found, parts = spread(task, blocks, VALUE_SECONDS * sum(sizes) * share), len(summed_over)
    return [
        np.concatenate([reduce(np.add, each[i : i + parts]) for i in range(0, len(each), parts)])
        for each in zip(*found, strict=True)
    ]


def _read(variables: Mapping[str, xr.Variable], block: _CellBlock) -> list[xr.Variable]:
    """A block's part of each variable, in memory. Every pass through a cube reads it here."""
    return [loaded(each.isel(block.region, missing_dims="ignore")) for each in variables.values()]


def _apply(
    function: Callable[[Arrays, Arrays], Sequence[NDArray]],
    variables: Mapping[str, xr.Variable],
    grid: Sequence[str],
    dims: Sequence[Sequence[str]],
    block: _CellBlock,
) -> list[NDArray]:
    box = [block.region[dim].stop - block.region[dim].start for dim in grid]
    read = [each.transpose(*grid, ...) for each in _read(variables, block)]

    def flat(array: NDArray) -> NDArray:
        return np.ascontiguousarray(array).reshape(math.prod(box), *array.shape[len(box) :])

    def on_grid(*arrays: NDArray) -> NDArray | tuple[NDArray, ...]:
        # Cells without results are NaN throughout, which is no cause for a warning.
        with np.errstate(all="ignore"):
            found = function(dict(zip(variables, map(flat, arrays), strict=True)), block.cells)
        shaped = tuple(array.reshape((*box, *array.shape[1:])) for array in found)
        return shaped if len(shaped) > 1 else shaped[0]

    inner = [[dim for dim in INNER_DIMS if dim in each.dims] for each in read]
    found = xr.apply_ufunc(on_grid, *read, input_core_dims=inner, output_core_dims=dims)
    return [flat(each.values) for each in (found if len(dims) > 1 else [found])]


def _regions(per_cell: NDArray, chunks: Sequence[int]) -> Iterator[tuple[slice, ...]]:
    """Boxes of cells in C order, of whole stored chunks where those fit in a block.

    Every cell of a box takes as many values as its largest.
    """
    if not per_cell.ndim:
        yield ()
        return
    rows = per_cell.reshape(len(per_cell), -1).max(axis=1) * per_cell[0].size
    whole, first = [slice(0, size) for size in per_cell.shape[1:]], 0
    while first < len(rows):
        largest = np.maximum.accumulate(rows[first : first + int(BLOCK_VALUES // rows[first])])
        stop = first + int((largest * np.arange(1, largest.size + 1) <= BLOCK_VALUES).sum())
        if first < stop - stop % chunks[0] and stop < len(rows):
            stop -= stop % chunks[0]
        if stop > first:
            yield slice(first, stop), *whole
        else:
            for rest in _regions(per_cell[first], chunks[1:]):
                yield slice(first, first + 1), *rest
        first = max(stop, first + 1)
