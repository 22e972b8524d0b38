"""A run, as its figures see it."""

import json
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr

from pulserr_validate.analyse.results import Analysis, Measured
from pulserr_validate.recover.search import AUTO_HARMONICS
from pulserr_validate.reporting.text import number

#: The predictions by which a reader places a cell, beside the grid's own coordinates.
DERIVED = ("cycles", "signal_strength", "A", "photons")


@dataclass(frozen=True)
class Run:
    """The cube, which is lazy and may be larger than memory, and what was made of it."""

    cube: xr.Dataset
    analysis: Analysis

    @cached_property
    def suite(self) -> dict[str, Any]:
        """The resolved suite, with the keys of its TOML."""
        return json.loads(self.cube.attrs["suite"])

    @cached_property
    def methods(self) -> list[str]:
        return [str(name) for name in self.cube["method"].values]

    @cached_property
    def dims(self) -> list[str]:
        """The grid's dimensions."""
        return [str(dim) for dim in self.analysis.metrics["finished"].dims if dim != "method"]

    @cached_property
    def parameters(self) -> list[str]:
        """The grid's dimensions, then its other coordinates."""
        within = {*self.dims}
        others = [name for name, values in self.cube.coords.items() if within >= {*values.dims}]
        return list(dict.fromkeys([*self.dims, *map(str, others)]))

    @cached_property
    def cells(self) -> xr.Dataset:
        """The metrics and coordinates over `cell` and `method`, without the skipped cells."""
        metrics = self.analysis.metrics
        grid = {dim: metrics.sizes[dim] for dim in self.dims}
        kept = ~metrics["skipped"].variable.set_dims(grid).values.ravel()

        def flat(variable: xr.Variable) -> xr.Variable:
            more = {"method": len(self.methods)} if "method" in variable.dims else {}
            values = variable.set_dims(grid | more).values.reshape(-1, *more.values())
            return xr.Variable(("cell", *more), values[kept], variable.attrs)

        coords = {name: flat(metrics[name].variable) for name in metrics.coords if name != "method"}
        variables = {name: flat(metrics[name].variable) for name in metrics.data_vars}
        return xr.Dataset(variables, coords | {"method": self.methods})

    def varies(self, name: str) -> bool:
        """Whether a coordinate differs among the cells, by more than rounding."""
        values = self.cells[name].values
        if values.dtype.kind != "f":
            return len(set(values.tolist())) > 1
        return not np.allclose(values, values[:1], rtol=1e-9, atol=0, equal_nan=True)

    def metric(self, name: str) -> tuple[np.ndarray, np.ndarray]:
        """A metric and its error, each over cells and methods. NaN if no cell has it."""
        if name not in self.cells:
            nothing = np.full(self.cells["finished"].shape, np.nan)
            return nothing, nothing
        return self.cells[name].values, self.cells[f"{name}_error"].values

    def measured(self, name: str, cell: int, method: int) -> Measured:
        return Measured(*(float(values[cell, method]) for values in self.metric(name)))

    def values(self, name: str) -> list[Any]:
        """A coordinate in each cell, spelt as in a suite."""
        values = self.cells[name].values.tolist()
        if name == "harmonics":
            return ["auto" if value == AUTO_HARMONICS else value for value in values]
        return [str(value).lower() if isinstance(value, bool) else value for value in values]

    @cached_property
    def distinguishing(self) -> list[str]:
        """The coordinates that tell cells apart: dimensions, and what was drawn at random."""
        drawn = [name for name in self.suite.get("draw", ()) if name in self.parameters]
        names = [
            name for dim in self.dims for name in (drawn if drawn and dim == "draw" else [dim])
        ]
        return list(filter(self.varies, names))

    def place(self, cell: int) -> str:
        """As "a = 10, T = 200"."""
        values = {name: number(self.values(name)[cell]) for name in self.distinguishing}
        return ", ".join(
            text if name == "case" else f"{name} = {text}" for name, text in values.items()
        )
