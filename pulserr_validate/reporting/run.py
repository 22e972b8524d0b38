"""A run, as its figures see it."""

import json
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from pulserr_validate._util.arrays import Integers
from pulserr_validate.analyse.boundaries import BoundaryResult
from pulserr_validate.analyse.results import Analysis
from pulserr_validate.claims.results import ClaimResult
from pulserr_validate.metrics.cell_metrics import variable_name
from pulserr_validate.metrics.cells import as_written, labels_of
from pulserr_validate.metrics.notation import Measured, Notation
from pulserr_validate.metrics.table import METRICS
from pulserr_validate.reporting.text import NO_VALUE, number
from pulserr_validate.suite.own_metrics import definitions

#: The predictions by which a reader places a cell, beside the grid's own coordinates.
DERIVED = ("cycles", "signal_strength", "A", "photons")


class MetricValues(NamedTuple):
    """A metric and its Monte Carlo error, each as (cell, method)."""

    value: np.ndarray
    error: np.ndarray


@dataclass(frozen=True)
class Example:
    """One realisation of a cell's source, simulated for a figure."""

    cell: pd.Series
    #: Curves as (x, y) by their names. A histogram's x are its edges.
    curves: Mapping[str, tuple[np.ndarray, np.ndarray]]
    values: Mapping[str, float] = field(default_factory=dict)


@dataclass(frozen=True)
class Run:
    """The cube, which is lazy and may be larger than memory, and what was made of it."""

    cube: xr.Dataset
    analysis: Analysis
    #: What each built-in method does, by its name or its label.
    method_summaries: Mapping[str, str] = field(default_factory=dict)
    #: The examples for the figure of that name. They are made only when asked for.
    examples: Callable[[str], list[Example]] = lambda _figure: []

    @cached_property
    def suite(self) -> dict[str, Any]:
        """The resolved suite, with the keys of its TOML."""
        return json.loads(self.cube.attrs["suite"])

    @cached_property
    def methods(self) -> list[str]:
        return [str(name) for name in self.cube["method"].values]

    @cached_property
    def own_metrics(self) -> list[str]:
        return [table["name"] for table in self.suite.get("metric", ())]

    @property
    def dims(self) -> list[str]:
        return self.analysis.dims

    @property
    def cells(self) -> xr.Dataset:
        return self.analysis.cells

    @cached_property
    def parameters(self) -> list[str]:
        """The grid's dimensions, then its other coordinates."""
        within = {*self.dims}
        others = [name for name, values in self.cube.coords.items() if within >= {*values.dims}]
        return list(dict.fromkeys([*self.dims, *map(str, others)]))

    def varies(self, name: str) -> bool:
        """Whether a coordinate differs among the cells, by more than rounding."""
        values = self.cells[name].values
        if values.dtype.kind != "f":
            return len(set(values.tolist())) > 1
        return not np.allclose(values, values[:1], rtol=1e-9, atol=0, equal_nan=True)

    def metric(self, name: str) -> MetricValues:
        """The metric of that name; NaN if no cell has it."""
        if (name := variable_name(name, self.cells.coords)) not in self.cells:
            nothing = np.full(self.cells["finished"].shape, np.nan)
            return MetricValues(nothing, nothing)
        return MetricValues(self.cells[name].values, self.cells[f"{name}_error"].values)

    def measured(self, name: str, cell: int, method: int) -> Measured:
        return self.notation(name).entry(*(values[cell, method] for values in self.metric(name)))

    def notation(self, metric: str) -> Notation:
        return self._notations[metric]

    @cached_property
    def _notations(self) -> dict[str, Notation]:
        return {name: Notation.of(x) for name, x in (METRICS | definitions(self.suite)).items()}

    def cell_at(self, places: Integers) -> Integers:
        return np.searchsorted(self.analysis.places, places)

    def method_of(self, claim: ClaimResult | BoundaryResult) -> str | None:
        """The method that a claim is of, which it need not name if there is only one."""
        return claim.method or (self.methods[0] if len(self.methods) == 1 else None)

    @cached_property
    def failing(self) -> set[tuple[int, str | None]]:
        """The cells that lie clearly outside the bounds of some check, each with its method."""
        return {
            (cell, self.method_of(check))
            for check in self.analysis.checks
            if check.kind == "check"
            for points in check.shown.parts.values()
            for cell in self.cell_at(points.cell[points.standing < 0]).tolist()
        }

    def values(self, name: str) -> list[Any]:
        """A coordinate in each cell, spelt as in a suite."""
        return as_written(name, self.cells[name].values.tolist())

    @cached_property
    def distinguishing(self) -> list[str]:
        """The coordinates that tell cells apart: dimensions, and what was drawn at random."""
        drawn = [name for name in self.suite.get("draw", ()) if name in self.parameters]
        names = [
            name for dim in self.dims for name in (drawn if drawn and dim == "draw" else [dim])
        ]
        return list(filter(self.varies, names))

    @cached_property
    def labels(self) -> list[str]:
        """As `distinguishing`, but with its keys in place of the number of an unnamed case."""
        return list(filter(self.varies, labels_of(self.cube, tuple(self.dims))))

    def place(self, cell: int, names: Sequence[str] = ()) -> str:
        """What tells a cell from the others, or its values of those names, as "a = 10, T = 200"."""
        values = {name: number(self.values(name)[cell]) for name in names or self.labels}
        return ", ".join(
            text if name == "case" else f"{name} = {text}"
            for name, text in values.items()
            if text not in ("", NO_VALUE)
        )
