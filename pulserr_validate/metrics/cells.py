"""A grid's cells as a flat table: which a claim selects, and how they group into regimes."""

import json
import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from pulserr_validate._util.arrays import Floats, Integers
from pulserr_validate._util.expressions import parse
from pulserr_validate.experiment import stages
from pulserr_validate.experiment.variables import CELL_HASH
from pulserr_validate.metrics.blocks import grid_dims, loaded
from pulserr_validate.metrics.statistics import Mask
from pulserr_validate.model.laws import LAWS
from pulserr_validate.recover.search import AUTO_HARMONICS
from pulserr_validate.simulation.effects import SOURCE_KEYS

#: The cube's predictions for each cell, which expressions may use beside its coordinates.
PREDICTIONS = tuple(sorted(LAWS))
# A coordinate with more values than this is cut into ranges to make regimes.
_MOST_LEVELS = 24
#: Cells that agree in all of these are taken to have seen the same photons.
OF_THE_SOURCE = ("profile", *SOURCE_KEYS, "b1", "exposure", "epoch", "photons")
#: How the `long_name` of a user's key begins. The key may have the name of a built-in one.
OWN_KEY = "parameter of"
#: The laws' validity depends on these, whichever keys a grid varies.
_DERIVED = ("cycles", "A", "photons", "cycles / sqrt(photons)", "b1 / mean_rate")
_NO_REGIMES = (
    *PREDICTIONS,
    "effective_realisations",
    "most_effective_realisations",
    CELL_HASH,
    stages.USED,
)


def is_own_key(coordinate: xr.DataArray) -> bool:
    return str(coordinate.attrs.get("long_name")).startswith(OWN_KEY)


@dataclass(frozen=True)
class CellTable:
    """The cells of a grid, one in each row."""

    #: Every coordinate and prediction, with one value for each cell.
    values: dict[str, NDArray]
    #: The names that tell cells apart in a message.
    labels: tuple[str, ...]
    #: Equal for cells that share their simulated data, and so their noise.
    source: Integers
    #: Each row's place in the whole grid, in C order.
    index: Integers
    #: Those of `values` that are coordinates.
    coordinates: tuple[str, ...] = ()

    @classmethod
    def of(cls, cube: xr.Dataset) -> "CellTable":
        dims = grid_dims(cube)
        sizes = {dim: cube.sizes[dim] for dim in dims}
        values = {
            str(name): loaded(array.variable).set_dims(sizes).values.ravel()
            for name in (*dims, *cube.variables)
            if set((array := cube[name]).dims) <= set(dims)
        }
        keys = [name for name in OF_THE_SOURCE if name in values and not is_own_key(cube[name])]
        identity = pd.DataFrame({name: values[name] for name in keys})
        source = identity.groupby(list(identity), dropna=False).ngroup().to_numpy()
        coordinates = tuple(name for name in values if name in cube.coords)
        return cls(values, labels_of(cube, dims), source, np.arange(len(source)), coordinates)

    @property
    def is_staged(self) -> bool:
        """Whether the run went on in each cell until the claims were decided."""
        return stages.USED in self.values

    @property
    def looks(self) -> int:
        """How often the claims may have been judged. The risks are shared among the looks."""
        return stages.LOOKS if self.is_staged else 1

    @property
    def has_pulse(self) -> Mask:
        """A cell without a pulse has no true frequency to miss."""
        return np.broadcast_to(np.greater(self.values.get("A", 1), 0), len(self))

    def __len__(self) -> int:
        return len(self.source)

    def take(self, index: Any) -> "CellTable":
        values = {name: column[index] for name, column in self.values.items()}
        return replace(self, values=values, source=self.source[index], index=self.index[index])

    def evaluate(self, text: str) -> Floats:
        return np.broadcast_to(parse(text).evaluate(self.values), len(self)).astype(float)

    def where(self, condition: str | None) -> Mask:
        return np.broadcast_to(parse(condition or "true").holds(self.values), len(self))

    def describe(self, row: int) -> str:
        """What tells a cell from the others in this table, as "a = 10, T = 200"."""
        telling = tuple(name for name in self.labels if len(pd.unique(self.values[name])) > 1)
        written = self.at(row, telling or self.labels)
        named = [f"{name} = {label(x)}" for name, x in written.items() if x == x and x != ""]
        return ", ".join(named)

    def at(self, row: int, names: tuple[str, ...] = ()) -> dict[str, Any]:
        """A cell's values of those names, or else its labels and all of its coordinates."""
        names = names or (*self.labels, *self.coordinates)
        return {name: self.values[name][row : row + 1].tolist()[0] for name in names}

    def derived(self) -> dict[str, Floats]:
        """Those of `_DERIVED` that these cells have."""
        known = [text for text in _DERIVED if parse(text).names <= self.values.keys()]
        return {text: self.evaluate(text) for text in known}

    def regimes(self) -> dict[str, Mask]:
        """Groups of cells, named by what they share. They never depend on the results."""
        columns = {name: self.values[name] for name in self.values if name not in _NO_REGIMES}
        distinct: dict[bytes, tuple[str, Mask]] = {}
        for name, column in (columns | self.derived()).items():
            for text, members in _groups(name, column):
                if 1 < members.sum() < len(self):
                    distinct.setdefault(np.packbits(members).tobytes(), (text, members))
        return dict(distinct.values())


def labels_of(cube: xr.Dataset, dims: tuple[str, ...]) -> tuple[str, ...]:
    """The grid's dimensions, with the keys that a draw or an unnamed case sets in its place."""
    suite = json.loads(cube.attrs.get("suite", "{}"))
    written = {
        "draw": list(suite.get("draw") or ()),
        "case": [key for case in suite.get("case") or () for key in case],
    }
    if "case" in dims and cube["case"].dtype.kind not in "iu":
        del written["case"]
    names = []
    for dim in dims:
        keys = [key for key in written.get(dim, ()) if key in cube and dim in cube[key].dims]
        names += keys or [dim]
    return tuple(dict.fromkeys(names))


def cell_at(place: str) -> str:
    """A cell in words, from `CellTable.describe`."""
    return f"the cell at {place}" if place else "the one cell"


def label(value: Any) -> str:
    return f"{value:.4g}" if isinstance(value, float | np.floating) else str(value)


def as_written(name: str, values: list[Any]) -> list[Any]:
    """A coordinate's values, spelt as in a suite."""
    if name == "harmonics":
        return ["auto" if value == AUTO_HARMONICS else value for value in values]
    return [str(value).lower() if isinstance(value, bool) else value for value in values]


def _groups(name: str, column: NDArray) -> Iterator[tuple[str, Mask]]:
    codes, levels = pd.factorize(column)
    if len(levels) <= _MOST_LEVELS or column.dtype.kind not in "fiu":
        for code, level in enumerate(levels):
            yield f"{name} = {label(level)}", codes == code
    if len(levels) > 2 and column.dtype.kind in "fiu":
        ordered = np.sort(column[codes >= 0])
        for halvings in range(1, int(math.log2(len(ordered))) + 1):
            size = len(ordered) >> halvings
            yield f"{name} ≤ {label(ordered[size - 1])}", column <= ordered[size - 1]
            yield f"{name} ≥ {label(ordered[-size])}", column >= ordered[-size]
