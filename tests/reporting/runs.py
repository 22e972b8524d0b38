"""Folders that hold a cube of Gaussian results, and nothing else."""

import json
import warnings

import numpy as np
import xarray as xr

from tests.analyse.cubes import gaussian_cube

COVERS = {"name": "covers", "metric": "coverage", "method": "aw", "target": 0.683, "tolerance": 0.1}
TOO_HIGH = COVERS | {"name": "covers nearly always", "target": 0.95, "tolerance": 0.03}
KNOWN_LIMIT = TOO_HIGH | {"name": "a known limit", "expect": "fails", "reason": "It is 1σ."}
LAW = {
    "name": "frequency error",
    "of": "frequency",
    "method": "aw",
    "exponents": {"a": 0.5, "T": -1.5},
    "tolerance": 0.15,
}
#: Markup in HTML, Markdown, mathtext, rich and a spreadsheet at once.
MARKUP = r'=1+1 </script><img src=x onerror="alert(1)"> *a* [bold]|[/b](c) $\nope{$ `d` &lt; _e_'


def saved(folder, cube, **suite):
    """Write the cube into the folder, as a run of that suite would have."""
    texts = [name for name in cube.coords if cube[name].dtype.kind == "U"]
    cube = cube.assign_coords({name: cube[name].astype(object) for name in texts})
    per_cell = xr.ones_like(cube["cycles"])
    cube = cube.assign(
        signal_strength=np.sqrt(2 * cube["A"]),
        engine_used=per_cell.copy(data=np.full(per_cell.shape, "cells", dtype=object)),
    ).assign_attrs(
        format_version=1,
        seed=1,
        suite=json.dumps({"name": folder.name, "methods": cube["method"].values.tolist(), **suite}),
        versions=json.dumps({"numpy": np.__version__}),
    )
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of Zarr features that have no specification yet
        cube.to_zarr(folder / "cube.zarr", zarr_format=3)
    return folder


def ordinary_cube(**options):
    grid = {"a": [100.0, 300.0, 900.0], "T": [200.0, 1000.0, 5000.0], "profile": ["sine", "rect"]}
    return gaussian_cube(**{"realisations": 400, "methods": ("aw", "sandwich"), **grid, **options})
