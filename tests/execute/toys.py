"""Run plans with no science in them: every value says which cell and realisation it belongs to."""

import os
import time
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
import xarray as xr

from pulserr_validate.execute.clusters.base import Cluster
from pulserr_validate.experiment.cell import Curves
from pulserr_validate.experiment.run_plan import RunPlan
from pulserr_validate.experiment.variables import CURVES, RECOVERED

VARIABLES = {name: RECOVERED[name] for name in ("frequency", "status", "phase_true")}
MOMENTS = Curves(-1, 1, 3, moments_only=True)


def frequencies(cell, realisations):
    return 1e7 * cell + np.asarray(realisations) + np.array([[0.25], [0.5]])


def curves(cell, realisations):
    grid = np.add.outer(np.asarray(realisations), np.arange(6).reshape(2, 3))
    return np.sin(grid + cell).astype(np.float32)


@dataclass(frozen=True)
class Toy:
    cell: int
    seconds: float = 1e-4
    #: A file that gets a line for each call.
    log: Path | None = None
    #: While this file exists, the cell does what the file says.
    trouble: Path | None = None
    pause: float = 0.0
    table: np.ndarray | None = None
    variables: dict = field(default_factory=lambda: VARIABLES)
    memory: float = 0.0
    methods: tuple = (0, 1)
    engine = "toy"
    terms = 2

    def predictions(self):
        return {"cycles": float(self.cell)}

    def only(self, methods):
        return replace(self, methods=tuple(self.methods[index] for index in methods))

    def run(self, start, stop):
        if self.log:
            with self.log.open("a") as log:
                print(self.cell, start, stop, file=log)
        if self.trouble and self.trouble.exists():
            trouble = self.trouble.read_text()
            if trouble == "crash":
                os._exit(1)
            if trouble == "once":
                self.trouble.unlink()
            raise ZeroDivisionError(trouble)
        time.sleep(self.pause * (stop - start))
        index = np.arange(start, stop)
        values = {
            "frequency": frequencies(self.cell, index)[[*self.methods]],
            "status": np.zeros((len(self.methods), index.size), np.uint8),
            "phase_true": index / 7 if self.table is None else self.table[index],
            "z_curve": curves(self.cell, index),
        }
        return {name: values[name] for name in self.variables}


def toy_run_plan(realisations=100, *, skip=(), special=None, curves=None, identity=None, **options):
    """Six cells, as 2 x 3. `special` has the options of single cells."""
    if curves:
        options["variables"] = VARIABLES | CURVES
    plans = [Toy(cell, **options | (special or {}).get(cell, {})) for cell in range(6)]
    return RunPlan(
        name="toy",
        dims=("a", "b"),
        coords=xr.Coordinates({"a": [1.0, 2.0], "b": [10.0, 20.0, 30.0], "profile": "sine"}),
        methods=["first", "second"],
        plans=[None if plan.cell in skip else plan for plan in plans],
        realisations=realisations,
        identity=identity or {},
        curves=curves,
    )


def logged(log):
    """Every (cell, realisation) that was computed, repeats included. The log starts afresh."""
    lines = log.read_text().splitlines() if log.exists() else []
    log.unlink(missing_ok=True)
    calls = [map(int, line.split()) for line in lines]
    return sorted((cell, index) for cell, start, stop in calls for index in range(start, stop))


def assert_whole(folder, realisations, cells=range(6)):
    stored = xr.open_zarr(folder / "cube.zarr", chunks=None)["frequency"].values.reshape(6, 2, -1)
    for cell in cells:
        np.testing.assert_array_equal(stored[cell], frequencies(cell, range(realisations)))


class NoCluster(Cluster):
    """For a run that must start no workers."""

    start_seconds = 1.0

    def _connect(self):
        raise AssertionError("workers were started")
